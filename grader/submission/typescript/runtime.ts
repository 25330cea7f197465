/** What compiled kernel code calls. There is one for each boot. */

import type { HostFunction, Task } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { I386 } from '../../guest/abi.js';
import { type ArgumentKind, MAX_TURNS_WITHOUT_YIELD, OBSERVABLE_FUNCTIONS } from './compiled-kernel.js';
import { MeteredGuest } from './metered-guest.js';

/** A kernel function that is called through a guest address. */
interface Link {
  name: string;
  body: (...args: unknown[]) => Task<unknown>;
  kinds: readonly ArgumentKind[];
  address: number;
}

/** JavaScript values cannot go on the guest stack, so they wait here while the CPU makes the call. */
interface Call {
  args: unknown[];
  result: unknown;
}

/** A thread's name takes no more than this, with its terminator. */
const STRING_BYTES = 16;

/** What every generator object inherits from. */
const GENERATOR_PROTOTYPE = (Object.getPrototypeOf(function* () {}) as { prototype: object }).prototype;

export function isGenerator(value: unknown): value is Task<unknown> {
  return (
    typeof value === 'object' && Object.prototype.isPrototypeOf.call(GENERATOR_PROTOTYPE, value as object)
  );
}

export class Runtime extends MeteredGuest {
  private readonly links: Link[] = [];
  /** Calls that have been made and have not yet arrived, by the number that follows their C arguments. */
  private readonly calls: (Call | undefined)[] = [];
  private readonly iterators = new WeakSet<object>();
  private readonly threadsByPage = new Map<number, object>();
  private readonly handles = new WeakMap<object, number>();
  private nextHandle = 1;

  /** Known once the thread has been passed to `thread_unblock`. Runs none of the kernel's code, not even a getter. */
  priorityOf(page: number): number | undefined {
    const thread = this.threadsByPage.get(page);
    const priority: unknown = thread && Object.getOwnPropertyDescriptor(thread, 'priority')?.value;
    return Number.isFinite(priority) ? (priority as number) : undefined;
  }

  /** Passes on a call's result, which is about to be used as a value or dropped. */
  notTask(value: unknown, site: string, callee: string): unknown {
    if (!isGenerator(value) || this.iterators.has(value)) return value;
    throw new KernelMistake(
      `${site}: missing yield* before the call to ${callee}. It is a generator, and does nothing until yield* runs it.`,
    );
  }

  /** Passes on the callback of an array method, which cannot run a task. */
  callback(callback: unknown, site: string, method: string): unknown {
    if (typeof callback !== 'function') return callback;
    const { iterators } = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      const value: unknown = callback.apply(this, args);
      if (!isGenerator(value) || iterators.has(value)) return value;
      throw new KernelMistake(
        `${site}: missing yield*: ${method} cannot run a generator. Use a for loop, with yield* before the call.`,
      );
    };
  }

  /** Passes on the result of an ordinary generator, and remembers that it is no task. */
  iterator(value: unknown): unknown {
    if (isGenerator(value)) this.iterators.add(value);
    return value;
  }

  endlessLoop(site: string): never {
    const turns = MAX_TURNS_WITHOUT_YIELD.toLocaleString('en-US');
    throw new KernelMistake(
      `${site}: this loop never yields: it turned ${turns} times with no yield*. Check its condition. A loop that waits must run yield* thread_yield() or yield* barrier().`,
    );
  }

  link(name: string, body: Link['body']): Link {
    const link = { name, body, kinds: OBSERVABLE_FUNCTIONS.get(name) ?? [], address: 0 };
    this.links.push(link);
    return link;
  }

  /** Gives each linked function its address, through the kernel's own `bind`. */
  bindLinks(bind: (name: string, body: HostFunction) => number): void {
    for (const link of this.links) {
      const index = this.cArguments(link.kinds, [], 0).length;
      link.address = bind(link.name, (argumentsAt) =>
        this.arrive(link, I386.hostArgument(this.guest, argumentsAt, index)),
      );
    }
  }

  *callLinked(link: Link, args: unknown[]): Task<unknown> {
    const call: Call = { args, result: undefined };
    const free = this.calls.indexOf(undefined);
    const number = free < 0 ? this.calls.length : free;
    this.calls[number] = call;

    if (link.kinds[0] === 'string') {
      yield* this.withStack(STRING_BYTES, (text) => {
        const bytes = Buffer.alloc(STRING_BYTES);
        bytes.write(String(args[0]), 0, STRING_BYTES - 1);
        this.memory.writeBytes(text, bytes);
        return this.call(link.address, ...this.cArguments(link.kinds, args, text), number);
      });
    } else yield* this.call(link.address, ...this.cArguments(link.kinds, args, 0), number);
    return call.result;
  }

  private *arrive(link: Link, number: number): Task<number> {
    const call = this.calls[number];
    if (call === undefined)
      throw new KernelMistake(`the arguments of ${link.name} were overwritten on the stack.`);
    this.calls[number] = undefined;
    call.result = yield* link.body(...call.args);
    return typeof call.result === 'number' ? call.result : 0;
  }

  private pointerTo(value: unknown): number {
    if (typeof value !== 'object' || value === null) return 0;
    const { address } = value as { address?: unknown };
    if (typeof address === 'number') {
      this.threadsByPage.set(address, value);
      return address;
    }
    let handle = this.handles.get(value);
    if (handle === undefined) this.handles.set(value, (handle = this.nextHandle += 2));
    return handle;
  }

  private cArguments(kinds: readonly ArgumentKind[], args: readonly unknown[], stringAt: number): number[] {
    const words: number[] = [];
    for (let index = 0; index < kinds.length; index++) {
      const kind = kinds[index];
      const value = kind === 'pointer' ? this.pointerTo(args[index]) : args[index];
      const number = typeof value === 'number' ? value : 0;
      if (kind === 'int64') words.push(...I386.int64Words(number));
      else words.push(kind === 'string' ? stringAt : number >>> 0);
    }
    return words;
  }
}
