import type { Traps } from '../code/traps.js';
import { Seg } from '../cpu/architecture.js';
import type { Cpu } from '../cpu/cpu.js';
import { invalidOpcode } from '../cpu/faults.js';
import { softwareInterrupt } from '../cpu/instructions/far-transfers.js';
import { jumpTo } from '../cpu/long-mode.js';
import { Access } from '../cpu/micro-ops.js';
import { loadFromStack, moveStackPointer, push } from '../cpu/operands.js';
import { widen } from '../cpu/wide-ops.js';
import type { HostFunction, Task } from '../guest.js';
import { Slot } from '../layout.js';
import type { HostOperation } from './operations.js';

const WORD = 4;
const ARGUMENT_REGISTERS = [Slot.Edi, Slot.Esi, Slot.Edx, Slot.Ecx, Slot.R8, Slot.R8 + 1];
/** A function starts at its address. While it is in progress, EIP rests on the next byte. */
const RESUME_OFFSET = 1;

/** One call of a host function. */
interface Activation {
  readonly task: Task<number> | Task;
  /** What it is in the middle of. */
  pending: HostOperation | { readonly kind: 'return' } | undefined;
  /** Time that it must still spend before it goes on. */
  owed: number;
  /** Bytes of arguments that it pushed for a call. */
  pushed: number;
}

/**
 * Runs host functions as if they were x86 code.
 *
 * All that the guest knows of a call in progress is EIP and ESP, which an interrupt frame or a thread switch
 * saves and restores like any others. The generator waits in a map under that ESP, which no other call shares.
 */
export class HostCode {
  private readonly suspended = new Map<number, Activation>();
  private readonly slots: Int32Array;

  constructor(
    private readonly cpu: Cpu,
    private readonly traps: Traps,
  ) {
    this.slots = cpu.slots;
  }

  get isIdle(): boolean {
    return this.suspended.size === 0;
  }

  bind(address: number, body: HostFunction): void {
    this.traps.replace(address, () => this.start(body));
    this.traps.replace(address + RESUME_OFFSET, this.resume);
  }

  abandonAll(): void {
    this.suspended.clear();
  }

  private start(body: HostFunction): void {
    this.slots[Slot.Eip] += RESUME_OFFSET;
    const task = body(this.cpu.stackPointer + this.cpu.operandOps.wordSize);
    this.run({ task, pending: undefined, owed: 0, pushed: 0 });
  }

  private readonly resume = (): void => {
    const esp = this.slots[Slot.Esp];
    const activation = this.suspended.get(esp);
    // A stray jump, or a return on a damaged stack: there is no instruction here to execute.
    if (activation === undefined) throw invalidOpcode();
    this.suspended.delete(esp);
    this.cpu.setRegister(Slot.Esp, this.cpu.stackPointer + activation.pushed);
    activation.pushed = 0;
    this.run(activation);
  };

  private run(activation: Activation): void {
    const { cpu, slots } = this;
    while (slots[Slot.Budget] > 0 && (!cpu.interruptPending || cpu.inShadow)) {
      const { pending } = activation;
      if (activation.owed > 0) {
        const spent = Math.min(activation.owed, cpu.interruptPending ? 1 : slots[Slot.Budget]);
        activation.owed -= spent;
        slots[Slot.Budget] -= spent;
      } else if (pending === undefined) {
        this.advance(activation);
      } else if (pending.kind === 'spin') {
        if (cpu.interruptsTaken === pending.since) slots[Slot.Budget] = 0;
        else activation.pending = undefined;
      } else {
        return this.transfer(activation);
      }
    }
    this.suspended.set(slots[Slot.Esp], activation);
  }

  /** Runs the generator to its next operation. */
  private advance(activation: Activation): void {
    const { cpu, slots } = this;
    const step = activation.task.next(cpu.register(Slot.Eax));
    if (step.done) {
      if (typeof step.value === 'number') cpu.setRegister(Slot.Eax, step.value);
      activation.pending = { kind: 'return' };
      return;
    }
    const operation = step.value as HostOperation | undefined;
    if (operation?.kind === 'spend') {
      // The first unit is spent now, so that the effect that came with it is one whole instruction.
      slots[Slot.Budget]--;
      activation.owed = operation.instructions - 1;
    } else if (operation?.kind === 'spin' || operation?.kind === 'call' || operation?.kind === 'int') {
      activation.pending = operation;
    } else {
      activation.task.throw(new TypeError('A plain `yield` is not an operation: run a task with `yield*`'));
    }
  }

  /** Calls, interrupts or returns. If that faults, the activation stays ready to try again. */
  private transfer(activation: Activation): void {
    const { cpu, slots } = this;
    const { pending } = activation;
    const esp = slots[Slot.Esp];
    this.suspended.set(esp, activation);
    if (cpu.mode.long && pending?.kind !== 'int') {
      this.transferInLongMode(activation);
    } else if (pending?.kind === 'call') {
      const { args } = pending;
      const top = (esp - WORD * (args.length + 1)) | 0;
      args.forEach((arg, index) =>
        cpu.ops.store(Seg.Ss, (top + WORD * (index + 1)) | 0, WORD, arg | 0, Access.Push),
      );
      cpu.ops.store(Seg.Ss, top, WORD, slots[Slot.Eip], Access.Push);
      activation.pushed = WORD * args.length;
      this.suspended.delete(esp);
      this.suspended.set((top + WORD) | 0, activation);
      slots[Slot.Esp] = top;
      slots[Slot.Eip] = pending.address;
    } else if (pending?.kind === 'int') {
      softwareInterrupt(cpu, pending.vector, slots[Slot.Eip]);
    } else {
      slots[Slot.Eip] = cpu.ops.load(Seg.Ss, esp, WORD, Access.Read);
      slots[Slot.Esp] = esp + WORD;
      this.suspended.delete(esp);
    }
    activation.pending = undefined;
    slots[Slot.Budget]--;
  }

  /** The System V convention for x86-64, in which no argument of ours needs the stack. */
  private transferInLongMode({ pending }: Activation): void {
    const { cpu, slots } = this;
    const ops = widen(cpu.ops);
    if (pending?.kind === 'call') {
      if (pending.args.length > ARGUMENT_REGISTERS.length)
        throw new RangeError('A call has too many arguments');
      push(ops, cpu.mode, ops.wordSize, ops.instructionPointer(slots[Slot.Eip]));
      pending.args.forEach((arg, index) => cpu.setRegister(ARGUMENT_REGISTERS[index], arg));
      // AL tells a variadic function how many vector registers hold arguments.
      cpu.setRegister(Slot.Eax, 0);
      jumpTo(cpu, ops.constant(pending.address));
    } else {
      jumpTo(cpu, loadFromStack(ops, cpu.mode, 0, ops.wordSize));
      this.suspended.delete(slots[Slot.Esp]);
      moveStackPointer(ops, cpu.mode, ops.wordSize);
    }
    slots[Slot.Eip] = cpu.nextEip;
  }
}
