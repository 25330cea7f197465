import { Vector } from './architecture.js';

/** Thrown to abandon an instruction. Not an Error: faults are routine, and a stack trace is slow to take. */
export class CpuFault {
  constructor(
    readonly vector: Vector,
    readonly errorCode?: number,
    /** For a page fault: the linear address for CR2, as observers are told it. */
    readonly address?: number,
  ) {}
}

/** Thrown when the guest uses something that a real PC has and this one lacks. */
export class Unsupported extends Error {
  constructor(readonly feature: string) {
    super(`The emulator does not support ${feature}`);
  }
}

export function generalProtection(errorCode = 0): CpuFault {
  return new CpuFault(Vector.GeneralProtection, errorCode);
}

export function invalidOpcode(): CpuFault {
  return new CpuFault(Vector.InvalidOpcode);
}
