import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gradeSubmission } from '../../../../grader/commands/pipeline/grade.js';
import { diagnosisLines } from '../../../../grader/core/diagnosis.js';
import { locateSubmission } from '../../../../grader/submission/locate.js';

/** Grades the tests `names` of the kernel in `root`. Each result gets `text`, the whole of its diagnosis. */
export async function gradeFor(root, names, options = {}) {
  const { evidence } = await gradeSubmission(locateSubmission(root), {
    project: 'threads',
    tests: names,
    jobs: 1,
    cache: false,
    ...options,
  });
  expect(evidence.buildFailure).to.equal(undefined);
  expect(evidence.notes.join()).not.to.include('diagnosed');
  const results = evidence.tests.map((test) => [
    test.name.split('/').at(-1),
    { ...test, ...test.diagnosis, text: test.diagnosis && diagnosisLines(test.diagnosis).join('\n') },
  ]);
  return { evidence, ...Object.fromEntries(results) };
}

/** `file:line` of the first line of `file` that holds `text`. */
export function placeOf(root, file, text) {
  const index = readFileSync(join(root, file), 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(text));
  expect(index, `${file} has ${text}`).to.be.at.least(0);
  return `${file}:${index + 1}`;
}
