import { expect } from 'chai';
import { execa } from 'execa';
import { formatPercent, visibilityOf } from '../../../../grader/judge/rubric/score.js';
import { describeSubset, exitCodeFor } from '../../../../grader/report/common/summary.js';
import { findingOf, reportOf, RUBRIC_YAML } from '../../support/reports.js';
import { requireTools } from '../../support/tools.js';

const ALL_PASS = { nap: 'pass', doze: 'pass', wake: 'pass' };

describe('scoring', () => {
  it('weighs each section by its own points', () => {
    const report = reportOf({ nap: 'fail', doze: 'pass', wake: 'pass' });
    expect(report).to.deep.include({ percent: 80, maxPercent: 100, warnings: [] });
    expect(exitCodeFor(report)).to.equal(1);
    expect(exitCodeFor(reportOf(ALL_PASS))).to.equal(0);
  });

  it('rounds as Perl does, ties included', async function () {
    requireTools(this, 'perl');
    const values = Array.from({ length: 8000 }, (_, index) => (index / 8000) * 100);
    const { stdout } = await execa('perl', ['-ne', 'printf "%.1f\n", $_'], { input: values.join('\n') });
    expect(values.map(formatPercent)).to.eql(stdout.split('\n'));
    expect([6.25, 18.75].map(formatPercent)).to.eql(['6.2', '18.8']);
  });

  it('finds tests by short name, and refuses one that is ambiguous', () => {
    const short = RUBRIC_YAML.replaceAll('tests/demo/', '');
    expect(reportOf(ALL_PASS, {}, short).percent).to.equal(100);
    expect(() => reportOf({ ...ALL_PASS, 'deep/nap': 'fail' }, {}, short)).to.throw(
      'rubric.yaml:6: "nap" could be any of',
    );
  });

  it('reports a test that does not exist, and one that is not scored', () => {
    const report = reportOf(ALL_PASS, {}, RUBRIC_YAML.replace('doze', 'dose'));
    expect(report.percent).to.equal(60);
    expect(report.warnings).to.eql([
      'rubric.yaml:7: there is no test tests/demo/dose, so it earns nothing. Did you mean "doze"?',
      'Not in the rubric, and so worth nothing: tests/demo/doze.',
    ]);
  });

  it('says which section cannot be earned, and how many tests of each folder earn nothing', () => {
    const report = reportOf({ wake: 'pass', stir: 'pass', yawn: 'pass', 'new/a': 'pass', 'new/b': 'fail' });
    expect(report.warnings[0]).to.match(/^The rubric gives 60% to "Sleeping", but this project runs none/);
    expect(report.warnings[1]).to.equal(
      'The score leaves out 4 of the 5 tests: 2 of 3 in tests/demo, 2 of 2 in tests/demo/new.',
    );
  });

  it('says what a subset leaves out, and does not call that a failure', () => {
    const report = reportOf({ nap: 'pass' }, { notRun: ['tests/demo/doze', 'tests/demo/wake'] });
    expect(report).to.deep.include({ percent: 20, warnings: [] });
    expect(describeSubset(report)).to.include('only 1 of 3 tests. The rest, worth 80.0%, were not run');
    expect(exitCodeFor(report)).to.equal(0);
  });

  it('inherits visibility, and hides a test if any item does', () => {
    const yaml = `visibility: after_published\n${RUBRIC_YAML}      nap: { points: 1, visibility: hidden }\n`;
    const report = reportOf(ALL_PASS, {}, yaml.replace('weight: 60', 'weight: 60\n    visibility: visible'));
    const visibilities = ['nap', 'doze', 'wake', 'other'].map((name) =>
      visibilityOf(report, 'test', `tests/demo/${name}`),
    );
    expect(visibilities).to.eql(['hidden', 'visible', 'after_published', 'after_published']);
  });

  describe('of rules', () => {
    const yaml = `${RUBRIC_YAML}    rules:\n      busy-wait: 4\n      no-nesting: -6\n`;
    const rulesChecked = ['busy-wait', 'no-nesting'];
    const percentWith = (rest) => reportOf(ALL_PASS, rest, yaml).percent;

    it('awards a rule that was checked and held', () => {
      expect(percentWith({ rulesChecked })).to.equal(100);
      expect(percentWith({ rulesChecked, findings: [findingOf('busy-wait', 'advice')] })).to.equal(80);
    });

    it('takes a penalty once, and never below zero', () => {
      const twice = [findingOf('no-nesting'), findingOf('no-nesting')];
      expect(percentWith({ rulesChecked, findings: twice })).to.equal(70);
      expect(percentWith({ rulesChecked, findings: [...twice, findingOf('busy-wait')] })).to.equal(60);
    });

    it('neither awards nor charges a rule that was not checked, and says so', () => {
      const report = reportOf(ALL_PASS, {}, yaml);
      expect(report.percent).to.equal(80);
      expect(report.warnings).to.eql([
        'rubric.yaml:13: rule busy-wait was not checked, so it earns nothing.',
        'rubric.yaml:14: rule no-nesting was not checked, so it costs nothing.',
      ]);
    });

    it('awards nothing to a submission that did not build', () => {
      expect(reportOf({}, { rulesChecked, buildFailure: 'error' }, yaml).percent).to.equal(0);
    });

    it('leaves the score alone for a finding without points', () => {
      expect(percentWith({ rulesChecked, findings: [findingOf('lost-tick')] })).to.equal(100);
    });
  });
});
