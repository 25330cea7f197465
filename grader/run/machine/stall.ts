import { type Fault, type Machine, TIMER_IRQ, USER_RING } from '../../../emulator/index.js';

/** Longer than several time slices, so that a thread which works beside one which spins is seen. */
const WAITING_TICKS = 25;
/** A loop that has not closed after this many rounds is taken for work. */
const MAX_ROUNDS = 64;
/** How many times to check for a stall during one silent period. */
const LOOKS = 4;
/** More processes than this do not take turns in a loop of faults. */
const MOST_LOOPING_FAULTS = 64;
/** A loop of faults has one in each of this many parts of `patience`. */
const PARTS_WITH_A_FAULT = 8;

/** Watches the CPU from where it stands. `end` says whether it came back there with the same registers and memory, of which it keeps a copy in `markedRam`. */
function watchForCycle(machine: Machine, markedRam: Buffer): { end(): boolean } {
  if (machine.halted) return { end: () => true };
  let markedRegisters: string | undefined;
  let rounds = 0;
  let closed = false;
  const stop = machine.onReach(machine.instructionAddress, () => {
    const registers = JSON.stringify([machine.registers(), machine.fpuRegisters()]);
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
 * `patience` instructions and does nothing but wait for the timer.
 * It waits if it is halted or in a loop that changes nothing. A loop that counts is work.
 */
export function watchForStall(machine: Machine, patience: number, stalled: () => void): void {
  let nextLook = patience;
  let room: Buffer | undefined;
  let look: { cycle: ReturnType<typeof watchForCycle>; ticks: number } | undefined;

  const lookAgainAfter = (instructions: number): void => {
    look?.cycle.end();
    look = undefined;
    nextLook = machine.now + instructions;
  };

  machine.events.on('serial', () => lookAgainAfter(patience));

  machine.events.on('irq', ({ irq }) => {
    if (machine.now < nextLook) return;
    const { cycle, ticks = 0 } = look ?? {};
    look = undefined;
    if (cycle?.end() === false || irq !== TIMER_IRQ) return lookAgainAfter(patience / LOOKS);
    room ??= Buffer.allocUnsafe(machine.ram.length);
    if (ticks < WAITING_TICKS) return void (look = { cycle: watchForCycle(machine, room), ticks: ticks + 1 });
    lookAgainAfter(patience);
    stalled();
  });
}

export function isSameFault(a: Fault, b: Fault): boolean {
  return a.address === b.address && a.pc === b.pc && a.stackPointer === b.stackPointer;
}

/**
 * Finds page faults that come back for ever, in one process or in several that take turns. For `patience` instructions the
 * same few faults must recur, with no output, no device but the timer, and no user program running anywhere else.
 * It decides only at timer ticks, and counts no faults, so that skipping the loop's rounds changes nothing.
 */
export function watchForFaultLoop(
  machine: Machine,
  patience: number,
  found: (pc: number, address: number) => void,
): void {
  const { events } = machine;
  const faults: Fault[] = [];
  let since = 0;
  let lastTickWithFault = 0;
  let hasFaultedInTick = false;

  const startAgain = (): void => {
    faults.length = 0;
    hasFaultedInTick = false;
  };
  const noteFault = (fault: Fault): void => {
    if (fault.address === undefined) return;
    hasFaultedInTick = true;
    if (faults.some((seen) => isSameFault(seen, fault))) return;
    if (faults.unshift(fault) > MOST_LOOPING_FAULTS) faults.pop();
    since = lastTickWithFault = machine.now;
    events.forbidSkipping();
  };

  events.on('serial', startAgain);
  events.on('fault', events.skippable(noteFault));
  events.on(
    'interrupt',
    events.skippable(({ irq, from }) => {
      if (irq === TIMER_IRQ && from.ring === USER_RING && !faults.some(({ pc }) => pc === from.pc))
        startAgain();
    }),
  );
  events.on('irq', ({ irq }) => {
    const { now } = machine;
    if (irq !== TIMER_IRQ || now - lastTickWithFault > patience / PARTS_WITH_A_FAULT) return startAgain();
    if (!hasFaultedInTick) return;
    hasFaultedInTick = false;
    lastTickWithFault = now;
    if (now - since > patience) found(faults[0].pc, faults[0].address ?? 0);
  });
}
