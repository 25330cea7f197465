import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { UsageError } from '../../../../grader/core/errors.js';
import {
  compileSource,
  isTypeScriptSubmission,
  writeStarter,
} from '../../../../grader/submission/typescript/submission.js';
import { TypeScriptKernel } from '../../../../grader/submission/typescript/kernel.js';
import { interruptsSuite } from '../../../interrupts/suite.js';
import { threadsSuite } from '../../../threads/suite.js';
import { SAVED_FORMS } from '../../support/reports.js';
import { scratchFolders } from '../../support/scratch.js';
import { checkTest } from '../../support/typescript-kernel.js';

describe('the starter', () => {
  const makeFolder = scratchFolders();
  const starter = () => {
    const path = join(makeFolder({}), 'my kernel');
    return { path, files: writeStarter(path) };
  };

  it('type-checks with nothing installed, and has no unused import', () => {
    const { path } = starter();
    const { config } = ts.readConfigFile(join(path, 'tsconfig.json'), ts.sys.readFile);
    const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, path);
    const program = ts.createProgram(fileNames, { ...options, noUnusedLocals: true, skipLibCheck: true });
    const diagnostics = [...errors, ...ts.getPreEmitDiagnostics(program)];
    expect(fileNames.length).to.be.above(15);
    expect(diagnostics.map(({ file, messageText }) => [file?.fileName, messageText])).to.eql([]);
  });

  it('holds nothing of the solution', () => {
    const { path, files } = starter();
    const solution =
      /#solution|#region|#starter|donat|thread_preempt|wake_tick|base_priority|mlfqs_|fp_|alarm_/i;
    const sources = files.filter((file) => file.endsWith('.ts'));
    expect(sources.filter((file) => solution.test(readFileSync(join(path, file), 'utf8')))).to.eql([]);
  });

  it('passes the interrupts suite, and of the priority and alarm tests what the C skeleton passes', async () => {
    const kernel = new TypeScriptKernel(await compileSource(starter().path));
    const passed = (tests) => tests.filter((test) => checkTest(kernel, test).verdict === 'pass');
    const quick = threadsSuite.tests.filter((test) => !test.name.startsWith('mlfqs'));
    expect(passed(interruptsSuite.tests)).to.eql(interruptsSuite.tests);
    expect(passed(quick).map((test) => test.name)).to.eql([
      'alarm-single',
      'alarm-multiple',
      'alarm-simultaneous',
      'alarm-zero',
      'alarm-negative',
    ]);
  });

  it('compiles to the same code whatever an editor saved it as', async () => {
    const source = starter();
    const clean = await compileSource(source.path);
    const forms = Object.values(SAVED_FORMS);
    for (const [index, file] of source.files.entries()) {
      const path = join(source.path, file);
      writeFileSync(path, forms[index % forms.length](readFileSync(path, 'utf8')));
    }
    expect(await compileSource(source.path)).to.eql(clean);
  });

  it('goes into an empty repository, but never over other files', () => {
    const repository = makeFolder({ '.git/HEAD': '' });
    expect(isTypeScriptSubmission(repository)).to.equal(false);
    writeStarter(repository);
    expect(isTypeScriptSubmission(repository)).to.equal(true);
    expect(() => writeStarter(repository)).to.throw(UsageError, 'is not empty');
    expect(() => writeStarter(join(repository, 'README.md'))).to.throw(UsageError, 'cannot write');
  });

  for (const [manifest, message] of [
    ['{ "format": 2 }', 'needs a newer pintos-grader'],
    ['{ format', 'must contain { "format": 1 }'],
  ]) {
    it(`is refused with the manifest ${manifest}`, async () => {
      const path = makeFolder({ 'pintos-kernel.json': manifest });
      const error = await compileSource(path).catch((error) => error);
      expect(error).to.be.instanceOf(UsageError);
      expect(error.message).to.include(message);
    });
  }
});
