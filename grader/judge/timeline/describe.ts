/** Puts a timeline's events into words. The HTML report's script bundles this file, so it imports only types. */
import type { StateChange, Timeline, TimelineEvent } from '../../core/timeline.js';

type Names = Pick<Timeline, 'threads' | 'locks'>;

/** As Pintos assigns them. */
const VECTORS: Record<number, string> = {
  0x00: 'a divide error',
  0x06: 'an invalid opcode',
  0x0d: 'a general protection fault',
  0x0e: 'a page fault',
  0x21: 'a keyboard interrupt',
  0x2e: 'a disk interrupt',
  0x2f: 'a disk interrupt',
  0x30: 'a system call',
};

/** Threads of one name are numbered, in order of creation: `child`, `child #2`. `quote` goes round the name itself. */
export function distinctNames(threads: readonly string[], quote = ''): string[] {
  const counts = new Map<string, number>();
  return threads.map((name) => {
    const count = (counts.get(name) ?? 0) + 1;
    counts.set(name, count);
    return `${quote}${name}${quote}${count > 1 ? ` #${count}` : ''}`;
  });
}

/** Reads on from "the thread is". */
export function describeState({ threads, locks }: Names, change: StateChange): string {
  const { state, waitsFor, lock, holder } = change;
  if (lock !== undefined)
    return `blocked on ${locks[lock]}${holder === undefined ? '' : `, held by ${threads[holder]}`}`;
  if (waitsFor === undefined) return state;
  return waitsFor === 'sleep' ? 'blocked in timer_sleep' : `blocked on a ${waitsFor}`;
}

export function describeEvent(names: Names, event: TimelineEvent): string {
  const { threads, locks } = names;
  const name = threads[event.thread];
  switch (event.kind) {
    case 'priority':
      return `${name} has priority ${event.priority}`;
    case 'hand-over':
      return `${name} releases ${locks[event.lock]} and wakes ${threads[event.to]}`;
    case 'interrupt':
      return `${name} takes ${VECTORS[event.vector] ?? `interrupt 0x${event.vector.toString(16)}`}`;
    case 'state':
      if (event.by !== undefined) return `${threads[event.by]} makes ${name} ready`;
      if (event.state === 'running') return `${name} runs`;
      return event.state === 'exited' ? `${name} exits` : `${name} is ${describeState(names, event)}`;
  }
}
