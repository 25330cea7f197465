import { expect } from 'chai';
import { shownPart } from '../../../grader/report/common/secrets.js';
import { describeScore } from '../../../grader/report/common/summary.js';
import { seriesOf } from '../../../grader/report/html/plot.js';
import { renderHtml } from '../../../grader/report/html/report-page.js';
import { viewOf } from '../../../grader/report/platforms/view.js';
import { builtInTest } from '../guest/monitors/watch.js';
import { findingOf, reportOf, RUBRIC_YAML } from '../support/reports.js';
import { runProgram, referenceKernel } from '../support/typescript-kernel.js';

const TABLE = `Some load average values were missing or differed from those expected by more than 2.5.
  time   actual <-> expected explanation
------ -------- --- -------- -----------
     2     1.00  =  1.50
     4     9.00 >>> 3.00     Too big, by 3.50.
     6    undef     4.00     Missing value.`;

const count = (text, part) => text.split(part).length - 1;

describe('the HTML report', () => {
  it("plots the table of a course's own checker", () => {
    const page = renderHtml(reportOf({ nap: { verdict: 'fail', message: TABLE } }));
    expect(['actual', 'miss', 'absent'].map((kind) => count(page, `<circle class="${kind}"`))).to.eql([
      1, 1, 1,
    ]);
    expect(page).to.include('expected ± 2.5');
  });

  it('has a script of under 25 kB, which leaves no room for the emulator', () => {
    const [, script] = /<script>(.*?)<\/script>/s.exec(renderHtml(reportOf({ nap: { verdict: 'pass' } })));
    expect(script.length).to.be.within(1, 25_000);
  });

  it('plots no number that is too large to place', () => {
    expect(
      seriesOf({ name: 'x', verdict: 'fail', message: TABLE.replace('9.00', '9'.repeat(400)) }),
    ).to.equal(undefined);
  });

  it("plots a built-in checker's numbers only where it agrees with the verdict", () => {
    const { name, program, kernelFlags: flags } = builtInTest('mlfqs-fair-2');
    const { output } = runProgram(referenceKernel(), program, { name, flags });
    expect(seriesOf({ name, output, verdict: 'pass' }).points).to.have.length(2);
    expect(seriesOf({ name, output, verdict: 'fail' })).to.equal(undefined);
  });

  it('tells once of a kernel that does not boot', () => {
    const diagnosis = { kind: 'boot', summary: 'The kernel did not boot.', details: [] };
    const later = { verdict: 'fail', diagnosis: { ...diagnosis, sameAs: 'tests/demo/nap' } };
    const page = renderHtml(reportOf({ nap: { verdict: 'fail', diagnosis }, doze: later, wake: later }));
    expect(count(page, 'class="diagnosis"')).to.equal(1);
    expect(count(page, 'href="#card-1"')).to.equal(3);
  });

  describe('for a student', () => {
    const rubric = RUBRIC_YAML.replace('doze: 2', 'doze: { points: 2, visibility: hidden }');

    it('says nothing of a hidden test, and gives the score that the platforms give', () => {
      const diagnosis = {
        kind: 'prerequisite',
        summary: 'It depends on doze.',
        details: [],
        sameAs: 'tests/demo/doze',
      };
      const report = reportOf(
        {
          nap: 'pass',
          doze: { verdict: 'fail', message: 'secret words' },
          wake: {
            verdict: 'fail',
            message: 'tests/demo/doze failed',
            output: 'see tests/demo/doze',
            diagnosis,
          },
        },
        {
          notes: ['doze is slow'],
          findings: [{ ...findingOf('busy-wait'), replay: 'run doze' }, findingOf('lost-tick')],
        },
        rubric,
      );
      expect(renderHtml(report)).to.include('secret words').and.include('busy-wait');
      expect(renderHtml(shownPart(report)))
        .to.include('lost-tick')
        .but.not.match(/doze|secret words|busy-wait/);
      expect(viewOf(report).summary[0]).to.include(describeScore(shownPart(report)));
    });

    it("leaves out a compiler's errors in tests", () => {
      const report = reportOf({}, { buildFailure: 'tests/demo/doze.c:1: error\n  secret_call ();' }, rubric);
      expect(renderHtml(shownPart(report)))
        .to.include('did not build')
        .but.not.match(/doze|secret_call/);
    });
  });
});
