import { expect } from 'chai';
import { selectTests } from '../../../../grader/commands/pipeline/select.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { BrokenMakefiles, planProject, recipesByTest } from '../../../../grader/submission/build/plan.js';
import { parseLaunchOptions } from '../../../../grader/submission/disks/launch-options.js';
import { cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe("the launcher's options", () => {
  const parse = (line) => parseLaunchOptions(line.split(' '));

  it('reads bundled, abbreviated and repeated options', () => {
    expect(parse('-vk -T60 --qemu --mem=8 --swap-size 0.5 -p a -a b -p c -g d --as e -- -q run x')).to.eql({
      simulator: 'qemu',
      memoryMegabytes: 8,
      timeoutSeconds: 60,
      killOnFailure: true,
      puts: [{ file: 'a', as: 'b' }, { file: 'c' }],
      gets: [{ file: 'd', as: 'e' }],
      partitions: { swap: { megabytes: 0.5 } },
      disks: [],
      other: { 'no-vga': true },
      kernelArguments: ['-q', 'run', 'x'],
    });
  });

  for (const [line, message] of [
    ['--turbo', '--turbo'],
    ['-T soon', 'needs a number'],
    ['--bochs --qemu', 'conflicts'],
    ['-a name', 'must follow'],
    ['--swap=a --swap-size=1', 'two sources'],
  ]) {
    it(`refuses ${line}`, () => expect(() => parse(line)).to.throw(UsageError, message));
  }
});

describe('reading recipes', () => {
  it('finds the launcher under any path, with quoting, pipes and continued lines', () => {
    const recipes = [
      "../../utils/pintos -- run 'args a  b' 2> t/a.errors |tee t/a.output",
      'rm -f tmp.dsk; pintos -- run \\\n b 2 > t/b.output',
      'perl -I../.. ../../t/a.ck t/a t/a.result',
    ];
    expect([...recipesByTest(recipes.join('\n'))].map(([test, { args }]) => [test, args])).to.eql([
      ['t/a', ['--', 'run', 'args a  b']],
      ['t/b', ['--', 'run', 'b', '2']],
    ]);
  });
});

describe('planning', () => {
  const folderOf = scratchFolders();
  const plan = (edits) => planProject(folderOf(cTree(edits)), 'threads', folderOf({}));
  before(function () {
    requireTools(this, 'make');
  });

  it('gives each test its own flags and limit, with nothing built and a source missing', async () => {
    const { tests, gradingFile } = await plan({ 'threads/init.c': null });
    const summary = tests.map(
      ({ name, launch }) => `${name} ${launch.timeoutSeconds} ${launch.kernelArguments.join(' ')}`,
    );
    expect(summary[0]).to.equal('tests/threads/sleep-order 60 -q run sleep-order');
    expect(summary).to.include('tests/threads/mlfqs-share 120 -q -mlfqs run mlfqs-share');
    expect(gradingFile).to.equal('tests/threads/Grading');
  });

  it('plans a second boot after the first, on the disk that the recipe makes', async () => {
    const { tests } = await planProject(folderOf(cTree()), 'userprog', folderOf({}));
    const chained = tests.filter(({ after }) => after);
    expect(chained.map(({ name, after }) => [name, after.name, after.newDisks[0].file])).to.eql([
      ['tests/userprog/save-one-persistence', 'tests/userprog/save-one', 'tmp.dsk'],
      ['tests/userprog/save-two-persistence', 'tests/userprog/save-two', 'tmp.dsk'],
    ]);
  });

  it("passes on make's complaint about a broken makefile", async () => {
    const error = await plan({ 'Makefile.build': (text) => `<<<<<<< HEAD\n${text}` }).catch(
      (thrown) => thrown,
    );
    expect(error).to.be.instanceOf(BrokenMakefiles);
    expect(error.message).to.match(/^Makefile\.build:1: .*missing separator/);
  });
});

describe('selecting tests', () => {
  const tests = ['t/alarm-one', 't/alarm-two', 't/mlfqs-one'].map((name) => ({ name }));
  const select = async (...globs) =>
    (await selectTests(tests, globs)).map(({ name }) => name.slice(2)).join(' ');

  it('takes short names, full names, lists and negations, in the order of the plan', async () => {
    expect(await select('alarm-*')).to.equal('alarm-one alarm-two');
    expect(await select('t/mlfqs-one', 'alarm-one')).to.equal('alarm-one mlfqs-one');
    expect(await select('{alarm,x}-two,mlfqs*')).to.equal('alarm-two mlfqs-one');
    expect(await select('!alarm-*')).to.equal('mlfqs-one');
  });

  it('takes exclusions from what the other patterns pick, in any order', async () => {
    expect(await select('alarm-*,!alarm-two')).to.equal('alarm-one');
    expect(await select('!t/alarm-two', 'alarm-*')).to.equal('alarm-one');
    expect(await select('!mlfqs-*, !*-two')).to.equal('alarm-one');
    expect(await select('!(mlfqs|x)-*')).to.equal('alarm-one alarm-two');
    expect(await select('alarm-one,!page-*')).to.equal('alarm-one');
  });

  it('makes an exception of a pattern that matches only excluded tests', async () => {
    expect(await select('!alarm-*,alarm-two')).to.equal('alarm-two mlfqs-one');
  });

  it('refuses a misspelt exclusion, and patterns that leave nothing', async () => {
    expect(String(await select('!alarm-onr').catch((error) => error))).to.include(
      'Did you mean "alarm-one"?',
    );
    expect(String(await select('alarm-*,!alarm-*').catch((error) => error))).to.include('leaves no test');
  });

  it('refuses a pattern that matches nothing', async () => {
    expect(String(await select('alarm-onr').catch((error) => error))).to.include('Did you mean "alarm-one"?');
  });
});
