/** A class for the coordinator alone. A kernel here is the list of the tests that it passes, and the executor only reads that. */
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runBatch } from '../../../../grader/commands/batch/batch.js';
import { unpackFiles } from '../../../../grader/commands/batch/jobs/packed-files.js';
import { evidenceOf, RUBRIC_YAML, RUN } from '../../support/reports.js';

export const kernel = (name, code) => ({
  [`class/${name}/pintos-kernel.json`]: '',
  [`class/${name}/thread.ts`]: code,
});

export function fakeClass(folderOf, files) {
  const folder = folderOf({ 'rubric.yaml': RUBRIC_YAML, ...files });
  const at = (path) => join(folder, path);
  const read = (name) => readFileSync(at(`out/${name}`), 'utf8');
  async function run({ inputs = ['class'], ...options } = {}, before = () => undefined) {
    const ran = [];
    const grade = async (job) => {
      const code = String(unpackFiles(JSON.parse(JSON.stringify(job)).sources.files).get('thread.ts') ?? '');
      ran.push(code);
      const verdicts = ['nap', 'doze', 'wake'].map((test) => [
        test,
        code.includes(test) ? 'pass' : { verdict: 'fail', message: code },
      ]);
      const run = { ...RUN, kernel: 'typescript', sourceHash: job.sources.hash };
      return (
        (await before(code)) ?? {
          status: 'graded',
          evidence: evidenceOf(Object.fromEntries(verdicts), { run }),
        }
      );
    };
    const defaults = {
      project: 'threads',
      rubric: at('rubric.yaml'),
      out: at('out'),
      cache: true,
      reveal: 'visible',
    };
    const summary = await runBatch(
      inputs.map(at),
      { ...defaults, ...options },
      { capacity: 2, run: grade, close() {} },
    );
    return { summary, ran: ran.sort() };
  }
  const columns = (...names) =>
    parse(read('gradebook.csv'), { bom: true, columns: true }).map((row) => names.map((name) => row[name]));
  return { at, read, run, columns };
}
export const rejection = (promise) =>
  promise.then(
    () => expect.fail('It did not fail.'),
    ({ message }) => message,
  );
