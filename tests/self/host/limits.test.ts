import { expect } from 'chai';
import { execa } from 'execa';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { quote } from 'shell-quote';
import { notGraded } from '../../../grader/commands/batch/jobs/job.js';
import { SetupError, UsageError } from '../../../grader/core/errors.js';
import { fileFailure } from '../../../grader/host/files.js';
import { entryPath } from '../../../grader/host/paths.js';
import { findTool, writeStandIn } from '../../../grader/host/tools.js';
import { C_TOOLS, cli, cTree } from '../support/c-tree.js';
import { scratchFolders } from '../support/scratch.js';
import { requireTools, skipBecause } from '../support/tools.js';
import { make } from './sandbox/support.js';

const ONE_TEST = ['--tests', 'sleep-order', '-j', '1'];

function limited(limit, args, options = {}) {
  const command = ['-c', `ulimit ${limit}; exec "$@"`, 'bash', process.execPath, ...args];
  return execa('bash', command, { reject: false, ...options });
}

/** Our C kernel, whose build first runs the shell script `script`. */
function treeRunning(script, prefix) {
  return cTree(
    {
      'threads/Makefile': (text) => `first: ; @sh ./script && $(MAKE) all\n${text}`,
      'threads/script': script,
    },
    prefix,
  );
}

describe("the host's limits", () => {
  const folderOf = scratchFolders();
  const grade = (files, options) => cli(['grade', folderOf(files), '--no-cache', ...ONE_TEST], options);

  before(function () {
    requireTools(this, 'bash', ...C_TOOLS);
    if (process.platform !== 'linux') skipBecause(this, 'needs Linux');
  });

  it('keep no score from a batch under ulimit -f, and the next run grades it', async () => {
    const handIns = folderOf(treeRunning('head -c 300000 /dev/zero > large', 'ann/'));
    const args = ['batch', handIns, '--out', join(folderOf({}), 'out'), '--no-sandbox', ...ONE_TEST];
    const first = await limited('-f 100', [entryPath('cli'), ...args]);
    expect(first.exitCode).to.equal(3);
    expect(first.stdout).to.include('ulimit -f is too low').and.include('0 graded');
    const second = await cli(args);
    expect(second.exitCode).to.equal(0);
    expect(second.stdout).to.include('1 graded.');
  });

  it('do not excuse an error in the source', async () => {
    const tree = folderOf(cTree({ 'threads/init.c': 'int broken = ;' }));
    const { exitCode } = await limited('-f 100', [
      entryPath('cli'),
      'grade',
      tree,
      '--no-cache',
      ...ONE_TEST,
    ]);
    expect(exitCode).to.equal(1);
  });

  it('are not imitated by printing their words', async () => {
    const words = [
      'as: a.o: No space left on device',
      'make: *** [Makefile:1: kernel.o] File size limit exceeded',
      'sh: Cannot fork: Resource temporarily unavailable',
      'ld: Too many open files',
      'gcc: fatal error: Killed signal terminated program cc1',
    ];
    const { exitCode, stdout } = await grade(treeRunning(`printf '%s\\n' ${quote(words)} >&2; exit 137`));
    expect(exitCode).to.equal(1);
    expect(stdout).to.include('Score: 0.0%').and.include(words[0]);
  });

  describe('when a compiler is killed', () => {
    /** A gcc that is killed on one file, after writing half an object, for as long as `condition` holds. */
    function killedWhile(condition) {
      const tools = folderOf({});
      const die = `${condition} && { echo half > threads/synch.o; : > ${tools}/died; kill -KILL $$; }`;
      writeStandIn(
        tools,
        'gcc',
        `here=${tools}; case "$*" in *synch.c*) ${die};; esac; exec ${findTool('gcc')} "$@"`,
      );
      return { died: join(tools, 'died'), env: { PATH: tools + delimiter + process.env.PATH } };
    }

    it('builds again from the start', async () => {
      const { died, env } = killedWhile('[ ! -e $here/died ]');
      expect((await grade(cTree(), { env })).exitCode).to.equal(0);
      expect(existsSync(died)).to.equal(true);
    });

    it('gives no score if that happens again', async () => {
      const { exitCode, stdout, stderr } = await grade(cTree(), { env: killedWhile('true').env });
      expect([exitCode, stdout]).to.eql([2, '']);
      expect(stderr).to.include('a tool was killed by a signal');
    });
  });

  it('give no result when make is stopped by a signal', async () => {
    const error = await make('none', 'kill -HUP 0').catch((thrown) => thrown);
    expect(error).to.be.instanceOf(SetupError).with.property('message').that.includes('SIGHUP');
  });

  it("make a fault of a file that cannot be written, by the system's code and not by words", () => {
    const failure = (code) =>
      notGraded(fileFailure('a', 'write', Object.assign(new Error(code), { code }))).status;
    expect(['EFBIG', 'ENOSPC', 'EMFILE', 'EACCES'].map(failure)).to.eql([
      'fault',
      'fault',
      'fault',
      'unusable',
    ]);
    expect(notGraded(new UsageError('Cannot unpack no space left.zip')).status).to.equal('unusable');
  });

  describe('under ulimit -v', () => {
    const run = (...args) => limited('-v 8000000', [entryPath('cli'), ...args], { cwd: folderOf({}) });

    it('boot machines on worker threads', async () => {
      const { exitCode, stdout } = await run('grade', '-j', '4', '--tests', 'alarm-*');
      expect(exitCode).to.equal(0);
      expect(stdout).to.include('6 of 6 tests passed');
    });

    it("boot machines in a batch's processes and theirs", async () => {
      const handIns = folderOf({});
      await cli(['init', join(handIns, 'ann')]);
      const out = join(folderOf({}), 'out');
      await run('batch', handIns, '--out', out, '--no-sandbox', '--tests', 'alarm-zero');
      expect(JSON.parse(readFileSync(join(out, 'results/ann.json'), 'utf8')).tests[0].verdict).to.equal(
        'pass',
      );
    });

    it("pass on the command's exit code", async () => {
      expect((await run('grade', 'absent')).exitCode).to.equal(2);
    });

    it('name the cause, with no stack trace, where no machine fits', async () => {
      const node = ['--wasm-max-mem-pages=1', entryPath('cli')];
      const options = { cwd: folderOf({}) };
      const { exitCode, stderr } = await limited('-v 8000000', [...node, 'grade', '-j', '1'], options);
      expect(exitCode).to.equal(3);
      expect(stderr)
        .to.include('(ulimit -v)')
        .and.not.match(/^ +at /m);
      expect((await limited('-v 8000000', [...node, 'doctor'], options)).stdout).to.match(
        /^MISSING +Machine/m,
      );
    });
  });
});
