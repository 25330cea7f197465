import { expect } from 'chai';
import { builtInRubric } from '../../../grader/judge/rubric/load.js';
import { testNamesOf } from '../../../grader/judge/rubric/rubric.js';
import { suites } from '../../suites.js';

describe('the built-in suites', () => {
  for (const suite of suites) {
    it(`have a rubric that gives points to every test of ${suite.name}, and to no other`, async () => {
      const scored = testNamesOf(await builtInRubric(suite.name));
      expect(scored).to.have.members(suite.tests.map((test) => `tests/${suite.name}/${test.name}`));
    });
  }

  it('have short names that are unique, since the kernel is given no more', () => {
    const names = suites.flatMap((suite) => suite.tests.map((test) => test.name));
    expect(new Set(names).size).to.equal(names.length);
  });
});
