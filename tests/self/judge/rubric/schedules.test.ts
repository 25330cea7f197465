import { expect } from 'chai';
import { renderStudentPage } from '../../../../grader/commands/batch/output/pages.js';
import { renderStudentReport } from '../../../../grader/commands/batch/output/student-report.js';
import { mergeReadings } from '../../../../grader/judge/imported/reading.js';
import { parseStoredResult } from '../../../../grader/judge/imported/stored-result.js';
import { parseTap } from '../../../../grader/judge/imported/tap.js';
import { hashRubric } from '../../../../grader/judge/rubric/rubric.js';
import { seedCounter, seedCountsOf } from '../../../../grader/judge/rubric/schedules.js';
import { scoreEvidence } from '../../../../grader/judge/rubric/score.js';
import { parseYamlRubric } from '../../../../grader/judge/rubric/yaml-rubric.js';
import { exitCodeFor } from '../../../../grader/report/common/summary.js';
import { renderReport } from '../../../../grader/report/formats.js';
import { reportOf, RUBRIC_YAML } from '../../support/reports.js';

const rubricOf = (yaml) => parseYamlRubric(yaml, 'rubric.yaml');
const withKeys = (keys) => `${keys}\n${RUBRIC_YAML}`;
const verdictsOf = ({ evidence }) => evidence.tests.map(({ verdict }) => verdict);

/** A test that passes with the first `passes` of `count` seeds. */
function tallied(name, passes, count) {
  const seeds = [...Array(count).keys()];
  const command = (seed) => `pintos-grader run --seed ${seed} tests/demo/${name}`;
  const replay = {
    ...(passes > 0 && { pass: command(0) }),
    ...(passes < count && { fail: command(passes) }),
  };
  const tally = { passed: seeds.slice(0, passes), failed: seeds.slice(passes), replay };
  return passes === count
    ? { verdict: 'pass', tally }
    : { verdict: 'fail', message: `${name} overslept`, tally };
}

const RESULTS = { nap: tallied('nap', 7, 10), doze: tallied('doze', 5, 10), wake: tallied('wake', 10, 10) };

const NESTED = `version: 1
seeds: 3
must_pass: any
sections:
  - title: One
    weight: 50
    seeds: 5
    must_pass: most
    tests: { nap: 1, doze: { points: 1, seeds: 1, must_pass: any } }
  - title: Two
    weight: 50
    tests: { wake: 1, tests/demo/nap: { points: 1, seeds: 4, must_pass: all } }
`;

describe("a rubric's schedules", () => {
  it('passes a test by all, more than half or any of its schedules', () => {
    const results = { ...RESULTS, never: tallied('never', 0, 10) };
    const verdictsBy = (keys) => verdictsOf(reportOf(results, {}, withKeys(keys)));
    expect(verdictsBy('')).to.eql(['fail', 'fail', 'pass', 'fail']);
    expect(verdictsBy('must_pass: most')).to.eql(['pass', 'fail', 'pass', 'fail']);
    expect(verdictsBy('must_pass: any')).to.eql(['pass', 'pass', 'pass', 'fail']);
    const lenient = reportOf(RESULTS, {}, withKeys('must_pass: any'));
    expect([lenient.percent, exitCodeFor(lenient)]).to.eql([100, 0]);
  });

  it('takes the nearest keys, the strictest of two items, and the top for a test that no item names', () => {
    const countsOf = (given) =>
      ['nap', 'doze', 'wake', 'other'].map((name) =>
        seedCounter(seedCountsOf(given, rubricOf(NESTED)))(`tests/demo/${name}`),
      );
    expect(countsOf(undefined)).to.eql([5, 1, 3, 3]);
    expect(countsOf(2)).to.eql([2, 2, 2, 2]);
    const { evidence } = reportOf({ ...RESULTS, other: tallied('other', 1, 3) }, {}, NESTED);
    expect(evidence.tests.map(({ tally }) => tally.mustPass)).to.eql(['all', 'any', 'any', 'any']);
  });

  it('hashes the keys, unless they only spell out the defaults', () => {
    const hashes = ['', 'seeds: 2', 'seeds: 3', 'must_pass: any'].map((keys) =>
      hashRubric(rubricOf(withKeys(keys))),
    );
    expect(new Set(hashes).size).to.equal(4);
    expect(hashRubric(rubricOf(withKeys('seeds: 1\nmust_pass: all')))).to.equal(hashes[0]);
  });

  it('refuses a bad count or rule, and schedules for a rule', () => {
    for (const count of ['0', '-1', '2.5', '1001', 'ten'])
      expect(() => rubricOf(withKeys(`seeds: ${count}`))).to.throw(
        ':1: "seeds" must be a whole number from 1 to 1000',
      );
    expect(() => rubricOf(withKeys('must_pass: half'))).to.throw('must be one of any, most, all');
    expect(() => rubricOf(NESTED.replace('seeds: 1', 'seed: 1'))).to.throw('Did you mean "seeds"?');
    expect(() => rubricOf(`${NESTED}    rules: { busy-wait: { points: 1, seeds: 2 } }`)).to.throw(
      'unknown key "seeds". The keys here are points, visibility.',
    );
  });

  it('warns of fewer schedules than it asks for, and of verdicts with no tally', () => {
    const warningsOf = (results, keys, rest = {}) => reportOf(results, rest, withKeys(keys)).warnings;
    const once = { nap: 'pass', doze: 'pass', wake: 'fail' };
    expect(warningsOf(RESULTS, 'seeds: 4')).to.eql([]);
    expect(warningsOf(once, 'must_pass: any')).to.eql([]);
    expect(warningsOf({ ...RESULTS, wake: 'pass' }, 'seeds: 20')).to.eql([
      'The rubric asks for 20 schedules, but these tests are judged by the 10 that ran: nap, doze.',
      'The rubric asks for 20 schedules, but these tests are judged by the 1 that ran: wake.',
    ]);
    expect(warningsOf(once, 'seeds: 2', { run: undefined }).join()).to.match(/came with no tally.*nap, doze/);
  });
});

