import { expect } from 'chai';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'shell-quote';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { replaceOnce } from '../../support/typescript-kernel.js';

const COUNT = 8;
const SEEDS = ['--seeds', `${COUNT}`];

/** This kernel counts its rounds of a loop in one tick. After an odd number, a sleep of 0 busy-waits and then panics. */
function racyKernel(prefix) {
  const sources = referenceSources();
  const path = 'devices/timer.ts';
  const edits = [
    [
      '  yield* printf(`${grouped(',
      'for (const now = ticks; ticks === now; ) rounds++;\nyield* printf(`Rounds: ${rounds}\\n`);\n$&',
    ],
    [
      '  yield* alarm_sleep_until(start + duration);',
      `if (rounds % 2 === 1) {
        if (duration === 0) yield* timer_sleep(10);
        ASSERT(duration !== 0);
        while ((yield* timer_elapsed(start)) < duration) continue;
      }\n$&`,
    ],
  ];
  const timer = edits.reduce(
    (text, [from, to]) => replaceOnce(text, [path, from, to.replace('$&', () => from)]),
    `let rounds = 0;\n${sources.get(path)}`,
  );
  sources.set(path, timer).set('pintos-kernel.json', '{"format":1}');
  return Object.fromEntries([...sources].map(([name, text]) => [prefix + name, text]));
}

const rubricWith = (keys, tests = 'alarm-zero: 1') =>
  `version: 1\n${keys}\nsections: [{ title: Alarm, weight: 100, tests: { ${tests} } }]\n`;

