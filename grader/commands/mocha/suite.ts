/** Loads and runs an instructor's test files with mocha. This has a process of its own for each submission. */
import Mocha from 'mocha';
import { basename } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { GraderLimit, UsageError } from '../../core/errors.js';
import type { TestResult } from '../../core/results.js';
import { quote } from '../../core/wording.js';
import { BindingError } from '../../guest/binding/calls.js';
import { readBytes } from '../../host/decode.js';
import { KernelBuildError } from '../../submission/typescript/compiled-kernel.js';
import { isVerdict } from './director.js';
import { isRunning, setRunContext } from './run-in-kernel.js';
import type { ProgramRun, Target } from './target.js';

export interface SuiteResults {
  /** A test that was skipped, or that the kernel cannot serve, has none. */
  results: TestResult[];
  notes: string[];
}

const LONGEST_VALUE = 2000;

/** `FILE/DESCRIBE/IT`, where `FILE` is the file's name up to its first dot. */
function nameOf(test: Mocha.Test): string {
  return [basename(test.file ?? '').split('.')[0], ...test.titlePath()].join('/');
}

function testsOf(suite: Mocha.Suite): Mocha.Test[] {
  return [...suite.tests, ...suite.suites.flatMap(testsOf)];
}

/** The innermost `file:line` of the instructor's code on the stack of `error`. */
function placeOf(error: unknown): string | undefined {
  const frames = (error as Error | undefined)?.stack?.matchAll(/^\s+at .*?(file:\S+?):(\d+):\d+\)?$/gm) ?? [];
  const ours = new URL('.', import.meta.url).href;
  const frame = [...frames].find(([, url]) => !url.startsWith(ours) && !url.includes('/node_modules/'));
  return frame && `${basename(fileURLToPath(frame[1]))}:${frame[2]}`;
}

export function brokenTest(subject: string, error: unknown): UsageError {
  const place = placeOf(error);
  const what = error instanceof Error ? `${error.name}: ${error.message}` : `it threw ${inspect(error)}`;
  return new UsageError(`${subject} is broken${place ? `, at ${place}` : ''}: ${what}`);
}

/** chai shortens the values in its message. */
function explain(error: Error & { actual?: unknown; expected?: unknown; showDiff?: boolean }): string {
  const show = (value: unknown): string =>
    inspect(value, { depth: 5, breakLength: Infinity, compact: true }).slice(0, LONGEST_VALUE);
  const place = placeOf(error);
  return [
    error.message,
    ...(error.showDiff && typeof error.expected === 'object'
      ? [`Expected: ${show(error.expected)}`, `Actual:   ${show(error.actual)}`]
      : []),
    ...(place === undefined ? [] : [`At ${place}.`]),
  ].join('\n');
}

export class TestFiles {
  private readonly mocha = new Mocha({ reporter: Mocha.reporters.Base, forbidOnly: true });

  /** Gives the names of the tests. */
  async load(files: readonly string[]): Promise<string[]> {
    // A verdict must not depend on the speed of the host, so `this.timeout(...)` does nothing.
    Mocha.Runnable.prototype.timeout = function (this: Mocha.Runnable, ...limit: unknown[]) {
      return limit.length > 0 ? this : 0;
    } as Mocha.Runnable['timeout'];
    const { suite } = this.mocha;
    for (const file of files) {
      // A file that cannot be read is told of as any other input is.
      readBytes(file);
      const before = suite.total();
      suite.emit('pre-require', globalThis, file, this.mocha);
      await import(pathToFileURL(file).href).catch((error: unknown) => {
        throw brokenTest(file, error);
      });
      if (suite.total() === before) throw new UsageError(`${file} has no tests.`);
    }
    const names = testsOf(suite).map(nameOf);
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated !== undefined) throw new UsageError(`Two tests are called ${quote(repeated)}.`);
    return names;
  }

  /** Rejects, and gives no verdict at all, as soon as a test proves to be broken. */
  run(target: Target, names: readonly string[], onProgress: () => void): Promise<SuiteResults> {
    const results = new Map<string, TestResult | undefined>();
    const notes = new Set<string>();
    let runs: ProgramRun[] = [];
    setRunContext({ target, onProgress, onRun: (run) => runs.push(run) });

    const record = (test: Mocha.Test, failure?: Error): void => {
      const name = nameOf(test);
      if (!names.includes(name) || test.isPending()) return;
      if (failure instanceof BindingError) notes.add(`A test in TypeScript did not run. ${failure.message}`);
      const result: TestResult = {
        name,
        ...(failure ? { verdict: 'fail', message: explain(failure) } : { verdict: 'pass' }),
        output: runs.map(({ output }) => output).join(''),
        instructions: runs.reduce((sum, { instructions }) => sum + instructions, 0),
      };
      results.set(name, failure instanceof BindingError ? undefined : result);
    };

    const select = (suite: Mocha.Suite): void => {
      suite.tests = suite.tests.filter((test) => names.includes(nameOf(test)));
      suite.suites.forEach(select);
    };
    select(this.mocha.suite);

    return new Promise((resolve, reject) => {
      const requireAwait = (runnable: Mocha.Runnable): void => {
        onProgress();
        if (isRunning())
          reject(new UsageError(`${subjectOf(runnable)} is broken: await is missing before runInKernel.`));
      };
      this.mocha
        .run(() =>
          resolve({ results: [...results.values()].flatMap((result) => result ?? []), notes: [...notes] }),
        )
        .on('test end', () => (runs = []))
        .on('hook end', requireAwait)
        .on('pass', (test) => {
          requireAwait(test);
          record(test);
        })
        .on('fail', (failed: Mocha.Test | Mocha.Hook, error: unknown) => {
          if (error instanceof GraderLimit || error instanceof KernelBuildError) return reject(error);
          if (!isVerdict(error) && !(error instanceof BindingError))
            return reject(brokenTest(subjectOf(failed), error));
          if (failed instanceof Mocha.Test) return record(failed, error);
          // mocha drops the rest of a suite whose hook fails. An `afterEach` also speaks for the test before it.
          const current = failed.title.startsWith('"after each"') ? failed.ctx?.currentTest : undefined;
          const rest = testsOf(failed.parent as Mocha.Suite).filter((test) => !results.has(nameOf(test)));
          const all = failed.title.startsWith('"after all"') ? testsOf(failed.parent as Mocha.Suite) : rest;
          for (const test of current ? [current, ...all] : all) record(test, error);
        });
    });
  }
}

function subjectOf(runnable: Mocha.Runnable): string {
  return `${runnable.file}: ${quote(runnable.title)}`;
}
