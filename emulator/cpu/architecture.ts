/** Names from the Intel Software Developer's Manual. */

/** Bytes in an operand. */
export type Size = 1 | 2 | 4 | 8;

/** Segment registers, as instructions number them. */
export const enum Seg {
  Es,
  Cs,
  Ss,
  Ds,
  Fs,
  Gs,
}

export const enum Flag {
  Carry = 1 << 0,
  AlwaysSet = 1 << 1,
  Parity = 1 << 2,
  Adjust = 1 << 4,
  Zero = 1 << 6,
  Sign = 1 << 7,
  Trap = 1 << 8,
  Interrupt = 1 << 9,
  Direction = 1 << 10,
  Overflow = 1 << 11,
  IoPrivilege = 3 << 12,
  NestedTask = 1 << 14,
  Virtual8086 = 1 << 17,
  AlignmentCheck = 1 << 18,
  Identification = 1 << 21,
}
export const IO_PRIVILEGE_SHIFT = 12;

export const enum Cr0 {
  Protection = 1 << 0,
  MonitorCoprocessor = 1 << 1,
  Emulation = 1 << 2,
  TaskSwitched = 1 << 3,
  ExtensionType = 1 << 4,
  NumericError = 1 << 5,
  WriteProtect = 1 << 16,
  Paging = 1 << 31,
}

export const enum Cr4 {
  TimeStampDisable = 1 << 2,
  LargePages = 1 << 4,
  AddressExtension = 1 << 5,
}

/** The extended feature enable register. */
export const enum Efer {
  SystemCalls = 1 << 0,
  LongModeEnable = 1 << 8,
  LongModeActive = 1 << 10,
}

export const enum Vector {
  DivideError = 0,
  Debug = 1,
  Breakpoint = 3,
  Overflow = 4,
  BoundRange = 5,
  InvalidOpcode = 6,
  NoCoprocessor = 7,
  DoubleFault = 8,
  InvalidTss = 10,
  SegmentNotPresent = 11,
  StackFault = 12,
  GeneralProtection = 13,
  PageFault = 14,
  FloatingPointError = 16,
}

export const USER_RING = 3;
export const MAX_INSTRUCTION_BYTES = 15;

/** The bits of an operand of `size` bytes that lie in its lower word. */
export function maskOf(size: Size): number {
  return (-1 >>> (32 - 8 * size)) | 0;
}
