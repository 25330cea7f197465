import { Seg, type Size, USER_RING } from './architecture.js';
import { NO_LIMIT } from './segments.js';

/** The part of the CPU's state that decoding and translation take as fixed. Equal modes are one object. */
export interface Mode {
  readonly key: string;
  readonly protection: boolean;
  /** The code is 64-bit code. */
  readonly long: boolean;
  readonly ring: number;
  readonly user: boolean;
  readonly codeBase: number;
  /** Unsigned. */
  readonly codeLimit: number;
  readonly codeSize: Size;
  readonly stackSize: Size;
  /** DS, ES and SS all span the whole address space, writably, so offsets in them are linear addresses. */
  readonly flat: boolean;
  /** Ring 0 of protected mode, with flat segments, a 32-bit stack and no limit on code. */
  readonly isPlainKernel: boolean;
}

/** Far above what any boot goes through. Forgetting modes costs only their decoded code. */
const MAX_MODES = 256;
const modes: Mode[] = [];

export type ModeFields = Omit<Mode, 'key' | 'user' | 'isPlainKernel'>;

export function isMode(mode: Mode, fields: ModeFields): boolean {
  return (
    mode.codeBase === fields.codeBase &&
    mode.ring === fields.ring &&
    mode.flat === fields.flat &&
    mode.long === fields.long &&
    mode.protection === fields.protection &&
    mode.codeLimit === fields.codeLimit &&
    mode.codeSize === fields.codeSize &&
    mode.stackSize === fields.stackSize
  );
}

export function internMode(fields: ModeFields): Mode {
  for (const mode of modes) if (isMode(mode, fields)) return mode;
  if (modes.length >= MAX_MODES) modes.length = 0;
  const { protection, long, ring, codeBase, codeLimit, codeSize, stackSize, flat } = fields;
  modes.push({
    key: [protection, long, ring, codeBase, codeLimit, codeSize, stackSize, flat].join(),
    protection,
    long,
    ring,
    user: ring === USER_RING,
    codeBase,
    codeLimit,
    codeSize,
    stackSize,
    flat,
    isPlainKernel: protection && ring === 0 && flat && stackSize === 4 && codeLimit === NO_LIMIT,
  });
  return modes[modes.length - 1];
}

export function isFlatIn(mode: Mode, segment: Seg): boolean {
  return mode.flat && ((segment !== Seg.Cs && segment < Seg.Fs) || mode.long);
}
