import { expect } from 'chai';
import { execa } from 'execa';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { C_TOOLS, cli, cTree, filesUnder } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('grading a project with user programs', () => {
  const folderOf = scratchFolders();
  let env, built;
  before(async function () {
    requireTools(this, ...C_TOOLS);
    env = { XDG_CACHE_HOME: folderOf({}) };
    built = folderOf(cTree());
    await execa('make', ['-j2', '-C', join(built, 'userprog')]);
  });

  const command = (name, tree, ...args) => cli([name, '--project', 'userprog', tree, ...args], { env });
  const verdicts = ({ tests }) => tests.map(({ name, verdict }) => `${verdict} ${name.split('/').pop()}`);

  async function grade(tree, ...args) {
    const { exitCode, stdout, stderr } = await command('grade', tree, '--format', 'json', ...args);
    expect(stdout, stderr).not.to.equal('');
    return { exitCode, ...JSON.parse(stdout) };
  }

  /** The built tree, built again with `text` in `path` replaced. */
  async function builtWith(path, text, replacement) {
    const tree = folderOf({});
    cpSync(built, tree, { recursive: true, preserveTimestamps: true });
    const source = readFileSync(join(tree, path), 'utf8');
    expect(source).to.include(text);
    writeFileSync(join(tree, path), source.replace(text, replacement));
    await execa('make', ['-C', join(tree, 'userprog')]);
    return tree;
  }

  it('passes ring 3, paging, swap and both boots of tests that name the same disk', async () => {
    const out = folderOf({});
    const result = await grade(folderOf(cTree()), '--jobs', '2', '--out', out);
    expect(result).to.deep.include({ exitCode: 0, score: 100, findings: [] });
    expect(result.tests).to.have.length(9);
    expect(filesUnder(out)['tests/userprog/save-two-persistence.output']).to.include('append note');
  });

  it('with --prebuilt, makes the data that make left out, ignores stray files and writes nothing', async () => {
    const tree = await builtWith('tests/userprog/sample.txt', '\n', '\r\n');
    for (const name of ['tmp.dsk', 'swap.dsk', 'tests/userprog/save-one.note'])
      writeFileSync(join(tree, 'userprog/build', name), 'stale');
    const before = filesUnder(tree);
    expect(await grade(tree, '--prebuilt', '--jobs', '1', '--clock', 'qemu')).to.include({
      exitCode: 0,
      score: 100,
    });
    expect(filesUnder(tree)).to.eql(before);

    rmSync(join(tree, 'userprog/build/tests/userprog/page-bits'));
    const { exitCode, stderr } = await command('grade', tree, '--prebuilt');
    expect(exitCode).to.equal(2);
    expect(stderr).to.include('lacks tests/userprog/page-bits');
  });

  it('runs the first boot of a persistence test too, and blames the disk that lost the file', async () => {
    const tree = await builtWith(
      'userprog/files.c',
      'size;\n  disk_write(FILESYS, 0, directory, 1);',
      'size;',
    );
    const result = await grade(tree, '--prebuilt', '--tests', 'save-one-persistence');
    expect(verdicts(result)).to.eql(['pass save-one', 'fail save-one-persistence']);
    expect(result.tests[1].cause).to.include('save-one.note: the kernel did not write it');
  });

  it('scores by another Grading file of the project, by its name', async () => {
    const result = await grade(built, '--prebuilt', '--rubric', 'Grading.no-files', '--tests', 'ring-three');
    expect(result.score).to.equal(25);
  });

  it("builds only what a command line needs, and puts its program's files", async () => {
    const tree = folderOf(cTree({ 'tests/userprog/page-bits.c': 'not C' }));
    const { exitCode, stdout } = await command('run', tree, '--', '-q', '-f', 'run', 'put-files');
    expect(stdout).to.include('A line from the sources.\n1024 bytes');
    expect(exitCode).to.equal(0);
  });

  describe('with a limit of one second', () => {
    const WAIT = '  sema_down(&ended);';
    async function runWith(path, text, replacement) {
      const tree = await builtWith(path, text, replacement);
      return (await command('run', tree, '--prebuilt', '--timeout', '1', 'page-bits')).stderr;
    }

    for (const [hang, cause] of [
      ['sema_down(&ended);', 'every thread is blocked'],
      ['for (;;) thread_yield();', 'still running'],
    ]) {
      it(`ends \`${hang}\` within seconds of guest time`, async () => {
        expect(await runWith('userprog/process.c', WAIT, WAIT + hang)).to.match(
          RegExp(`${cause}.* after [45] s`),
        );
      });
    }

    it('lets a silent loop that counts go on for much longer', async () => {
      const count = 'for (volatile int i = 0; i < 5000000; i++) continue;';
      expect(await runWith('userprog/process.c', WAIT, WAIT + count)).to.include(
        'pass tests/userprog/page-bits',
      );
    });

    it('names a page fault that repeats', async () => {
      const stderr = await runWith('userprog/paging.c', 'if (address <', 'if (address) return true;\n$&');
      expect(stderr).to.match(/a page fault on address 0x08000000 .* repeats without end/);
    });
  });
});
