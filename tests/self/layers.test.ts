import { expect } from 'chai';
import { ESLint } from 'eslint';
import { join } from 'node:path';

describe('the layers of the grader', () => {
  const linter = new ESLint({ cwd: join(import.meta.dirname, '../..') });
  async function objections(filePath, code) {
    const [{ messages }] = await linter.lintText(code, { filePath });
    return messages.filter(({ ruleId }) => ruleId === 'project/layers').map(({ message }) => message);
  }

  for (const [file, code, objection] of [
    ['core/a.ts', "import '../host/paths.js';", /^core may not import host/],
    ['run/machine/a.ts', "await import('../gdb/stub.js');", /^run\/machine may not import run\/gdb/],
    ['judge/rubric/a.ts', "export * from '../../report/formats.js';", /may not import report/],
    ['guest/a.ts', "import '../../emulator/machine.js';", /through emulator\/index/],
    ['run/new/a.ts', "import '../../core/errors.js';", /Give grader\/run\/new its place/],
  ])
    it(`forbid \`${code}\` in ${file}`, async () => {
      expect((await objections(`grader/${file}`, code)).join()).to.match(objection);
    });

  it('allow what comes earlier, and the index of the emulator', async () => {
    const code =
      "import '../machine/job.js'; import '../../core/errors.js'; import '../../../emulator/index.js';";
    expect(await objections('grader/run/gdb/a.ts', code)).to.eql([]);
  });
});
