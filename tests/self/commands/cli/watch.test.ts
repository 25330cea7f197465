import { expect } from 'chai';
import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeStarter } from '../../../../grader/submission/typescript/submission.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { liveCommand } from '../../support/live-command.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const IDLE = /Watching for changes/;

describe('grade --watch', () => {
  const folderOf = scratchFolders();
  let env;
  let watching;
  beforeEach(() => (env = { XDG_CACHE_HOME: folderOf({}), TMPDIR: folderOf({}) }));
  afterEach(() => watching?.interrupt());

  function watch(folder, ...args) {
    return (watching = liveCommand(['grade', '--watch', '--jobs', '1', folder, ...args], { env }));
  }

  async function stop() {
    expect((await watching.interrupt()).exitCode).to.equal(130);
    expect(readdirSync(env.TMPDIR)).to.eql([]);
  }

  it('follows a C tree through a failure, a build error and a missing folder', async function () {
    requireTools(this, ...C_TOOLS);
    const root = folderOf(cTree());
    const init = join(root, 'threads/init.c');
    const good = readFileSync(init, 'latin1');
    const { until } = watch(root);
    const first = await until(IDLE);
    expect(first).to.include('100.0%');
    const last = [...first.matchAll(/\] pass tests\/threads\/(\S+)/g)].at(-1)[1];

    writeFileSync(init, good.replace('run_test(words[1]);', `if (strcmp(words[1], "${last}")) $&`));
    expect(await until(IDLE))
      .to.include('Changed: threads/init.c')
      .and.include(`${last} now FAILS`);

    writeFileSync(init, good);
    const mended = await until(IDLE);
    expect(mended).to.match(new RegExp(`${last} now passes.\n\\[1/`));
    expect(mended).to.include('100.0%');

    writeFileSync(init, `oops\n${good}`);
    expect(await until(IDLE)).to.include('threads/init.c:1:');
    renameSync(join(root, 'threads'), join(root, '.away'));
    expect(await until(IDLE)).to.include('has no project "threads"');
    writeFileSync(join(root, '.away/init.c'), good);
    renameSync(join(root, '.away'), join(root, 'threads'));
    expect(await until(IDLE)).to.include('100.0%');
    await stop();
  });

  it('abandons a run of a TypeScript kernel at a save, and reports only the new one', async () => {
    const folder = folderOf({});
    writeStarter(folder);
    const timer = join(folder, 'devices/timer.ts');
    const good = readFileSync(timer, 'utf8');
    const { until } = watch(folder, '--tests', 'alarm-zero,alarm-negative');
    expect(await until(IDLE)).not.to.include('FAIL');

    // Without a restart, this would be reported as a hang.
    writeFileSync(
      timer,
      good.replace(/function\* timer_sleep\(.*\{/, '$& /^(a+)+$/.test("a".repeat(60) + "b");'),
    );
    await until(/Changed[^]*Building/);
    writeFileSync(timer, good);
    const text = await until(IDLE);
    expect(text).to.include('[2/2] pass').and.not.include('FAIL');
    await stop();
  });

  it('ends when its reader has gone', async () => {
    const folder = folderOf({});
    writeStarter(folder);
    const { child } = watch(folder, '--tests', 'alarm-zero');
    child.stdout.destroy();
    expect((await child).stderr).not.to.include('EPIPE');
    expect(readdirSync(env.TMPDIR)).to.eql([]);
  });

  it('refuses to print one JSON document after another', async () => {
    const { exitCode, stderr } = await cli(['grade', '--watch', '--format', 'json']);
    expect([exitCode, stderr.includes('--report-file')]).to.eql([2, true]);
  });
});
