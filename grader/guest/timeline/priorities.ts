/** Finds threads' priorities without being told where a kernel keeps them. */
import type { GuestMemory } from '../../../emulator/index.js';
import { PRI_DEFAULT, PRI_MAX } from '../../../tests/pintos-api.js';
import type { Thread } from '../threads.js';

/** Reads what may be the priority of the thread on a page. */
export type PriorityReader = (page: number) => number | undefined;

const INT_BYTES = 4;

/** A thread that holds a lock which others wait for has returned from a call that reads or may lower its priority. */
export interface HolderCheck {
  time: number;
  thread: number;
  /** For `thread_get_priority`: what it gave, and the higher priorities that are somewhere in the `struct thread`. */
  reading?: { priority: number; higher: number[] };
}

function wordsOf(memory: GuestMemory, { page, stackLimit }: Thread): number[] {
  return Array.from({ length: Math.max(0, stackLimit - page) / INT_BYTES }, (_, at) =>
    memory.read32(page + at * INT_BYTES),
  );
}

/** What `thread_get_priority` gave to `thread`, beside what its `struct thread` holds. */
export function readingOf(memory: GuestMemory, thread: Thread, priority: number): HolderCheck['reading'] {
  const higher = wordsOf(memory, thread).filter((word) => word > priority && word <= PRI_MAX);
  return { priority, higher: [...new Set(higher)] };
}

/** The words of the first thread's `struct thread` that hold a priority it can start with, under either scheduler. */
export function likelyMembers(memory: GuestMemory, first: Thread): PriorityReader[] {
  return wordsOf(memory, first).flatMap((word, at) =>
    word === PRI_DEFAULT || word === PRI_MAX
      ? (page: number) => (memory.isMapped(page) ? memory.read32(page + at * INT_BYTES) | 0 : undefined)
      : [],
  );
}

interface Candidate {
  read: PriorityReader;
  /** The last value that was read from each thread. */
  latest: (number | undefined)[];
  /** The threads in which it has changed. */
  changed: Set<number>;
  changes: number;
  refuted: boolean;
}

/**
 * Follows every candidate through the run. The priority is one that `thread_get_priority` never contradicts. Of several,
 * it is the one that changes most, since a base priority stands still through donations and under MLFQS. But a word
 * that is seen to hold a donation is the priority, whatever `thread_get_priority` says.
 */
export class Priorities {
  private readonly candidates: Candidate[];
  private donated: Candidate | undefined;

  constructor(
    readers: readonly PriorityReader[],
    private readonly onChange: (candidate: number, thread: number, priority: number) => void,
  ) {
    this.candidates = readers.map((read) => ({
      read,
      latest: [],
      changed: new Set(),
      changes: 0,
      refuted: false,
    }));
  }

  sample(thread: number, page: number): void {
    this.candidates.forEach((candidate, index) => {
      const priority = candidate.read(page);
      if (priority === undefined || priority === candidate.latest[thread]) return;
      if (candidate.latest[thread] !== undefined) candidate.changed.add(thread);
      candidate.latest[thread] = priority;
      candidate.changes++;
      this.onChange(index, thread, priority);
    });
  }

  /** `thread_get_priority` has given `priority` to `thread`, on `page`. The threads on the pages `waiters` want its locks. */
  confirm(thread: number, page: number, priority: number, waiters: readonly number[]): void {
    for (const candidate of this.candidates) {
      const own = candidate.read(page) ?? priority;
      candidate.refuted ||= own !== priority;
      const isDonation =
        candidate.changed.has(thread) && waiters.some((other) => candidate.read(other) === own);
      if (isDonation && own > priority) this.donated ??= candidate;
    }
  }

  /** The index of the candidate to believe, or -1. */
  get best(): number {
    const standing = this.candidates.filter(({ refuted }) => !refuted);
    return this.candidates.indexOf(this.donated ?? standing.toSorted((a, b) => b.changes - a.changes)[0]);
  }
}
