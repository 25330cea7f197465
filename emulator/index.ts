/** All that the grader may use of the emulator. */
export { Flag, MAX_INSTRUCTION_BYTES, USER_RING, Vector } from './cpu/architecture.js';
export { ATA_CHANNELS } from './devices/ata.js';
export { Disk, type Piece, SECTOR_SIZE } from './devices/disk.js';
export { TIMER_IRQ } from './devices/pit.js';
export { SERIAL_IRQ } from './devices/serial.js';
export { Engine } from './engine.js';
export type { Fault, InterruptEvent, MachineEvents } from './events.js';
export {
  type Guest,
  type GuestMemory,
  HOST_FUNCTION_SIZE,
  type HostFunction,
  type RegisterName,
  type Task,
} from './guest.js';
export {
  MAX_RAM_MEGABYTES,
  MEGABYTE,
  PAGE_BITS,
  PAGE_OFFSET_MASK,
  PAGE_SIZE,
  pageOf,
  RAM_BASE,
} from './layout.js';
export { Machine } from './machine.js';
export {
  type MachineOptions,
  QUICK_REGISTERS,
  type Registers,
  type Stop,
  WIDE_REGISTERS,
  type WideGuest,
  type WideRegisterName,
} from './machine-types.js';
export { isNear } from './memory/addresses.js';
export { genericProfile, PROFILES } from './profiles.js';
