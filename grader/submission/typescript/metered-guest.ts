/**
 * Guest time for TypeScript statements.
 *
 * A statement of a task spends its time before it runs, and an interrupt can arrive then. A plain function cannot
 * wait for the machine, so it adds its time to `owed`, which is paid before the next such statement or operation.
 */

import type { Guest, GuestMemory, HostFunction, RegisterName, Task } from '../../../emulator/index.js';
import { INSTRUCTIONS_PER_STATEMENT } from './compiled-kernel.js';
import { explainError } from './mistakes.js';

/** The machine's `Guest`, with the kernel's debt of time paid before each operation. */
export class MeteredGuest implements Guest {
  /** Instructions that have been executed, but not yet spent on the machine. */
  owed = 0;
  readonly memory: GuestMemory;
  private retired = false;

  constructor(protected readonly guest: Guest) {
    this.memory = guest.memory;
  }

  /** The kernel's variables now belong to another boot. */
  retire(): void {
    this.retired = true;
  }

  /** Charges for a statement. If this gives false, the task must run `pay` first. */
  step(): boolean {
    this.owed += INSTRUCTIONS_PER_STATEMENT;
    return this.tryPay();
  }

  pay(): Task {
    const { owed } = this;
    this.owed = 0;
    return this.guest.spend(owed);
  }

  private tryPay(): boolean {
    if (this.owed > 0 && !this.guest.trySpend(this.owed)) return false;
    this.owed = 0;
    return true;
  }

  private metered<T>(operation: Task<T>): Task<T> {
    return this.tryPay() ? operation : this.payThen(operation);
  }

  private *payThen<T>(operation: Task<T>): Task<T> {
    yield* this.pay();
    return yield* operation;
  }

  private *runBound(body: HostFunction, argumentsAt: number): Task<number> {
    if (this.retired) throw new Error('This kernel has since been booted on another machine');
    try {
      const result = yield* body(argumentsAt);
      if (!this.tryPay()) yield* this.pay();
      return result ?? 0;
    } catch (error) {
      throw explainError(error);
    }
  }

  bind(address: number, body: HostFunction): void {
    this.guest.bind(address, (argumentsAt) => this.runBound(body, argumentsAt));
  }

  register(name: RegisterName): number {
    return this.guest.register(name);
  }

  flags(): number {
    return this.guest.flags();
  }

  trySpend(instructions: number): boolean {
    return this.tryPay() && this.guest.trySpend(instructions);
  }

  spend(instructions: number): Task {
    return this.metered(this.guest.spend(instructions));
  }

  spinUntil(done: () => Task<boolean>): Task {
    return this.metered(this.guest.spinUntil(done));
  }

  inb(port: number): Task<number> {
    return this.metered(this.guest.inb(port));
  }

  outb(port: number, value: number): Task {
    return this.metered(this.guest.outb(port, value));
  }

  outw(port: number, value: number): Task {
    return this.metered(this.guest.outw(port, value));
  }

  cli(): Task {
    return this.metered(this.guest.cli());
  }

  sti(): Task {
    return this.metered(this.guest.sti());
  }

  hlt(): Task {
    return this.metered(this.guest.hlt());
  }

  stiHlt(): Task {
    return this.metered(this.guest.stiHlt());
  }

  int(...args: Parameters<Guest['int']>): Task<number> {
    return this.metered(this.guest.int(...args));
  }

  call(address: number, ...args: number[]): Task<number> {
    return this.metered(this.guest.call(address, ...args));
  }

  withStack<T>(bytes: number, body: (address: number) => Task<T>): Task<T> {
    return this.metered(this.guest.withStack(bytes, body));
  }
}
