/** What a kernel was doing when its time ran out, judged by its last guest second. */
import { ATA_CHANNELS, type Fault, type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import type { Ending } from './job.js';
import { isSameFault } from './stall.js';
import type { Watchdog } from './watchdog.js';

/** What happens in half of the timer's 100 periods is what the kernel does. */
const MOST_TICKS = 50;

/** Gives a function that says how a run ends if its time is up, by what the kernel has done since this call. */
export function watchActivity(machine: Machine, watchdog: Watchdog): () => Ending {
  const { events } = machine;
  const { bytesPrinted } = watchdog;
  let halts = 0;
  let diskTicks = 0;
  let faultTicks = 0;
  let hasUsedDisk = false;
  let lastFault: Fault | undefined;
  /** The latest page fault that came twice with no interrupt between, and whether it did so in this tick. */
  let repeated: { eip: number; address: number; isFresh: boolean } | undefined;

  events.on('halt', () => halts++);
  events.on(
    'fault',
    events.skippable((fault) => {
      const { eip, address } = fault;
      if (address !== undefined && lastFault && isSameFault(fault, lastFault))
        repeated = { eip, address, isFresh: true };
      lastFault = fault;
    }),
  );
  events.on('irq', ({ irq }) => {
    lastFault = undefined;
    hasUsedDisk ||= ATA_CHANNELS.some((channel) => channel.irq === irq);
    if (irq !== TIMER_IRQ) return;
    if (hasUsedDisk) diskTicks++;
    if (repeated?.isFresh) faultTicks++;
    if (repeated) repeated.isFresh = false;
    hasUsedDisk = false;
  });

  return () => {
    const { eip } = machine;
    if (repeated && faultTicks >= MOST_TICKS)
      return { reason: 'fault-loop', eip: repeated.eip, address: repeated.address };
    // A kernel that waits for its disk halts too, but has work to do.
    if (diskTicks >= MOST_TICKS) return { reason: 'timeout', state: 'working', eip };
    if (watchdog.bytesPrinted > bytesPrinted) return { reason: 'timeout', state: 'printing', eip };
    return { reason: 'timeout', state: halts >= MOST_TICKS ? 'idle' : 'running', eip };
  };
}
