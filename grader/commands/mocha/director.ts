/** The test's half of a run: it steps the test's generators, and turns their calls into orders for `remoteTest`. */
import { inspect } from 'node:util';
import type { PintosApi, Program, Task } from '../../../tests/pintos-api.js';
import {
  type ApiCall,
  type Argument,
  type Ask,
  type Order,
  type ParameterKind,
  type Question,
  type ResultKind,
  SIGNATURES,
} from '../../guest/binding/remote-test.js';
import { isGenerator } from '../../submission/typescript/runtime.js';

/** The kernel panicked, hung or gave nonsense, or the test called `fail`. */
export class KernelFailure extends Error {
  override readonly name = 'KernelFailure';
}

/** Only an assertion, chai's or Node's, or a `KernelFailure` may cost a student points. */
export function isVerdict(error: unknown): error is Error {
  return error instanceof KernelFailure || (error instanceof Error && error.name === 'AssertionError');
}

interface Body {
  /** Absent for the condition of a `spinUntil`, which is no thread of its own. */
  thread?: string;
  start: () => unknown;
}

interface Running {
  thread?: string;
  generator: Generator<unknown, unknown, unknown>;
  /** The call that it waits for. */
  call?: ApiCall;
}

/** What a call yields. */
class Request {
  readonly kind = 'call';
  constructor(
    readonly call: ApiCall,
    readonly args: Argument[],
  ) {}
}

const STOP: Order = { call: 'fail', args: ['the test has failed'] };

/** Serves one run of one program. */
export class Director {
  /** The first thing that any thread threw. */
  failure: Error | undefined;
  /** Whether the main thread has come to the end of the program. */
  finished = false;
  private readonly bodies: Body[];
  private readonly tasks = new Map<number, Running>();
  private readonly objects = new WeakMap<object, { kind: ResultKind; object: number }>();
  /** A call that has been made, and that no `yield*` has run yet. */
  private unstarted: ApiCall | undefined;

  constructor(program: Program, mlfqs: boolean) {
    const calls = Object.keys(SIGNATURES) as ApiCall[];
    const functions = calls.map((call) => [call, (...args: unknown[]) => this.makeCall(call, args)]);
    const pintos = { thread_mlfqs: mlfqs, ...Object.fromEntries(functions) } as PintosApi;
    this.bodies = [{ thread: 'main', start: () => program(pintos) }];
  }

  /** Never throws, whatever the test does and whatever is asked. After a failure, it orders a panic. */
  readonly answer: Ask = (question) => {
    if (this.failure) return STOP;
    let running: Running | undefined;
    try {
      running = this.taskOf(question);
      return this.advance(running, question);
    } catch (error) {
      this.failure = error instanceof Error ? error : new Error(`The test threw ${inspect(error)}.`);
      if (running?.thread !== undefined && isVerdict(error)) nameThread(error, running.thread);
      return STOP;
    }
  };

  /** Where each thread that has started and not ended is. */
  whereabouts(): string[] {
    return [...this.tasks.values()].flatMap(({ thread, call }) =>
      thread === undefined ? [] : `"${thread}" is in ${call}`,
    );
  }

  private taskOf(question: Question): Running {
    const body = 'start' in question ? this.bodies[question.start] : undefined;
    if (body) {
      const generator = body.start();
      if (!isGenerator(generator)) throw new TypeError('A program or a thread must be a function*.');
      this.tasks.set(question.task, { thread: body.thread, generator });
    }
    const running = this.tasks.get(question.task);
    if (!running) throw new KernelFailure('The kernel ran a thread that the test does not have.');
    return running;
  }

  private advance(running: Running, question: Question): Order {
    const result =
      running.call && this.resultOf(running.call, 'value' in question ? question.value : undefined);
    let step: IteratorResult<unknown, unknown>;
    try {
      step = running.generator.next(result);
    } finally {
      // This comes before an assertion, which may have failed only because of it.
      this.refuseUnstarted();
    }
    if (step.done) {
      this.tasks.delete(question.task);
      this.finished ||= question.task === 0;
      return { done: Boolean(step.value) };
    }
    if (!(step.value instanceof Request)) throw new TypeError('Run a call with yield*, not with yield.');
    const { call, args } = step.value;
    if (call === 'fail') throw new KernelFailure(String(args[0]));
    running.call = call;
    return { call, args };
  }

  private refuseUnstarted(): void {
    if (this.unstarted) throw new TypeError(`yield* is missing before a call to ${this.unstarted}.`);
  }

  private makeCall(call: ApiCall, args: unknown[]): Task<unknown> {
    this.refuseUnstarted();
    const sent = SIGNATURES[call][0].map((kind, index) => this.argumentOf(call, kind, args, index));
    this.unstarted = call;
    return this.perform(new Request(call, sent));
  }

  private *perform(request: Request): Task<unknown> {
    this.unstarted = undefined;
    return yield request;
  }

  private argumentOf(call: ApiCall, kind: ParameterKind, args: unknown[], index: number): Argument {
    const value = args[index];
    if (kind === 'function' && typeof value === 'function') {
      const thread = call === 'thread_create' ? String(args[0]) : undefined;
      return { body: this.bodies.push({ thread, start: () => value() }) - 1 };
    }
    if (kind === 'number' ? Number.isSafeInteger(value) : kind === 'string' && typeof value === 'string')
      return value as number | string;
    const known = this.objects.get(value as object);
    if (known?.kind === kind) return { object: known.object };
    const wanted = { number: 'whole number', string: kind, function: 'function*' }[kind as string];
    throw new TypeError(
      `Argument ${index + 1} of ${call} must be a ${wanted ?? `${kind} of this run`}, not ${inspect(value)}.`,
    );
  }

  private resultOf(call: ApiCall, value: unknown): unknown {
    const kind = SIGNATURES[call][1];
    if (kind === undefined) return undefined;
    if (kind === 'boolean') return Boolean(value);
    if (kind === 'number' || kind === 'string') {
      if (typeof value !== kind) throw new KernelFailure(`${call} gave ${inspect(value)}, not a ${kind}.`);
      return value;
    }
    const handle = { [Symbol.toStringTag]: kind };
    this.objects.set(handle, { kind, object: Number(value) });
    return handle;
  }
}

/** mocha prints the stack as well as the message, and expects to find one in the other. */
function nameThread(error: Error, thread: string): void {
  const { message, stack } = error;
  error.message = `In thread "${thread}": ${message}`;
  error.stack = stack?.replace(message, () => error.message);
}
