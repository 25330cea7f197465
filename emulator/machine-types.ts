import type { Disk } from './devices/disk.js';
import type { Fault } from './events.js';
import type { Guest, RegisterName } from './guest.js';
import type { MachineProfile } from './profiles.js';

export interface MachineOptions {
  /** Instructions per guest second. */
  instructionsPerSecond: number;
  /** What the firmware and the devices imitate. Its `mips` is not read. Default: the generic machine. */
  profile?: MachineProfile;
  /** RAM in megabytes, from 1 to 256. Default 4. */
  memoryMegabytes?: number;
  /** Up to four ATA disks: primary master and slave, then secondary. The firmware boots the first. */
  disks?: readonly (Disk | undefined)[];
  /** Picks the schedule. 0, the default, is a steady timer; another seed shifts its ticks, the same way every time. */
  seed?: number;
  /** Run hot code translated. Default true. Never changes a result. */
  translate?: boolean;
  /** Skip the rounds of a loop that provably changes nothing, or only counts. Default true. Never changes a result. */
  skipLoops?: boolean;
}

/** Why `Machine.run` returned. It can be called again after `time-limit` and `requested`. */
export type Stop =
  | { reason: 'time-limit' }
  /** An observer or host code called `Machine.requestStop`. */
  | { reason: 'requested' }
  | { reason: 'power-off' }
  /** The guest asked the keyboard controller for a reset. */
  | { reason: 'reset' }
  /** The CPU is halted and no device event can wake it. Input from outside still could, if interrupts are on. */
  | { reason: 'halted'; interruptsEnabled: boolean }
  /** The firmware found nothing to boot, or the loader gave up with `int 18h`. */
  | { reason: 'no-boot' }
  /** `chain` starts with the fault that began it. */
  | { reason: 'triple-fault'; chain: Fault[] }
  /** Our limit, never the guest's mistake: a real PC has `feature` and this one does not. */
  | { reason: 'unsupported'; feature: string; pc: number; bytes: number[] };

/** The CPU as a debugger shows it. All values are unsigned. */
export type Registers = Record<
  RegisterName | 'eip' | 'eflags' | 'cs' | 'ss' | 'ds' | 'es' | 'fs' | 'gs' | 'cr0' | 'cr2' | 'cr3',
  number
>;

/** What `Machine.copyRegisters` gives. */
// prettier-ignore
export const QUICK_REGISTERS = ['eax', 'ecx', 'edx', 'ebx', 'esp', 'ebp', 'esi', 'edi', 'eip', 'eflags', 'ds', 'es'] as const;

/** The registers of 64-bit code, in the order in which instructions number them. */
// prettier-ignore
export const WIDE_REGISTERS = [
  'rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi', 'r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15',
] as const;
export type WideRegisterName = (typeof WIDE_REGISTERS)[number];

/**
 * What `Guest` also does in 64-bit code. It is kept out of guest.ts, of which every TypeScript submission has a copy.
 * There, `call` passes arguments in registers and gives RAX. Those of a `HostFunction` last until its first operation.
 */
export interface WideGuest extends Guest {
  /** The value of a 64-bit register is signed, and exact up to 2^53. */
  register(name: RegisterName | WideRegisterName): number;
}
