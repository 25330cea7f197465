import { expect } from 'chai';
import { KernelMistake } from '../../../../grader/core/errors.js';
import { starterSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { KernelBuildError } from '../../../../grader/submission/typescript/compiled-kernel.js';
import { kernelFrom, runProgram } from '../../support/typescript-kernel.js';

const THREAD = 'threads/thread.ts';
const STATEMENT = 'thread_current().priority = priority;';
const sources = starterSources();
const LINE = sources.get(THREAD).split(STATEMENT)[0].split('\n').length;

/** The starter with `code` as the body of `thread_set_priority`. */
const withBody = (code) => kernelFrom(sources, [THREAD, STATEMENT, code]);

function priorityAfter(code) {
  const { messages } = runProgram(withBody(code), function* (pintos) {
    yield* pintos.thread_set_priority(20);
    yield* pintos.msg(`${yield* pintos.thread_get_priority()}`);
  });
  return Number(messages[0]);
}

describe("mistakes in a student's kernel", () => {
  const missing = (name) => `: missing yield* before the call to ${name}.`;
  const mistakes = {
    'thread_yield();': missing('thread_yield'),
    'const old = intr_disable();': missing('intr_disable'),
    'if (thread_get_priority() > 3) return;': missing('thread_get_priority'),
    'if (priority && thread_get_nice()) return;': missing('thread_get_nice'),
    'ASSERT(thread_get_nice());': missing('thread_get_nice'),
    'yield* intr_set_level(intr_disable());': missing('intr_disable'),
    'return thread_yield();': missing('thread_yield'),
    'const later = () => thread_yield(); later();': missing('later'),
    'all_list.forEach((thread) => thread_unblock(thread));': ': missing yield*: forEach cannot run',
    'all_list.forEach(thread_unblock);': ': missing yield*: forEach cannot run',
    'while (priority > 0);': ': this loop never yields',
    'for (;;) if (priority < 0) yield* thread_yield();': ': this loop never yields',
    '[1].map(() => { do {} while (true); });': ': this loop never yields',
    'ready_list[9].priority = 1;': ' in thread_set_priority(): TypeError: Cannot set properties of undefined',
    'lock_acquire(1);':
      ' in thread_set_priority(): ReferenceError: lock_acquire is not defined. Is an import',
    'yield* thread_current().name;': ' in thread_set_priority(): TypeError:',
    'yield* thread_current();': ' in thread_set_priority(): TypeError:',
    'console.log(priority);':
      ' in thread_set_priority(): Error: console does not exist in a kernel. Use yield*',
    'priority = Math.random();': ' in thread_set_priority(): Error: Math.random does not exist',
    'function down() { down(); } down();': ' in down(): RangeError',
  };
  for (const [code, message] of Object.entries(mistakes)) {
    it(`names the line of: ${code}`, () => {
      expect(() => priorityAfter(code)).to.throw(KernelMistake, `${THREAD}:${LINE}${message}`);
    });
  }

  const buildErrors = {
    'if (priority {': 'syntax error',
    'const pattern = /(/;': 'syntax error: Invalid regular expression',
    'yield thread_yield();': 'yield without a star',
    'all_list.forEach(() => { yield* thread_yield(); });': 'yield* works only directly inside a generator',
    'async function wait() {}': 'a kernel has no async',
    "} import { sema_donw } from './synch.js'; {":
      'threads/synch.ts does not export sema_donw. Did you mean "sema_down"?',
    "} import './queue.js'; {": 'cannot find "./queue.js"',
    "} import 'node:fs'; {": 'cannot import "node:fs"',
    "} import '../../outside.js'; {": 'cannot import "../../outside.js"',
  };
  for (const [code, message] of Object.entries(buildErrors)) {
    it(`does not build: ${code}`, () => {
      expect(() => withBody(code)).to.throw(KernelBuildError, `${THREAD}:${LINE}: ${message}`);
    });
  }

  it('does not build without a function that the tests use', () => {
    const edit = [THREAD, 'export function* thread_get_nice', 'function* thread_get_nice'];
    expect(() => kernelFrom(sources, edit)).to.throw(KernelBuildError, 'must export thread_get_nice');
  });

  it('does not build when an import cycle leaves a constant without a value', () => {
    const line = "import { PRI_MAX } from './thread.js'; const levels = PRI_MAX + 1;";
    const edit = ['threads/synch.ts', 'export class Lock', `${line} export class Lock`];
    expect(() => kernelFrom(sources, edit)).to.throw(
      KernelBuildError,
      /synch.ts:\d+.*PRI_MAX has no value yet/,
    );
  });

  const correct = {
    'a stored task': `const task = thread_yield(); yield* task; ${STATEMENT}`,
    'a task as an argument': `function* run(task: Task): Task { yield* task; ${STATEMENT} } yield* run(thread_yield());`,
    'a task that a plain function returns': `function go() { return thread_yield(); } yield* go(); ${STATEMENT}`,
    'a choice of tasks': `yield* (priority ? thread_yield() : thread_exit()) as Task; ${STATEMENT}`,
    'an iterator': `function* each() { yield* all_list; yield thread_current(); } const all = () => each();
      for (const thread of all()) thread.priority = priority;`,
    'a class with an iterator': `class Bag { constructor(private items: Thread[]) {} *[Symbol.iterator]() { yield* this.items; } }
      for (const thread of new Bag(all_list)) thread.priority = priority;`,
    'a long loop that yields': `for (let i = 0; i < 1_100_000; i++) yield* thread_get_nice(); ${STATEMENT}`,
    'no semicolons, labels and chains': `let lock: any
      outer: for (;;) { switch (priority) { case 1: continue outer
        default: break outer } }
      if (lock?.holder().name) return
      else ASSERT(true,)
      ${STATEMENT}`,
    'enums and a lock at the top level': `thread_current().priority = Level.Low; } import { Lock } from './synch';
      const lock = new Lock(); enum Level { Low = 20 } {`,
  };
  for (const [name, code] of Object.entries(correct)) {
    it(`accepts ${name}`, () => expect(priorityAfter(code)).to.equal(20));
  }
});
