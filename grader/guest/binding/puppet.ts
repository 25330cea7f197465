/**
 * The kernel's half of an instructor's test. It makes the calls that it is told to, so the test itself can stay in
 * another process, where a student's TypeScript can neither read it nor decide its verdict.
 */
import type { Program, Task } from '../../../tests/pintos-api.js';
import type { Call } from './signatures.js';

/** What the kernel's `run` action, and so each `msg`, calls an instructor's test. */
export const PUPPET_NAME = 'test';

type Value = number | boolean | string;
/** An object of the kernel goes by its number, and so does a generator function of the test. */
export type Argument = Value | { object: number } | { body: number };

/** Body 0 is the program. `value` is the result of the last call that `task` ordered. */
export type Question = { start: number; task: number } | { task: number; value?: Value };

export type Order =
  | { call: Call; args: Argument[] }
  /** The task is over, with this result. */
  | { done: boolean };

export type Ask = (question: Question) => Order;

export function puppet(ask: Ask): Program {
  return function* (pintos) {
    const objects: unknown[] = [];
    let tasks = 0;

    function revive(argument: Argument): unknown {
      if (typeof argument !== 'object') return argument;
      return 'object' in argument ? objects[argument.object] : () => obey(argument.body);
    }

    function* obey(body: number): Task<boolean> {
      const task = tasks++;
      let order = ask({ start: body, task });
      while ('call' in order) {
        const call = pintos[order.call] as (...args: unknown[]) => Task<unknown>;
        const result = yield* call(...order.args.map(revive));
        const value = order.call.endsWith('_init') ? objects.push(result) - 1 : result;
        const isPlain = typeof value === 'number' || typeof value === 'boolean' || typeof value === 'string';
        order = ask({ task, value: isPlain ? value : undefined });
      }
      return order.done;
    }

    yield* obey(0);
  };
}
