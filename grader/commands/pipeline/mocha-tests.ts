/** The tests that a rubric's `test_files` add to the course's. */
import { UsageError } from '../../core/errors.js';
import { REMOTE_TEST_NAME } from '../../guest/binding/remote-test.js';
import { scenarioLaunch } from '../../run/scenarios/launch.js';
import type { SuiteResults } from '../mocha/suite.js';
import type { Target } from '../mocha/target.js';
import type { Kernel, Session } from './session.js';

export interface MochaTests {
  files: readonly string[];
  names: string[];
  run(kernel: Kernel, names: readonly string[]): Promise<SuiteResults>;
  close(): void;
}

/** `kernel`, on the machine that the course's first test gets. */
export function targetOf(session: Session, kernel: Kernel): Target {
  const { machine, clockMips, seed, isolated } = session;
  const memoryMegabytes = session.course.tests.at(0)?.launch.memoryMegabytes;
  const boot = (mlfqs: boolean): Target['boots']['plain'] =>
    kernel.boot(scenarioLaunch(session.course.tests, mlfqs, REMOTE_TEST_NAME));
  return {
    boots: { plain: boot(false), mlfqs: boot(true) },
    machine,
    clockMips,
    seed,
    memoryMegabytes,
    isolated,
  };
}

/** Loads `files`, if there are any. Throws a `UsageError` if one is broken. */
export async function openMochaTests(
  session: Session,
  files: readonly string[] = [],
): Promise<MochaTests | undefined> {
  if (files.length === 0) return undefined;
  if (session.conditions().kernel === 'c' && session.conditions().project !== 'threads')
    throw new UsageError("The rubric's test_files can run only on the kernel of --project threads.");
  const { SuiteProcess } = await import('../mocha/suite-process.js');
  const suite = new SuiteProcess(files, session.scratch);
  try {
    const names = await suite.load();
    const taken = session.course.tests.find(({ name }) => names.includes(name));
    if (taken) throw new UsageError(`The course already has a test called ${taken.name}.`);
    return {
      files,
      names,
      run: (kernel, chosen) => suite.run(targetOf(session, kernel), chosen),
      close: suite.close,
    };
  } catch (error) {
    suite.close();
    throw error;
  }
}
