/**
 * Replay tokens. A token holds a whole scenario, so it means the same whatever becomes of the generators.
 * Version 1 is `s1`, a mask of features, then each thread's steps, all joined by dots: `s1.7.a0c1-40r0.a0r0`.
 * A step is a letter and its numbers, and `n` before a number negates it.
 */
import { isDeepStrictEqual } from 'node:util';
import { PRI_MAX, PRI_MIN } from '../../../tests/pintos-api.js';
import {
  CONDITION_LOCK,
  LOCK_COUNT,
  makeValid,
  MAX_THREADS,
  type Scenario,
  SEMAPHORE_COUNT,
  type Step,
} from '../../../tests/properties/scenario.js';
import type { Feature } from '../../../tests/properties/trace.js';
import { NICE_MAX, NICE_MIN } from '../../../tests/scheduler-rules.js';
import { UsageError } from '../../core/errors.js';
import { quote } from '../../core/wording.js';

export interface Replay {
  scenario: Scenario;
  features: Feature[];
}

const VERSION = 's1';
/** The bits of the mask, lowest first. The last says that the kernel is started with `-mlfqs`. */
const FEATURE_BITS: Feature[] = ['alarm', 'priority', 'donation', 'mlfqs'];
const MLFQS_BIT = 1 << FEATURE_BITS.length;

const RANGES = {
  thread: [1, MAX_THREADS - 1],
  priority: [PRI_MIN, PRI_MAX],
  nice: [NICE_MIN, NICE_MAX],
  ticks: [-1, 1000],
  instructions: [1, 100_000],
  lock: [0, LOCK_COUNT - 1],
  semaphore: [0, SEMAPHORE_COUNT - 1],
};
type Field = keyof typeof RANGES;

const SPELLINGS: Record<Step['call'], [letter: string, ...fields: Field[]]> = {
  thread_create: ['c', 'thread', 'priority'],
  thread_set_priority: ['p', 'priority'],
  thread_set_nice: ['e', 'nice'],
  thread_yield: ['y'],
  timer_sleep: ['z', 'ticks'],
  spin: ['x', 'ticks'],
  tick_in: ['i', 'instructions'],
  lock_acquire: ['a', 'lock'],
  lock_try_acquire: ['t', 'lock'],
  lock_release: ['r', 'lock'],
  sema_down: ['d', 'semaphore'],
  sema_try_down: ['q', 'semaphore'],
  sema_up: ['u', 'semaphore'],
  cond_wait: ['w', 'lock'],
  cond_signal: ['s', 'lock'],
  cond_broadcast: ['b', 'lock'],
};
/** Stands for a thread with no steps, so that a token never ends in a dot. */
const NO_STEPS = '_';

export function encodeToken({ scenario, features }: Replay): string {
  const mask = FEATURE_BITS.reduce(
    (bits, feature, bit) => bits | (Number(features.includes(feature)) << bit),
    0,
  );
  const spell = (step: Step): string => {
    const [letter, ...fields] = SPELLINGS[step.call];
    const numbers = step as unknown as Record<Field, number>;
    return letter + fields.map((field) => `${numbers[field]}`.replace('-', 'n')).join('-');
  };
  const threads = scenario.threads.map((steps) => steps.map(spell).join('') || NO_STEPS);
  return [VERSION, mask | (scenario.mlfqs ? MLFQS_BIT : 0), ...threads].join('.');
}

/** For a token that the user gave. Throws a `UsageError` if it is not one. */
export function decodeToken(token: string): Replay {
  const replay = parseToken(token);
  if (replay) return replay;
  const [version] = token.split('.');
  throw new UsageError(
    /^s\d+$/.test(version) && version !== VERSION
      ? `The replay token ${quote(token)} is from a later release of pintos-grader.`
      : `${quote(token)} is not a replay token. Was all of it copied?`,
  );
}

/** Gives nothing unless `token` is a whole token of this version. */
export function parseToken(token: string): Replay | undefined {
  const [, mask, ...threads] = token.split('.');
  const scenario = { mlfqs: (Number(mask) & MLFQS_BIT) !== 0, threads: threads.map(readSteps) };
  const replay = { scenario, features: FEATURE_BITS.filter((_, bit) => Number(mask) & (1 << bit)) };
  const isValid =
    threads.length > 0 &&
    encodeToken(replay) === token &&
    scenario.threads.flat().every((step) => isAllowed(step, scenario.mlfqs)) &&
    isDeepStrictEqual(makeValid(scenario), scenario);
  return isValid ? replay : undefined;
}

/** Leaves out what it cannot read, which encoding the result then shows. */
function readSteps(text: string): Step[] {
  return [...text.matchAll(/([a-mo-z])([n\d-]*)/g)].flatMap(([, letter, digits]) => {
    const spelling = Object.entries(SPELLINGS).find(([, [known]]) => known === letter);
    if (!spelling) return [];
    const [call, [, ...fields]] = spelling;
    const numbers = digits.split('-').map((number) => Number(number.replace('n', '-')));
    const inRange = fields.every(
      (field, at) => numbers[at] >= RANGES[field][0] && numbers[at] <= RANGES[field][1],
    );
    return inRange
      ? ({ call, ...Object.fromEntries(fields.map((field, at) => [field, numbers[at]])) } as Step)
      : [];
  });
}

/** Whether the model that judges the scenario knows the step. */
function isAllowed(step: Step, mlfqs: boolean): boolean {
  if ('lock' in step) return !mlfqs && (!step.call.startsWith('cond_') || step.lock === CONDITION_LOCK);
  if ('semaphore' in step || step.call === 'tick_in') return !mlfqs;
  if ('ticks' in step) return step.ticks > 0 || (step.call === 'timer_sleep' && !mlfqs);
  return mlfqs || step.call !== 'thread_set_nice';
}