describe('--seeds', () => {
  const folderOf = scratchFolders();
  let cwd;
  const command = (...args) => cli(args, { cwd, env: { XDG_CACHE_HOME: join(cwd, 'cache') } });
  const replay = (line) => command(...parse(line).slice(1));
  async function json(...args) {
    const { exitCode, stdout, stderr } = await command(...args, '--format', 'json');
    expect(stdout, stderr).not.to.equal('');
    return { exitCode, ...JSON.parse(stdout) };
  }
  const gradeZero = (...args) => json('grade', 'class/ann', '--tests', 'alarm-zero', '-j1', ...args);

  /** Options that start at a seed with which alarm-zero passes, and its tally from there. */
  let from, tally;

  before(async () => {
    cwd = folderOf({
      ...racyKernel('class/ann/'),
      'any.yaml': rubricWith(`seeds: ${COUNT}\nmust_pass: any`),
      'all.yaml': rubricWith(`seeds: ${COUNT}`),
    });
    const { passed, failed } = (await gradeZero('--seeds', '24')).tests[0].tally;
    const first = passed.find((seed) => failed.includes(seed + 1));
    const within = (seeds) => seeds.filter((seed) => seed >= first && seed < first + COUNT);
    from = ['--seed', `${first}`];
    tally = { passed: within(passed), failed: within(failed) };
    expect(tally.passed.length + tally.failed.length).to.equal(COUNT);
  });

  it('tells of a failure as a run with its seed alone does, and replays both outcomes', async () => {
    const { exitCode, run, tests } = await gradeZero(...from, ...SEEDS);
    const [{ tally: counted, ...told }] = tests;
    expect([exitCode, run.seeds]).to.eql([1, COUNT]);
    expect(counted).to.deep.include({ ...tally, mustPass: 'all' });
    expect(told.diagnosis.kind).to.equal('panic');
    expect(told).to.eql((await gradeZero('--seed', `${tally.failed[0]}`)).tests[0]);
    expect((await replay(counted.replay.pass)).exitCode).to.equal(0);
    expect((await replay(counted.replay.fail)).exitCode).to.equal(1);
  });

  it('counts the findings of later schedules, and gives the same result for any --jobs', async () => {
    const busyWaits = ({ findings }) => findings.filter(({ rule }) => rule === 'busy-wait');
    expect(busyWaits(await gradeZero(...from))).to.eql([]);
    const [finding] = busyWaits(await gradeZero(...from, ...SEEDS));
    expect(finding.replay).to.include(`--seed ${tally.failed[0]} `);

    const grade = (jobs) =>
      json('grade', 'class/ann', '--tests', 'alarm-{zero,single}', ...SEEDS, '-j', jobs);
    expect(await grade('4')).to.eql(await grade('1'));
  });

  it("follows the rubric's count and rule, and keeps what score needs for another rule", async () => {
    const lenient = await gradeZero(...from, '--rubric', 'any.yaml', '--out', 'out');
    expect(lenient).to.include({ exitCode: 0, score: 100 });
    expect(readFileSync(join(cwd, 'out/tests/threads/alarm-zero.output'), 'utf8')).not.to.include('PANIC');
    const strict = await json('score', 'out/result.json', '--rubric', 'all.yaml');
    expect(strict).to.eql(await gradeZero(...from, '--rubric', 'all.yaml'));
    expect(strict.score).to.equal(0);

    const once = await gradeZero(...from, '--rubric', 'all.yaml', '--seeds', '1');
    expect(once.tests).to.eql((await gradeZero(...from)).tests);
    expect(once.warnings[0]).to.include(`asks for ${COUNT} schedules`);
  });

  it("gives check's search for timing dependence the verdict of the first seed", async () => {
    const args = ['check', 'class/ann', '--tests', 'alarm-zero', '--budget', '0', '-j1', ...from];
    const found = ({ findings }) => findings.filter(({ rule }) => rule === 'timing-dependent');
    const result = await json(...args, ...SEEDS);
    expect(result.tests[0].tally).to.deep.include(tally);
    expect(found(result)).to.have.length(1);
    expect(found(result)).to.eql(found(await json(...args)));
  });

  it("runs a rubric's own tests on each of their schedules", async () => {
    writeFileSync(
      join(cwd, 'own.test.ts'),
      "import { runInKernel } from 'pintos-grader';\nit('naps', () => runInKernel(function* (p) { yield* p.timer_sleep(0); }));",
    );
    writeFileSync(
      join(cwd, 'own.yaml'),
      rubricWith('test_files: [own.test.ts]', 'naps: { points: 1, seeds: 2 }, alarm-zero: 1'),
    );
    const args = ['grade', 'class/ann', '--rubric', 'own.yaml', '--tests', 'naps,alarm-zero', '-j1', ...from];
    const [zero, naps] = (await json(...args)).tests;
    expect(zero).not.to.have.property('tally');
    expect(naps.tally).to.eql({ passed: [tally.passed[0]], failed: [tally.failed[0]], mustPass: 'all' });
  });

  it('prints the tally and no console for run', async () => {
    for (const target of [['alarm-zero'], ['--', '-q', 'run', 'alarm-zero']]) {
      const { exitCode, stdout } = await command(
        'run',
        'class/ann',
        '-j1',
        '--timeout',
        '30',
        ...from,
        ...SEEDS,
        ...target,
      );
      expect(exitCode).to.equal(1);
      expect(stdout).to.include(`passes ${tally.passed.length} of ${COUNT}`).and.not.include('Rounds:');
      const [, failing] = /Fails with seed \d+: (.*)/.exec(stdout);
      expect(failing).to.include('--timeout 30');
      expect((await replay(failing)).stdout).to.include('PANIC');
    }
    const traced = await command('run', 'class/ann', 'alarm-zero', ...SEEDS, '--trace', 'trace.json');
    expect([traced.exitCode, traced.stderr]).to.satisfy(([code, text]) => code === 2 && /one run/.test(text));
  });

  it('grades a class again for another count, but not for another rule', async () => {
    async function batch(...args) {
      const { stderr } = await command(
        'batch',
        'class',
        '--tests',
        'alarm-zero',
        '--no-sandbox',
        '-j1',
        ...from,
        ...args,
      );
      const { score, tests } = JSON.parse(readFileSync(join(cwd, 'grades/results/ann.json'), 'utf8'));
      return { score, ran: !stderr.includes('already run'), failed: tests[0].tally?.failed };
    }
    const { failed } = tally;
    expect(await batch('--rubric', 'all.yaml', '--seeds', '1')).to.eql({
      score: 100,
      ran: true,
      failed: undefined,
    });
    expect(await batch('--rubric', 'all.yaml')).to.eql({ score: 0, ran: true, failed });
    expect(await batch('--rubric', 'any.yaml')).to.eql({ score: 100, ran: false, failed });
    expect(readFileSync(join(cwd, 'grades/reports/ann.md'), 'utf8')).to.include('It passes only sometimes');
  });

  it("judges each second boot by its own schedule's first boot", async function () {
    requireTools(this, ...C_TOOLS);
    const race = `int rounds = 0;
      for (int64_t now = timer_ticks(); timer_ticks() == now;) continue;
      for (int64_t now = timer_ticks(); timer_ticks() == now;) rounds++;
      if (rounds % 2 == 1) printf("A stray line.\\n");
      process_run(`;
    const edit = (text) => `#include "devices/timer.h"\n${text.replace('process_run(', race)}`;
    const tree = folderOf(cTree({ 'userprog/actions.c': edit }));
    const args = ['--project', 'userprog', '--tests', 'save-one-persistence', '--seeds', '12', '-j2'];
    const [first, second] = (await json('grade', tree, ...args)).tests;
    expect(first.tally.passed).not.to.eql([]);
    expect(first.tally.failed).not.to.eql([]);
    expect(second.tally).to.deep.include({ passed: first.tally.passed, failed: first.tally.failed });
    expect(second.tally.replay.fail).to.match(/save-one-persistence$/);
    expect(second.diagnosis).to.include({ kind: 'prerequisite', sameAs: first.name });
  });
});
