/** Smaller scenarios that may show the same fault. Each is valid. */
import {
  CONDITION_LOCK,
  makeValid,
  type Scenario,
  type Step,
} from '../../../../tests/properties/scenario.js';

/** What a step costs a reader. Every candidate weighs less than its source, so shrinking ends. */
function weightOf({ threads }: Scenario): number {
  const STEP = 1000;
  const ofStep = (step: Step): number => {
    if ('ticks' in step) return Math.abs(step.ticks);
    if (step.call === 'lock_try_acquire' || step.call === 'cond_broadcast') return STEP / 10;
    return 'lock' in step ? step.lock : 'semaphore' in step ? step.semaphore : 0;
  };
  return threads.flat().reduce((sum, step) => sum + STEP + ofStep(step), 0);
}

function plainer(step: Step): Step[] {
  if (step.call === 'lock_try_acquire') return [{ ...step, call: 'lock_acquire' }];
  if (step.call === 'cond_broadcast') return [{ ...step, call: 'cond_signal' }];
  if (!('ticks' in step) || step.ticks <= 1) return [];
  const counts = new Set([1, step.ticks >> 1, step.ticks - (step.ticks >> 3), step.ticks - 1]);
  return [...counts].map((ticks) => ({ ...step, ticks }));
}

function* edits(threads: Step[][]): Generator<Step[][]> {
  const everywhere = (edit: (step: Step) => Step | []): Step[][] =>
    threads.map((steps) => steps.flatMap(edit));
  const all = threads.flat();
  yield everywhere((step) => (step.call === 'tick_in' ? [] : step));
  for (let thread = threads.length - 1; thread > 0; thread--) {
    // Without the thread, and then with only the threads that it creates.
    for (const heirs of [[], threads[thread].filter(({ call }) => call === 'thread_create')]) {
      yield threads.map((steps) =>
        steps.flatMap((step) => (step.call === 'thread_create' && step.thread === thread ? heirs : step)),
      );
    }
  }
  for (const call of new Set(all.map((step) => step.call)))
    yield everywhere((step) => (step.call === call ? [] : step));
  const locks = [...new Set(all.flatMap((step) => ('lock' in step ? step.lock : [])))].sort();
  for (const lock of locks) yield everywhere((step) => ('lock' in step && step.lock === lock ? [] : step));
  for (const [thread, steps] of threads.entries()) {
    for (let index = steps.length - 1; index >= 0; index--) {
      yield threads.with(thread, steps.toSpliced(index, 1));
      yield threads.with(thread, steps.toSpliced(index, 2));
      for (const step of plainer(steps[index])) yield threads.with(thread, steps.with(index, step));
    }
  }
  // A sleep and a busy stretch that end together have to shrink together.
  yield everywhere((step) => ('ticks' in step && step.ticks > 1 ? { ...step, ticks: step.ticks - 1 } : step));
  const keepsMutex = all.some(({ call }) => call.startsWith('cond_'));
  yield everywhere((step) =>
    'lock' in step && !(keepsMutex && step.lock === CONDITION_LOCK)
      ? { ...step, lock: locks.indexOf(step.lock) }
      : step,
  );
}

/** The largest cuts come first. */
export function smallerThan(scenario: Scenario): Scenario[] {
  const weight = weightOf(scenario);
  const candidates = [...edits(scenario.threads)].map((threads) => makeValid({ ...scenario, threads }));
  return candidates.filter((candidate) => weightOf(candidate) < weight);
}