describe('a tally in reports', () => {
  const MOST = withKeys('must_pass: most');
  const report = reportOf(RESULTS, {}, MOST);

  for (const [format, parse] of Object.entries({ json: parseStoredResult, tap: parseTap })) {
    it(`is read back from ${format}, to be judged by another rule`, async () => {
      const evidence = mergeReadings([parse(await renderReport(report, format), 'file', [])], []);
      const by = (keys) => scoreEvidence(evidence, rubricOf(withKeys(`seeds: 10\n${keys}`)));
      expect(verdictsOf(by('must_pass: any'))).to.eql(['pass', 'pass', 'pass']);
      expect(by('').warnings).to.eql([]);
      expect(by('').evidence.tests[0]).to.deep.include({
        ...RESULTS.nap,
        tally: { ...RESULTS.nap.tally, mustPass: 'all' },
      });
    });
  }

  it('is refused if it contradicts its verdict or another tally', async () => {
    const stored = JSON.parse(await renderReport(report, 'json'));
    const read = () => parseStoredResult(JSON.stringify(stored), 'file');
    const first = read();
    stored.tests[0].tally.passed.pop();
    expect(() => mergeReadings([first, read()], [])).to.throw('has another tally');
    stored.tests[0].tally.passed = [];
    expect(read).to.throw('tests[0]: no schedule in its tally has its verdict');
  });

  const inFormat = (format) => [format, (shown) => renderReport(shown, format)];
  const FOR_STUDENTS = [
    ...['junit', 'github', 'autolab', 'prairielearn'].map(inFormat),
    ["a student's report", (shown) => renderStudentReport({ title: 'ann' }, shown, 'visible')],
    ["a student's page", (shown) => renderStudentPage({ title: 'ann' }, shown, 'visible')],
  ];

  for (const [name, render] of [
    ...['terminal', 'html', 'tap', 'gradescope'].map(inFormat),
    ...FOR_STUDENTS,
  ]) {
    it(`shows in ${name} a test that counts as passed and sometimes fails`, async () => {
      const text = await render(report);
      const { pass, fail } = RESULTS.nap.tally.replay;
      for (const part of ['passes 7 of 10', 'passes 5 of 10', 'nap overslept', pass, fail])
        expect(text).to.include(part);
    });
  }

  const secret = reportOf(RESULTS, {}, MOST.replace('nap: 1', 'nap: { points: 1, visibility: hidden }'));
  for (const [name, render] of FOR_STUDENTS) {
    it(`is left out of ${name} for a hidden test`, async () => {
      expect(await render(secret))
        .to.include('passes 5 of 10')
        .and.not.match(/7 of 10|demo\/nap|nap over|2 pass only/);
    });
  }
});
