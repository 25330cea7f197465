import { expect } from 'chai';
import { execa } from 'execa';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeStarter } from '../../../../grader/submission/typescript/submission.js';
import { cli } from '../../support/c-tree.js';
import { liveCommand } from '../../support/live-command.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

/** `[pid, parent]` of every process that has not ended. */
async function processes() {
  const { stdout } = await execa('ps', ['-A', '-o', 'pid=,ppid=,stat=']);
  const rows = stdout.split('\n').map((line) => line.trim().split(/ +/));
  return rows.filter(([, , state]) => !state.startsWith('Z')).map((row) => row.slice(0, 2).map(Number));
}

function descendants(root, table) {
  return table.filter(([, parent]) => parent === root).flatMap(([pid]) => [pid, ...descendants(pid, table)]);
}

describe('every command', () => {
  const folderOf = scratchFolders();
  let options;
  beforeEach(() => {
    const cwd = folderOf({ results: 'pass tests/threads/alarm-zero\n' });
    writeStarter(join(cwd, 'class/kernel'));
    options = { cwd, env: { TMPDIR: folderOf({}), XDG_CACHE_HOME: folderOf({}) } };
  });
  afterEach(() => expect(readdirSync(options.env.TMPDIR)).to.eql([]));

  it('suggests what a slip was meant to be', async () => {
    const slips = {
      grdae: 'grade',
      'grade --wacth': '--watch',
      'grade --format jsno': 'json',
      'grade --clock qmeu': 'qemu',
      'grade --project thread': 'threads',
      'score results --project therads': 'threads',
      'run alarm-singel': 'alarm-single',
      'check --without alarm,mlfq': 'mlfqs',
      'package gradscope --course .': 'gradescope',
      'env --shell fihs': 'fish',
    };
    for (const [line, meant] of Object.entries(slips)) {
      const { exitCode, stderr } = await cli(line.split(' '), options);
      expect(exitCode, line).to.equal(2);
      expect(stderr).to.match(new RegExp(`Did you mean "?${meant}"?\\?`));
    }
  });

  for (const line of [
    '--help',
    'grade --tests alarm-zero',
    'run alarm-single',
    'score results --tests alarm-zero',
  ]) {
    it(`keeps its exit code when its reader has gone: ${line}`, async () => {
      const child = cli(line.split(' '), options);
      child.stdout.destroy();
      child.stderr.destroy();
      expect((await child).exitCode).to.equal(0);
    });
  }

  for (const [line, busy] of [
    ['check class/kernel -j 1', /Building/],
    ['run class/kernel mlfqs-load-60', /Executing/],
    ['batch class -j 1 --no-sandbox', /Grading/],
  ]) {
    it(`leaves no process after Ctrl-C: ${line}`, async function () {
      requireTools(this, 'ps');
      const { child, until, interrupt } = liveCommand(line.split(' '), options);
      await until(busy);
      let started = [];
      while (started.length === 0) started = descendants(child.pid, await processes());
      expect((await interrupt()).exitCode).to.equal(130);
      while ((await processes()).some(([pid]) => started.includes(pid))) await sleep(20);
    });
  }
});
