import { expect } from 'chai';
import { execa } from 'execa';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { SuiteProcess } from '../../../../grader/commands/mocha/suite-process.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { REMOTE_TEST_NAME } from '../../../../grader/guest/binding/remote-test.js';
import { packageRoot } from '../../../../grader/host/paths.js';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { compileFaultyTypeScript, faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';

const manual = readFileSync(join(packageRoot(), 'docs/library.md'), 'utf8');
const block = (language) => new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``).exec(manual)[1];
const EXAMPLE = { 'hidden.test.ts': block('ts'), 'rubric.yaml': block('yaml') };
const IMPORTS = "import { expect } from 'chai'; import { runInKernel } from 'pintos-grader';\n";

const FAILING = `${IMPORTS} import { wanted } from './helper.js';
it('asserts', () => runInKernel(function* (p) {
  yield* p.thread_create('worker', 40, function* () { expect(yield* p.thread_get_priority()).to.equal(wanted); });
}));
it('panics', () => runInKernel(function* (p) { yield* p.lock_release(yield* p.lock_init()); }));
it('hangs', () => runInKernel(function* (p) { yield* p.sema_down(yield* p.sema_init(0)); }, { timeoutSeconds: 1 }));
it('passes', async function () {
  this.timeout(1);
  console.log('noise');
  await runInKernel(function* (p) {
    const start = yield* p.timer_ticks();
    yield* p.spinUntil(function* () { return (yield* p.timer_ticks()) > start + 2; });
    yield* p.thread_set_nice(3);
    expect([p.thread_mlfqs, yield* p.thread_get_nice(), yield* p.thread_name()]).to.eql([true, 3, 'main']);
  }, { mlfqs: true });
});
it.skip('is skipped', () => {});
describe('hooked', () => {
  before(() => runInKernel(function* (p) { yield* p.fail('no good'); }));
  it('follows', () => {});
});`;

