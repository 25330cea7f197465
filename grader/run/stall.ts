import { TIMER_IRQ } from '../../emulator/devices/pit.js';
import type { Machine } from '../../emulator/machine.js';

/** Longer than several time slices, so that a thread which works beside one which spins is seen. */
const WAITING_TICKS = 25;
/** A loop that has not closed after this many rounds is taken for work. */
const MAX_ROUNDS = 64;
/** Looks for each `patience` of silence. */
const LOOKS = 4;
/** More than a kernel needs that grows an 8 MB stack by a page at each fault. */
const ENDLESS_FAULTS = 10_000;

/** What a stalled kernel does. `address` is the one that it cannot access. */
export type Stall = { kind: 'waiting' } | { kind: 'faulting'; eip: number; address: number };

/** Watches the CPU from where it stands. `end` says whether it came back there with the same registers and memory, of which it keeps a copy in `markedRam`. */
function watchForCycle(machine: Machine, markedRam: Buffer): { end(): boolean } {
  if (machine.halted) return { end: () => true };
  let markedRegisters: string | undefined;
  let rounds = 0;
  let closed = false;
  const stop = machine.onReach(machine.instructionAddress, () => {
    const registers = JSON.stringify(machine.registers());
    closed = markedRegisters === registers && markedRam.equals(machine.ram);
    if (closed || ++rounds === MAX_ROUNDS) stop();
    // Brent's method: a mark at each power of two finds a cycle of any length, such as a round of several threads.
    else if ((rounds & (rounds - 1)) === 0) {
      markedRegisters = registers;
      markedRam.set(machine.ram);
    }
  });
  return {
    end() {
      if (!closed && rounds < MAX_ROUNDS) stop();
      return closed;
    },
  };
}

/**
 * Tells a hang from long work, so that only work gets a long limit. A kernel has stalled when it has printed nothing for
 * `patience` instructions and either does nothing but wait for the timer, or has repeated one page fault all that time.
 * It waits if it is halted or in a loop that changes nothing. A loop that counts is work.
 */
export function watchForStall(machine: Machine, patience: number, stalled: (stall: Stall) => void): void {
  let nextLook = patience;
  let room: Buffer | undefined;
  let look: { cycle: ReturnType<typeof watchForCycle>; ticks: number } | undefined;
  let repeated: { eip: number; esp: number; address?: number; since: number; count: number } | undefined;

  const lookAgainAfter = (instructions: number): void => {
    look?.cycle.end();
    look = undefined;
    nextLook = machine.now + instructions;
  };

  machine.events.on('serial', () => {
    lookAgainAfter(patience);
    repeated = undefined;
  });

  machine.events.on('irq', ({ irq }) => {
    if (irq !== TIMER_IRQ) repeated = undefined;
    if (machine.now < nextLook) return;
    const { cycle, ticks = 0 } = look ?? {};
    look = undefined;
    if (cycle?.end() === false || irq !== TIMER_IRQ) return lookAgainAfter(patience / LOOKS);
    room ??= Buffer.allocUnsafe(machine.ram.length);
    if (ticks < WAITING_TICKS) return void (look = { cycle: watchForCycle(machine, room), ticks: ticks + 1 });
    lookAgainAfter(patience);
    stalled({ kind: 'waiting' });
  });

  machine.events.on('fault', ({ eip, esp, address }) => {
    if (repeated?.eip !== eip || repeated.esp !== esp || repeated.address !== address)
      repeated = { eip, esp, address, since: machine.now, count: 0 };
    if (++repeated.count > ENDLESS_FAULTS && address !== undefined && machine.now - repeated.since > patience)
      stalled({ kind: 'faulting', eip, address });
  });
}
