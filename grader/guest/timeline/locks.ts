/** Who holds each lock and who waits for it, as far as the calls show. */
import type { ThreadState } from '../../core/timeline.js';
import type { OpenCall } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';

export interface Caller {
  state?: ThreadState;
  calls: OpenCall[];
}

/** The lock of the innermost call of `name` that is in progress. */
export function lockIn({ calls }: Caller, name: 'lock_acquire' | 'lock_release'): number | undefined {
  return calls.findLast((call) => call.name === name)?.first;
}

export class Locks<Holder extends Caller> {
  /** By the lock's address. */
  readonly holders = new Map<number, Holder>();
  /** The addresses of those that have been waited for, as in `Timeline.locks`. */
  readonly wanted: number[] = [];

  /** Its place in `wanted`, where it is added if need be. */
  indexOf(lock: number): number {
    const index = this.wanted.indexOf(lock);
    return index < 0 ? this.wanted.push(lock) - 1 : index;
  }

  names({ symbols }: SymbolTable): string[] {
    let unnamed = 0;
    return this.wanted.map(
      (lock) => symbols.find(({ address, code }) => address === lock && !code)?.name ?? `lock ${++unnamed}`,
    );
  }

  /** Those of `threads` that are blocked on a lock of `holder`. */
  waitersFor(holder: Holder, threads: Iterable<Holder>): Holder[] {
    const held = this.wanted.filter((lock) => this.holders.get(lock) === holder);
    if (held.length === 0) return [];
    return [...threads].filter(
      (thread) => thread.state === 'blocked' && held.includes(lockIn(thread, 'lock_acquire') ?? -1),
    );
  }
}
