import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadGrading } from '../../../grader/judge/rubric/load.js';
import { scoreEvidence } from '../../../grader/judge/rubric/score.js';
import { renderMakeGrade } from '../../../grader/report/make-grade.js';
import { evidenceOf, reportOf } from '../support/reports.js';
import { scratchFolders } from '../support/scratch.js';

describe('the make-grade format', () => {
  const folderWith = scratchFolders();

  // The expected text is what Pintos's tests/make-grade printed for these rubrics and results.
  it('matches make grade, quirks and all', () => {
    const root = folderWith({
      Grading: '12.5%\ttests/demo/Rubric.a\n95%\ttests/demo/Rubric.b\n',
      'tests/demo/Rubric.a': 'First:\n- A heading.\n1\ttwice\n\n0\tfree\n1\tpanics\n',
      'tests/demo/Rubric.b': 'Second:\n10\ttwice\n3\treboots\n4\tabsent\n',
    });
    const evidence = evidenceOf({
      twice: 'pass',
      free: 'pass',
      panics: { verdict: 'fail', message: 'It panicked.', output: 'PANIC 1\nPANIC 2\nmore\nPANIC 3\nend\n' },
      reboots: { verdict: 'fail', message: 'One.\nTwo.\n', output: 'Pintos booting\nPintos booting\nend\n' },
    });
    const text = renderMakeGrade(scoreEvidence(evidence, loadGrading(join(root, 'Grading'), root)));
    expect(text).to.equal(readFileSync(new URL('make-grade.expected.txt', import.meta.url), 'utf8'));
  });

  it('announces a perfect score, and a test that does not count', () => {
    expect(
      renderMakeGrade(reportOf({ nap: 'pass', doze: 'pass', wake: 'pass', extra: 'fail' })).split('\n', 3),
    ).to.eql([
      "warning: test tests/demo/extra doesn't count for grading",
      'TOTAL TESTING SCORE: 100.0%',
      'ALL TESTED PASSED -- PERFECT SCORE',
    ]);
  });
});
