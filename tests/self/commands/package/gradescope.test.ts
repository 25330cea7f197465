import { expect } from 'chai';
import { execa } from 'execa';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { writeStandIn } from '../../../../grader/host/tools.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const STAFF_FILES = {
  'marks/rubric.yaml': `version: 1
test_files: [../mine/own.test.ts]
sections:
  - { title: Open, weight: 60, tests: { sleep-order: 1 } }
  - { title: Closed, weight: 40, visibility: after_published, tests: { adds up: 1 } }
`,
  'mine/own.test.ts': `import { expect } from 'chai';
import { two } from '../common/numbers.js';
describe('own', () => it('adds up', () => void expect(two + two).to.equal(4)));
`,
  'common/numbers.ts': 'export const two: number = 2;\n',
};

describe('the Gradescope package', () => {
  const folderOf = scratchFolders();
  let source;

  before(async function () {
    requireTools(this, ...C_TOOLS, 'unzip', 'timeout');
    const cwd = folderOf({ ...cTree({}, 'course/'), ...cTree({}, 'starter/'), ...STAFF_FILES });
    const args = ['--course', 'course', '--rubric', 'marks/rubric.yaml', '--tests', 'sleep-order,adds*'];
    const { exitCode, stderr } = await cli(
      ['package', 'gradescope', '--seeds', '2', '--starter', 'starter', ...args],
      { cwd },
    );
    expect(exitCode, stderr).to.equal(0);
    source = folderOf({});
    await execa('unzip', ['-q', join(cwd, 'autograder.zip'), '-d', source]);
  });

  async function autograde(files, env = {}) {
    const root = folderOf(files);
    mkdirSync(join(root, 'submission'), { recursive: true });
    symlinkSync(source, join(root, 'source'));
    const options = { env: { AUTOGRADER_ROOT: root, ...env }, reject: false };
    const { exitCode, stderr } = await execa(join(source, 'run_autograder'), options);
    return {
      root,
      exitCode,
      stderr,
      ...JSON.parse(readFileSync(join(root, 'results/results.json'), 'utf8')),
    };
  }

  it("holds both scripts at the top, and none of the course's kernel", async () => {
    await execa('bash', ['-n', join(source, 'setup.sh')]);
    expect(readdirSync(join(source, 'staff/course/threads'))).to.eql(['Make.vars', 'Makefile']);
    expect(existsSync(join(source, 'staff/course/devices'))).to.equal(false);
  });

  it("grades a hand-in with nothing but what it carries, the instructor's own tests included", async () => {
    const { exitCode, stderr, score, tests } = await autograde(cTree({}, 'submission/lab/src/'));
    expect({ exitCode, score }, stderr).to.eql({ exitCode: 0, score: 100 });
    expect(tests[1]).to.include({ name: 'own/own/adds up', score: 40, visibility: 'after_published' });
  });

  it('completes a partial hand-in, and runs --seeds with replay commands that name no file of ours', async () => {
    const hasty = cTree()['devices/timer.c'].replace('duration <= 0', 'duration > 0');
    const { tests } = await autograde({ 'submission/devices/timer.c': hasty });
    expect(tests[0].output).to.match(/^It passes 0 of 2 schedules.\nFails with seed 0: pintos-grader run /);
    expect(tests[0].output).not.to.match(/--course|--starter/);
  });

  it('gives 0 for the kind of kernel that was not assigned', async () => {
    const kernel = join(folderOf({}), 'kernel');
    await cli(['init', kernel]);
    const manifest = readdirSync(kernel).filter((name) => name.endsWith('.json'));
    const files = manifest.map((name) => [`submission/lab/${name}`, readFileSync(join(kernel, name))]);
    const { score, output } = await autograde(Object.fromEntries(files));
    expect(score).to.equal(0);
    expect(output).to.include('This is a TypeScript kernel, and the assignment is a C tree.');
  });

  it("closes Gradescope's own files to a submission's user, and leaves it the grader", async () => {
    const names = ['submission_metadata.json', 'harness.py', 'results/stdout'];
    const files = Object.fromEntries(names.map((name) => [name, '']));
    const { root } = await autograde(files, { NODE_OPTIONS: '--no-such-option' });
    const isOpen = (name) => (statSync(join(root, name)).mode & 0o077) !== 0;
    const closed = [...names.slice(0, 2), 'results', 'submission', 'source/staff'];
    expect([...closed, 'source/grader'].filter(isOpen)).to.eql(['source/grader']);
  });

  it('refuses an image that is too old for Node, before it installs anything', async () => {
    async function setUp(glibc) {
      const tools = folderOf({});
      writeStandIn(tools, 'node', 'exit 1');
      writeStandIn(tools, 'getconf', `echo glibc ${glibc}`);
      writeStandIn(tools, 'apt-get', 'echo installing; exit 9');
      const env = { AUTOGRADER_ROOT: tools, PATH: `${tools}:${process.env.PATH}` };
      return execa('bash', [join(source, 'setup.sh')], { env, reject: false, all: true });
    }
    const { exitCode, all } = await setUp('2.27');
    expect(exitCode).to.equal(1);
    expect(all).to.match(/^This base image is too old.*glibc 2.27.*Choose Ubuntu 22.04/);
    for (const glibc of ['2.28', '2.100']) expect((await setUp(glibc)).all).to.equal('installing');
  });

  it('leaves a valid result that says there is no grade, when the grader cannot even start', async () => {
    const result = await autograde(cTree({}, 'submission/'), { NODE_OPTIONS: '--no-such-option' });
    expect(result.exitCode).not.to.equal(0);
    expect(result).to.deep.include({ score: 0, extra_data: { no_grade: true } });
    expect(result.output).to.include('there is no grade');
  });
});
