/** Ring 3 for a kernel that has no user programs: segments, a TSS, one user page, and a way back. */

import { type InterruptApi, PHYS_BASE } from '../../interrupt-api.js';
import { INTR_OFF, type Task } from '../../pintos-api.js';
import { plainHandler } from './traps.js';
import {
  type Code,
  descriptorTable,
  execute,
  FLAG_INTERRUPTS,
  INVALID_OPCODE,
  KERNEL_CODE,
  KERNEL_DATA,
  place,
  x86,
} from './x86.js';

const PAGE_SIZE = 0x1000;
export const USER_CODE = 0x1b;
export const USER_DATA = 0x23;
const TSS_SELECTOR = 0x28;
/** The user page holds the code at its start and the stack at its end. */
export const USER_ENTRY = 0x08048000;
export const USER_STACK = USER_ENTRY + PAGE_SIZE;

const TSS_ESP0 = 4;
const TSS_SS0 = 8;
const TSS_LIMIT = 0x67;
/** Present, writable and open to ring 3. */
const PTE_USER_PAGE = 0b111;

/** A descriptor of dpl 3 for all 4 GB. */
const flatUserSegment = (type: number): number[] => [0xff, 0xff, 0, 0, 0, 0xf0 | type, 0xcf, 0];
const CODE_READABLE = 0xa;
const DATA_WRITABLE = 0x2;
const TSS_AVAILABLE = 0x89;

/** Loads a GDT with the kernel's segments, the user's and a TSS. Gives the address of the TSS. */
function* loadSegments(pintos: InterruptApi): Task<number> {
  const { memory } = pintos.hardware;
  const { base } = yield* descriptorTable(pintos, 'sgdt');
  const tss = yield* pintos.palloc_get_page();
  memory.write32(tss + TSS_SS0, KERNEL_DATA);
  const descriptors = [
    ...memory.readBytes(base, KERNEL_DATA + 8),
    ...flatUserSegment(CODE_READABLE),
    ...flatUserSegment(DATA_WRITABLE),
    ...[TSS_LIMIT, 0, tss & 0xff, (tss >>> 8) & 0xff, (tss >>> 16) & 0xff, TSS_AVAILABLE, 0, tss >>> 24],
  ];
  const gdt = yield* place(pintos, descriptors);
  const operand = gdt + descriptors.length;
  memory.write32(operand, descriptors.length - 1);
  memory.write32(operand + 2, gdt);
  yield* execute(pintos, x86.lgdt(operand), x86.mov('eax', TSS_SELECTOR), x86.ltrAx);
  return tss;
}

function* mapUserPage(pintos: InterruptApi, page: number): Task {
  const { memory } = pintos.hardware;
  const directory = PHYS_BASE + ((yield* execute(pintos, x86.movEaxCr3)) & -PAGE_SIZE);
  const table = yield* pintos.palloc_get_page();
  memory.write32(table + 4 * ((USER_ENTRY >>> 12) & 0x3ff), (page - PHYS_BASE) | PTE_USER_PAGE);
  memory.write32(directory + 4 * (USER_ENTRY >>> 22), (table - PHYS_BASE) | PTE_USER_PAGE);
}

/**
 * Runs instructions in ring 3, from `USER_ENTRY` and with interrupts on. Gives their last EAX. A test can call it
 * once, since it takes the invalid-opcode vector as its way back to the kernel.
 */
export function* runInUserMode(pintos: InterruptApi, ...instructions: Code[]): Task<number> {
  const kernelStack = (yield* loadSegments(pintos)) + TSS_ESP0;
  yield* mapUserPage(pintos, yield* place(pintos, ...instructions, x86.ud2));

  const resume = yield* place(pintos, x86.load('esp', kernelStack), x86.popa, x86.ret);
  let result = 0;
  const leave = plainHandler(pintos, (frame) => {
    result = frame.eax;
    frame.eip = resume;
    frame.cs = KERNEL_CODE;
    frame.ds = frame.es = KERNEL_DATA;
  });
  yield* pintos.intr_register_int(INVALID_OPCODE, 0, INTR_OFF, leave, 'leave ring 3');

  yield* execute(
    pintos,
    x86.pusha,
    x86.store(kernelStack, 'esp'),
    ...[USER_DATA, USER_STACK, FLAG_INTERRUPTS, USER_CODE, USER_ENTRY].map(x86.push),
    x86.mov('eax', USER_DATA),
    x86.movDsAx,
    x86.movEsAx,
    x86.iret,
  );
  return result;
}
