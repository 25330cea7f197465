import { PAGE_BITS, PAGE_OFFSET_MASK } from '../layout.js';
import { fold } from '../memory/addresses.js';
import type { TranslationCache } from '../memory/tlb.js';

/** When someone wants to hear that the CPU has reached an instruction. */
export const enum Listening {
  Never,
  WhileAlert,
  Always,
}

interface Listener {
  hear: () => void;
  when: Listening;
}

export interface Trap {
  listeners: readonly Listener[];
  /** Runs in place of the x86 code at the address. */
  replacement: (() => void) | undefined;
}

export function observedBy(trap: Trap | undefined): Listening {
  return trap === undefined
    ? Listening.Never
    : Math.max(Listening.Never, ...trap.listeners.map(({ when }) => when));
}

/** The linear addresses at which the host has something to do. */
export class Traps {
  private readonly byAddress = new Map<number, Trap>();
  private readonly byPage = new Map<number, { addresses: Set<number>; signature: string | undefined }>();

  constructor(private readonly tlb: TranslationCache) {}

  at(address: number): Trap | undefined {
    return this.byAddress.get(address | 0);
  }

  /** Gives the function that removes the listener. */
  listen(address: number, hear: () => void, when = Listening.Always): () => void {
    const listener = { hear, when };
    this.change(address, (trap) => (trap.listeners = [...trap.listeners, listener]));
    return () =>
      this.change(address, (trap) => (trap.listeners = trap.listeners.filter((other) => other !== listener)));
  }

  replace(address: number, replacement: () => void): void {
    this.change(address, (trap) => (trap.replacement = replacement));
  }

  /** Equal for two pages whose traps would make them decode alike. */
  signature(linearPage: number): string {
    const page = this.byPage.get(linearPage);
    if (page === undefined) return '';
    return (page.signature ??= [...page.addresses]
      .map((address) => {
        const trap = this.at(address);
        return `${address & PAGE_OFFSET_MASK}:${trap?.replacement ? 'r' : observedBy(trap)}`;
      })
      .sort()
      .join());
  }

  private change(anyAddress: number, edit: (trap: Trap) => void): void {
    const address = fold(anyAddress);
    const linearPage = address >>> PAGE_BITS;
    const page = this.byPage.get(linearPage) ?? { addresses: new Set(), signature: undefined };
    const trap = this.at(address) ?? { listeners: [], replacement: undefined };
    edit(trap);
    if (trap.listeners.length > 0 || trap.replacement !== undefined) {
      this.byAddress.set(address, trap);
      page.addresses.add(address);
    } else {
      this.byAddress.delete(address);
      page.addresses.delete(address);
    }
    page.signature = undefined;
    this.byPage.set(linearPage, page);
    this.tlb.forgetCodeAt(linearPage);
  }
}
