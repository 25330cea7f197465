import { expect } from 'chai';
import { execa } from 'execa';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { entryPath, packageRoot } from '../../../grader/host/paths.js';
import { writeStandIn } from '../../../grader/host/tools.js';
import { MODES } from '../host/sandbox/support.js';
import { tarOf, zipOf } from '../support/archives.js';
import { C_TOOLS, cli, cTree } from '../support/c-tree.js';
import { scratchFolders } from '../support/scratch.js';
import { requireTools, skipBecause } from '../support/tools.js';

const PAGE = readFileSync(join(packageRoot(), 'docs/platforms.md'), 'utf8');
const GRADER = `exec '${process.execPath}' '${entryPath('cli')}' "$@"`;
const NOBODY = 65534;
const FORGED_LINE = '{"scores": {"Forged": 100}}';

/** The first block of `language` in the manual's section on `platform`. */
function recipe(platform, language) {
  const section = PAGE.split('\n## ').find((text) => text.startsWith(platform));
  return section.split(`\`\`\`${language}\n`)[1].split('```')[0];
}

/** The course has one test, so that grading is quick. */
function staffFiles(prefix = '') {
  const oneTest = (text) => `${text}\ntests/threads_TESTS = tests/threads/sleep-order\n`;
  const course = {
    'tests/threads/Make.tests': oneTest,
    'tests/threads/Grading': '100%\ttests/threads/Rubric.one\n',
    'tests/threads/Rubric.one': 'Part 1: sleeping:\n1\tsleep-order\n',
  };
  return { ...cTree(course, `${prefix}course/`), ...cTree({}, `${prefix}starter/`) };
}

describe("the manual's recipes", () => {
  const folderOf = scratchFolders();
  let env;

  before(function () {
    requireTools(this, ...C_TOOLS, 'tar', 'python3');
    if (MODES.length === 0) skipBecause(this, 'needs a sandbox');
    const tools = folderOf({});
    writeStandIn(tools, 'pintos-grader', GRADER);
    // No platform lets a job make namespaces.
    writeStandIn(tools, 'bwrap', 'exit 1');
    writeStandIn(
      tools,
      'npm',
      `mkdir -p node_modules/.bin && ln -s '${tools}/pintos-grader' node_modules/.bin`,
    );
    env = { PATH: `${tools}:${process.env.PATH}`, TOOLS: tools };
  });

  describe('for Autolab', () => {
    let user: { uid?: number; gid?: number } = {};

    before(async function () {
      if (!MODES.some(({ mode }) => mode === 'landlock')) skipBecause(this, 'needs Landlock');
      await execa('chmod', ['-R', 'a+rX', env.TOOLS]);
      if (process.getuid() !== 0) return;
      // Root runs the job itself where no other user can reach Node or this clone.
      const nobody = { uid: NOBODY, gid: NOBODY };
      const { failed } = await cli(['--version'], { ...nobody, cwd: '/' });
      if (!failed) user = nobody;
    });

    /** As Tango does, runs make as a user who owns the job's folder and its log. Gives the lines of the log. */
    async function runJob(handIn) {
      const home = folderOf({
        'job/Makefile': recipe('Autolab', 'make'),
        'job/autograde.tar': tarOf(staffFiles()),
      });
      writeFileSync(join(home, 'job/handin.tar.gz'), await handIn(home));
      if (user.uid) await execa('chown', ['-R', `${NOBODY}:${NOBODY}`, home]);
      const script = 'exec > output.log 2>&1; cd job && make';
      const options = { ...user, cwd: home, env: { ...env, HOME: home }, extendEnv: false, reject: false };
      await execa('/bin/sh', ['-c', script], options);
      return readFileSync(join(home, 'output.log'), 'utf8').trimEnd().split('\n');
    }

    it("grades as a plain user, whose makefile can reach neither the job's output nor the checkers", async () => {
      const lines = await runJob((home) => {
        const targets = `${home}/output.log ../../../course/tests/threads/sleep-order.ck`;
        const meddle = `$(shell for f in ${targets}; do (echo '${FORGED_LINE}' >> $$f) 2>/dev/null; done)`;
        return zipOf(cTree({ 'Makefile.build': (text) => `${text}\n${meddle}\n` }, 'lab/src/'));
      });
      expect(lines).not.to.include(FORGED_LINE);
      expect(JSON.parse(lines.at(-1)), lines.join('\n')).to.eql({ scores: { 'Part 1: sleeping': 100 } });
    });

    it('ends a fault with its own words, and never with an error that could quote the submission', async () => {
      const args = ['grade', '.', '--rubric', `absent\n${FORGED_LINE}`, '--format', 'autolab'];
      const script = ['-c', '"$@" 2>&1', 'sh', 'pintos-grader', ...args];
      const { stdout } = await execa('sh', script, { cwd: folderOf({}), env, reject: false });
      expect(stdout).to.include('Forged');
      expect(stdout.split('\n').at(-1)).to.include('is not a grade');
    });
  });

  it('grades an archive of one changed file on PrairieLearn', async () => {
    const { serverFilesCourse, entrypoint } = JSON.parse(
      recipe('PrairieLearn', 'json'),
    ).externalGradingOptions;
    const timer = `${cTree()['devices/timer.c']}\nint changed;\n`;
    const grade = folderOf({
      ...staffFiles(`serverFilesCourse/${serverFilesCourse[0]}`),
      'student/work.tgz': gzipSync(tarOf({ 'devices/timer.c': timer })),
    });
    const moved = (text) => text.replace(/(?<!\w)\/grade\//g, `${grade}/`);
    writeFileSync(moved(entrypoint), moved(recipe('PrairieLearn', 'sh')), { mode: 0o755 });
    await execa(moved(entrypoint), { env });
    const results = JSON.parse(readFileSync(join(grade, 'results/results.json'), 'utf8'));
    expect(results).to.include({ gradable: true, score: 1 });
  });

  it("gives Classroom 50 a 0 for the grader's own TypeScript kernel, in place of a committed result", async () => {
    const bundle = folderOf({ ...staffFiles(), 'autograder.py': recipe('Classroom 50', 'python') });
    const cwd = folderOf({ 'result.json': '{"score": 1000}' });
    mkdirSync(join(cwd, '.git'));
    await cli(['init', join(cwd, 'kernel')]);
    await execa('python3', [join(bundle, 'autograder.py')], { cwd, env });
    const read = (name) => readFileSync(join(cwd, name), 'utf8');
    expect(JSON.parse(read('result.json'))).to.include({ score: 0, 'max-score': 1000 });
    expect(read('release-body.md')).to.include('the assignment is a C tree');
  });
});
