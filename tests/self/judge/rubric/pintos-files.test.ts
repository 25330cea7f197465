import { expect } from 'chai';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { loadGrading, loadRubric } from '../../../../grader/judge/rubric/load.js';
import { testNamesOf } from '../../../../grader/judge/rubric/rubric.js';
import { scoreEvidence } from '../../../../grader/judge/rubric/score.js';
import { evidenceOf, RUBRIC_YAML, SAVED_FORMS } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';

const GRADING =
  '# Shares, déjà vu.\n\n60.0%\ttests/demo/Rubric.sleep\n40%\ttests/demo/Rubric.wake # the rest\n';
const SLEEP = 'Sleeping:\n- Short ones.\n1\tnap\n\n2\tdoze\n';
const WAKE = 'Waking:\n4\twake\n';
const EVIDENCE = evidenceOf({ nap: 'pass', doze: 'fail', wake: 'pass' });

describe("Pintos's rubric files", () => {
  const folderWith = scratchFolders();
  const tree = ({ grading = GRADING, sleep = SLEEP, save = (text) => text } = {}) =>
    folderWith({
      'tests/tests.pm': '',
      'tests/demo/Grading': save(grading),
      'tests/demo/Rubric.sleep': save(sleep),
      'tests/demo/Rubric.wake': save(WAKE),
    });
  const load = (root) => loadGrading(join(root, 'tests/demo/Grading'), root);
  const percentOf = (rubric) => scoreEvidence(EVIDENCE, rubric).percent;

  const forms = {
    ...SAVED_FORMS,
    'spaces for tabs': (text) => text.replaceAll('\t', '    '),
    'no-break spaces': (text) => text.replaceAll('\t', '\u00a0'),
    'padded lines': (text) => `\n${text.replace(/^.*$/gm, '  $& \t')}`,
    'no final newline': (text) => text.trimEnd(),
  };
  for (const [form, save] of Object.entries(forms)) {
    it(`gives the same score with ${form}`, async () => {
      const root = tree({ save });
      expect(percentOf(load(root))).to.equal(60);
      expect(percentOf(await loadRubric(join(root, 'tests/demo/Grading')))).to.equal(60);
    });
  }

  for (const [files, message] of [
    [{ grading: '\n60\ttests/demo/Rubric.sleep\n' }, 'Grading:2: expected a percentage and a file'],
    [{ grading: '60%\ttests/demo/Rubric.slep\n' }, 'Grading:1: cannot find "tests/demo/Rubric.slep"'],
    [{ grading: '60%\ttests/../../Rubric\n' }, 'Grading:1: "tests/../../Rubric" is outside the source tree'],
    [{ grading: '# nothing\n' }, 'Grading: it names no rubric'],
    [{ sleep: '' }, 'Rubric.sleep: it is empty'],
    [{ sleep: '1\tnap\n2\tdoze\n' }, 'Rubric.sleep:1: expected a title'],
    [{ sleep: 'Sleeping:\n\n1.5\tnap\n' }, 'Rubric.sleep:3: expected whole points and a test'],
    [{ sleep: 'Sleeping:\n1\tnap 2 doze\n' }, 'Rubric.sleep:2: expected whole points and a test'],
    [{ sleep: 'Sleeping:\n0\tnap\n' }, 'Rubric.sleep:1: no test has points'],
  ]) {
    it(`refuses with: ${message}`, () => expect(() => load(tree(files))).to.throw(UsageError, message));
  }

  it('takes a lone Rubric file as the whole grade, in a tree or out of one', async () => {
    const inTree = await loadRubric(join(tree(), 'tests/demo/Rubric.sleep'));
    const alone = await loadRubric(join(folderWith({ marks: SLEEP }), 'marks'));
    expect(testNamesOf(inTree)).to.eql(['tests/demo/nap', 'tests/demo/doze']);
    expect(testNamesOf(alone)).to.eql(['nap', 'doze']);
    expect(percentOf(alone)).to.be.closeTo(100 / 3, 1e-9);
  });

  it("finds a loose Grading file's rubrics in the source tree", async () => {
    const loose = join(folderWith({ shares: '30%\ttests/demo/Rubric.wake\n' }), 'shares');
    expect(percentOf(await loadRubric(loose, tree()))).to.equal(30);
  });

  it("prefers the rubrics beside a loose Grading file to the submission's", async () => {
    const folder = folderWith({
      Grading: GRADING,
      'Rubric.sleep': 'Sleeping:\n1\tnap\n',
      'Rubric.wake': WAKE,
    });
    expect(percentOf(await loadRubric(join(folder, 'Grading'), tree()))).to.equal(100);
  });

  it('knows YAML by its content', async () => {
    expect(percentOf(await loadRubric(join(folderWith({ marks: RUBRIC_YAML }), 'marks')))).to.equal(60);
  });
});
