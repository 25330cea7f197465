/** What the end of a run means to the stock checkers, and to a person. */
import type { Fault } from '../../../emulator/index.js';
import { findPanic } from '../../../tests/checking/transcript.js';
import { hexAddress } from '../../core/wording.js';
import type { Ending, RunOutcome } from './job.js';
import { MAX_OUTPUT_BYTES } from './limits.js';

/** Names the code at an address, if it can. */
export type Locate = (address: number) => string | undefined;

/** How much of the start, and of the end, is kept of a run that had to be stopped. */
const KEPT_BYTES = 32 * 1024;
const UP_TO_BANNER = /^[^]*?booting with.*\n/;
const FAULT_NAMES: Record<number, string | undefined> = {
  0: 'a divide error',
  6: 'an invalid opcode',
  13: 'a general protection fault',
  14: 'a page fault',
};

function shorten(text: string): string {
  if (text.length <= 2 * KEPT_BYTES) return text;
  const omitted = text.length - 2 * KEPT_BYTES;
  return `${text.slice(0, KEPT_BYTES)}\n[${omitted} bytes left out]\n${text.slice(-KEPT_BYTES)}`;
}

/** What follows the console when the stock launcher has to stop the simulator, from the newline before it. */
export function trailerOf({ ending, console, instructions, noReboot }: RunOutcome): string {
  switch (ending.reason) {
    case 'power-off':
      return '';
    case 'killed':
      return `\nSimulation terminated due to ${ending.failure}.\n`;
    case 'killed-from-gdb':
      return '\nFAIL: the run was killed from GDB.\n';
    case 'kernel-error':
      return "\nFAIL: an error in the kernel's code stopped the run.\n";
    case 'reset':
    case 'triple-fault': {
      if (noReboot) return '';
      // A PC would boot again and print the same lines, which is how the checkers know of a reboot.
      const reboot = UP_TO_BANNER.exec(console)?.[0];
      if (reboot !== undefined) return `\n${shorten(reboot)}Simulation terminated due to triple fault.\n`;
    }
  }
  return `\nTIMEOUT after ${instructions} instructions\n`;
}

/** The `.output` file: the console, then its trailer. */
export function transcriptOf(outcome: RunOutcome): Buffer {
  const trailer = trailerOf(outcome);
  return Buffer.from(trailer === '' ? outcome.console : shorten(outcome.console) + trailer, 'latin1');
}

function hex(address: number): string {
  return `0x${hexAddress(address).slice('0x'.length).padStart(8, '0')}`;
}

function place(pc: number, locate?: Locate): string {
  const name = locate?.(pc);
  return name === undefined ? `at ${hex(pc)}` : `in ${name} (${hex(pc)})`;
}

export function faultName(vector: number): string {
  return FAULT_NAMES[vector] ?? `exception ${vector}`;
}

export function describeFault({ vector, address, pc }: Fault, locate?: Locate): string {
  const refused = address === undefined ? '' : ` on address ${hex(address)}`;
  return `${faultName(vector)}${refused} ${place(pc, locate)}`;
}

/** The opening words about a kernel that was still running. They are `claim`, unless it had too little time to judge by. */
export function claimOfHang(ending: Ending, claim: string): string {
  if (ending.reason !== 'timeout' || !ending.cutShort) return claim;
  return `The kernel ran out of time (--timeout ${ending.cutShort.timeout}; the course allows ${ending.cutShort.allowed})`;
}

/** Why a run went wrong, in one line, when the machine knows more than the transcript shows. */
export function causeOf(
  { ending, instructions }: RunOutcome,
  clockMips: number,
  locate?: Locate,
): string | undefined {
  const after = `after ${Math.round(instructions / clockMips / 1e6)} s of guest time`;
  switch (ending.reason) {
    case 'power-off':
    case 'killed':
      return undefined;
    case 'kernel-error':
      return ending.message;
    case 'killed-from-gdb':
      return 'The run was killed from GDB.';
    case 'no-boot':
      return 'The loader found no kernel to boot.';
    case 'reset':
      return 'The kernel rebooted the machine.';
    case 'triple-fault': {
      const first = ending.chain.at(0);
      return first ? `Triple fault, which began with ${describeFault(first, locate)}.` : 'Triple fault.';
    }
    case 'halted':
      return `The kernel hung: the CPU halted ${place(ending.pc, locate)} and no interrupt can wake it.`;
    case 'fault-loop':
      return `The kernel hung: a page fault on address ${hex(ending.address)} ${place(ending.pc, locate)} repeats without end. Its handler returns and has mapped nothing.`;
    case 'flood':
      return `The kernel printed without end, and was stopped at ${MAX_OUTPUT_BYTES / 1024} kB.`;
    case 'timeout':
      if (ending.state === 'printing') return `The kernel printed without end, and was stopped ${after}.`;
      if (ending.state === 'working')
        return `The kernel ran out of time while working: it was still using the disk ${after}.`;
      if (ending.state === 'idle')
        return `The kernel hung: every thread is blocked, and it was still idle ${after}.`;
      if (ending.state === 'running')
        return `${claimOfHang(ending, 'The kernel hung or is too slow')}: it was still running ${after}, ${place(ending.pc, locate)}.`;
      return `The kernel hung: it loops ${place(ending.pc, locate)} with the timer interrupt held off.`;
  }
}

/** Why a file of `-g` did not come out of a kernel that seemed to end well. */
export function lostFileOf({ console, products }: RunOutcome): string | undefined {
  const lost = products?.fetched.find((fetched) => 'error' in fetched);
  return lost && !findPanic(console) ? `Could not get ${lost.file}: ${lost.error}.` : undefined;
}