describe('tests written with the library', () => {
  const folderOf = scratchFolders();
  const typeScriptKernel = () =>
    folderOf({ ...Object.fromEntries(referenceSources()), 'pintos-kernel.json': '{"format":1}' });

  async function grade(files, ...args) {
    const cwd = folderOf({ ...EXAMPLE, ...files });
    const line = [
      'grade',
      '--rubric',
      'rubric.yaml',
      '--tests',
      'hidden/**',
      '--format',
      'json',
      '-j1',
      ...args,
    ];
    const { exitCode, stdout, stderr } = await cli(line, { cwd, env: { XDG_CACHE_HOME: cache } });
    return { exitCode, stdout, stderr, ...(stdout && JSON.parse(stdout)) };
  }
  let cache;
  before(() => (cache = folderOf({})));

  it("gives the manual's example its points, and takes them from a kernel that does not donate", async () => {
    const right = await grade({});
    expect(right, right.stderr).to.include({ exitCode: 0, score: 10 });
    expect(right.tests[0]).to.include({
      name: 'hidden/donation/follows a lock to its next holder',
      visibility: 'after_published',
    });
    const starter = folderOf({});
    await cli(['init', starter]);
    expect(await grade({}, starter)).to.include({ exitCode: 1, score: 0 });
  });

  for (const kind of ['C', 'TypeScript']) {
    it(`fails only the test in which a ${kind} kernel fails, and says why`, async function () {
      if (kind === 'C') requireTools(this, ...C_TOOLS);
      const files = { 'hidden.test.ts': FAILING, 'helper.ts': 'export const wanted: number = 41;' };
      const submission = kind === 'C' ? [faultyCKernel().root, '--prebuilt'] : [typeScriptKernel()];
      const result = await grade(files, ...submission);
      expect(result.exitCode, result.stderr).to.equal(1);
      const [asserts, panics, hangs, passes, follows, ...rest] = result.tests;
      expect(asserts.message).to.equal('In thread "worker": expected 40 to equal 41\nAt hidden.test.ts:4.');
      expect(panics.message).to.match(/PANIC[^]*"main" is in lock_release/);
      expect(hangs.message).to.match(/hung[^]*"main" is in sema_down/);
      expect(passes.verdict, passes.message).to.equal('pass');
      expect(follows.message).to.include('no good');
      expect(rest).to.eql([]);
    });
  }

  it('does not run a test for which a C kernel lacks a function', async function () {
    requireTools(this, ...C_TOOLS);
    const renamed = (text) => `#define lock_init lock_create\n${text}`;
    const result = await grade({}, folderOf(cTree({ 'threads/synch.h': renamed })));
    expect(result, result.stderr).to.include({ exitCode: 0, score: 0 });
    expect(result.tests).to.eql([]);
    expect(result.notes.join()).to.include('has no lock_init');
  });

  it('fails a test on a C kernel whose page allocator gives a bad pointer', async function () {
    requireTools(this, ...C_TOOLS);
    const broken = (text) =>
      text.replace(/palloc_get_multiple\(.*, \w+ (\w+)\) \{/, '$& if ($1 == 16) return (void *)0x1000;');
    const result = await grade({}, folderOf(cTree({ 'threads/malloc.c': broken })));
    expect(result.exitCode, result.stderr).to.equal(1);
    expect(result.tests[0].message).to.include('palloc_get_multiple gave, at 0x1000, is not mapped');
  });

  const inKernel = (code) => `it('a', () => runInKernel(function* (p) { ${code} }));`;
  for (const [code, message] of [
    ['it(', 'Unexpected token'],
    ['', 'has no tests'],
    ["it.only('a', () => {});", '`.only` forbidden'],
    ["it('a', () => {}); it('a', () => {});", 'Two tests'],
    ["it('a', () => { runInKernel(function* () {}); });", 'await is missing'],
    ["it('a', () => process.exit(0));", 'ended early'],
    [
      inKernel('expect(p.thread_get_priority()).to.equal(31);'),
      'yield* is missing before a call to thread_get_p',
    ],
    [inKernel('yield* p.lock_acquire(yield* p.sema_init(0));'), 'at hidden.test.ts:2: TypeError: Argument 1'],
  ]) {
    it(`refuses a broken file as wrong usage: ${message}`, async () => {
      const folder = folderOf({ 'hidden.test.ts': IMPORTS + code });
      const suite = new SuiteProcess([join(folder, 'hidden.test.ts')], folder);
      const kernel = { kind: 'typescript', compiled: JSON.stringify(compileFaultyTypeScript()) };
      const target = {
        boots: { plain: { kernel, args: ['-q', 'run', REMOTE_TEST_NAME] } },
        machine: 'bochs',
        clockMips: 1,
        seed: 0,
      };
      const error = await suite
        .load()
        .then((names) => suite.run(target, names))
        .catch((thrown) => thrown)
        .finally(suite.close);
      expect(error).to.be.instanceOf(UsageError).and.have.property('message').that.includes(message);
    });
  }

  it('gives exit code 2 and no score when a test proves to be broken', async () => {
    const result = await grade({ 'hidden.test.ts': IMPORTS + inKernel('expect(1).to.equl(1);') });
    expect(result).to.include({ exitCode: 2, stdout: '' });
    expect(result.stderr).to.include('Invalid Chai property');
  });

  it('has its types where package.json says that they are', () => {
    const { exports } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
    expect(readFileSync(join(packageRoot(), exports['.'].types), 'utf8')).to.include('runInKernel');
  });

  it("runs the example under the instructor's own mocha, which then ends", async () => {
    const require = createRequire(import.meta.url);
    const cwd = folderOf({ ...EXAMPLE, 'package.json': '{"type":"module"}' });
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(packageRoot(), join(cwd, 'node_modules/pintos-grader'));
    for (const name of ['chai', 'tsx'])
      symlinkSync(dirname(require.resolve(`${name}/package.json`)), join(cwd, 'node_modules', name));
    writeFileSync(join(cwd, 'other.test.ts'), IMPORTS + inKernel("yield* p.fail('on purpose');"));
    const { stdout, exitCode } = await execa(
      process.execPath,
      [require.resolve('mocha/bin/mocha.js'), '--import=tsx', '--timeout=0', '*.test.ts'],
      { cwd, reject: false, env: { PINTOS_SUBMISSION: typeScriptKernel() } },
    );
    expect(stdout).to.match(/1 passing[^]*1 failing[^]*In thread "main": on purpose/);
    expect(exitCode).to.equal(1);
  });
});
