import { Flag } from '../cpu/architecture.js';
import type { Cpu } from '../cpu/cpu.js';
import { type GuestMemory, type HostFunction, type RegisterName, type Task } from '../guest.js';
import { highSlotOf, Slot } from '../layout.js';
import { WIDE_REGISTERS, type WideGuest, type WideRegisterName } from '../machine-types.js';
import { joinWords } from '../memory/addresses.js';
import type { HostCode } from './host-code.js';
import type { HostOperation } from './operations.js';

export const REGISTER_SLOTS: Readonly<Record<RegisterName, Slot>> = {
  eax: Slot.Eax,
  ecx: Slot.Ecx,
  edx: Slot.Edx,
  ebx: Slot.Ebx,
  esp: Slot.Esp,
  ebp: Slot.Ebp,
  esi: Slot.Esi,
  edi: Slot.Edi,
};

export const WIDE_REGISTER_SLOTS = new Map<string, Slot>(
  WIDE_REGISTERS.map((name, number) => [name, number <= Slot.Edi ? number : Slot.R8 + number - Slot.Eip]),
);

type HostTask<T = void> = Generator<HostOperation, T, number>;
const ONE_INSTRUCTION: HostOperation = { kind: 'spend', instructions: 1 };

/** Host code's view of the machine. An operation that cannot fault takes effect here, and then yields its time. */
export class HostGuest implements WideGuest {
  constructor(
    private readonly cpu: Cpu,
    private readonly hostCode: HostCode,
    readonly memory: GuestMemory,
  ) {}

  bind(address: number, body: HostFunction): void {
    this.hostCode.bind(address, body);
  }

  register(name: RegisterName | WideRegisterName): number {
    const { slots } = this.cpu;
    const wide = name[0] === 'r' ? WIDE_REGISTER_SLOTS.get(name) : undefined;
    if (wide !== undefined) return joinWords(slots[highSlotOf(wide)], slots[wide]);
    return slots[REGISTER_SLOTS[name as RegisterName]] >>> 0;
  }

  flags(): number {
    return this.cpu.eflags;
  }

  *spend(instructions: number): HostTask {
    const whole = Math.ceil(instructions);
    if (whole > 0 && !this.trySpend(whole)) yield { kind: 'spend', instructions: whole };
  }

  trySpend(instructions: number): boolean {
    const { cpu } = this;
    if (cpu.slots[Slot.Budget] <= instructions || cpu.interruptPending) return false;
    cpu.slots[Slot.Budget] -= instructions;
    return true;
  }

  *spinUntil(done: () => Task<boolean>): Task {
    for (;;) {
      const spin: HostOperation = { kind: 'spin', since: this.cpu.interruptsTaken };
      if (yield* done()) return;
      yield spin;
    }
  }

  *inb(port: number): HostTask<number> {
    const value = this.cpu.portIn(port, 1);
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
    return value;
  }

  *outb(port: number, value: number): HostTask {
    this.cpu.portOut(port, value & 0xff, 1);
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
  }

  *outw(port: number, value: number): HostTask {
    this.cpu.portOut(port, value & 0xffff, 2);
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
  }

  *cli(): HostTask {
    this.cpu.slots[Slot.SystemFlags] &= ~Flag.Interrupt;
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
  }

  *sti(): HostTask {
    this.cpu.announceInterruptsOn();
    this.cpu.slots[Slot.SystemFlags] |= Flag.Interrupt;
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
  }

  *hlt(): HostTask {
    this.cpu.halt();
    if (!this.trySpend(1)) yield ONE_INSTRUCTION;
  }

  *stiHlt(): HostTask {
    this.cpu.announceInterruptsOn();
    this.cpu.slots[Slot.SystemFlags] |= Flag.Interrupt;
    yield* this.hlt();
  }

  *int(vector: number, registers: Partial<Record<RegisterName, number>> = {}): HostTask<number> {
    for (const [name, value] of Object.entries(registers))
      this.cpu.slots[REGISTER_SLOTS[name as RegisterName]] = value;
    return yield { kind: 'int', vector };
  }

  *call(address: number, ...args: number[]): HostTask<number> {
    return yield { kind: 'call', address, args };
  }

  *withStack<T>(bytes: number, body: (address: number) => Task<T>): Task<T> {
    const { cpu } = this;
    const { wordSize } = cpu.operandOps;
    const reserved = (bytes + wordSize - 1) & -wordSize;
    cpu.setRegister(Slot.Esp, cpu.stackPointer - reserved);
    try {
      return yield* body(cpu.stackPointer);
    } finally {
      cpu.setRegister(Slot.Esp, cpu.stackPointer + reserved);
    }
  }
}
