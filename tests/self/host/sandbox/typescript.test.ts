import { expect } from 'chai';
import { chmodSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checkReply } from '../../../../grader/run/runners/child-reply.js';
import { ChildRunner } from '../../../../grader/run/runners/child-runner.js';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { compileSource } from '../../../../grader/submission/typescript/submission.js';
import { compileConfined } from '../../../../grader/submission/typescript/confined-compile.js';
import { scratchFolders } from '../../support/scratch.js';
import { inSandbox, MODES } from './support.js';

/** A job for a kernel that runs `code`, with Node's `fs`, as it loads. */
async function jobRunning(code) {
  const kernel = await (jobRunning.kernel ??= compileSource());
  const thread = kernel.modules['threads/thread.ts'];
  const prefix = `{ const fs = global.process.getBuiltinModule('fs'); ${code} }`;
  const modules = { ...kernel.modules, 'threads/thread.ts': { ...thread, code: prefix + thread.code } };
  const compiled = JSON.stringify({ modules });
  return {
    kind: 'test',
    kernel: { kind: 'typescript', compiled },
    args: ['-q'],
    machine: 'bochs',
    clockMips: 1,
    seed: 0,
    timeoutSeconds: 5,
    killOnFailure: true,
  };
}

describe('a TypeScript kernel in the sandbox', () => {
  const folderOf = scratchFolders();

  for (const { mode, hidesFiles } of MODES) {
    it(`runs, reads no file of ours, and cannot crash us through its channel, in mode ${mode}`, () =>
      inSandbox(mode, async (sandbox) => {
        const outside = folderOf({ secret: 'secret' });
        if (hidesFiles) chmodSync(outside, 0o755);
        const runner = new ChildRunner(sandbox);
        try {
          const peek = `try { fs.readFileSync('${outside}/secret'); global.process.exit(7); } catch {}`;
          expect((await runner.run(await jobRunning(peek))).ending).to.eql({ reason: 'power-off' });
          const { ending } = await runner.run(await jobRunning("fs.writeSync(3, 'no message at all');"));
          expect(ending.message).to.include('channel to the grader');
        } finally {
          runner.close();
        }
      }));
  }

  for (const { mode } of MODES.slice(0, 1)) {
    it('is compiled from its own files alone', async () => {
      const folder = folderOf({
        ...Object.fromEntries(referenceSources()),
        'pintos-kernel.json': '{"format":1}',
      });
      rmSync(join(folder, 'threads/thread.ts'));
      symlinkSync(join(folderOf({ secret: 'top secret' }), 'secret'), join(folder, 'threads/thread.ts'));
      const { failure } = await inSandbox(mode, (sandbox) => compileConfined(folder, sandbox));
      expect(failure).to.equal('threads/thread.ts: this file of the starter is missing.');
    });
  }

  it('cannot deliver files to the checkers, or an outcome of another shape', () => {
    const outcome = { ending: { reason: 'power-off' }, console: '', instructions: 1 };
    const products = { fetched: [{ file: 'tests/a.result', bytes: Buffer.from('PASS\n') }] };
    expect(checkReply({ result: { ...outcome, products } }, 'test').result.products).to.equal(undefined);
    for (const wrong of [{ console: 1 }, { ending: null }, { monitors: { checked: ['all'] } }])
      expect(() => checkReply({ result: { ...outcome, ...wrong } }, 'test')).to.throw();
  });
});
