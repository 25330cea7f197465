import { decode } from '../cpu/decoder.js';
import { Unsupported } from '../cpu/faults.js';
import type { Mode } from '../cpu/mode.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, PAGE_SIZE, Slot } from '../layout.js';
import { FAR_EIP, joinWords } from '../memory/addresses.js';
import type { Mmu } from '../memory/mmu.js';
import { Guard } from '../memory/physical.js';
import type { Workspace } from '../workspace.js';
import { type CodePage, Site } from './code-page.js';
import { observedBy, type Traps } from './traps.js';

interface Binding {
  frame: number;
  /** A live view of the frame. */
  bytes: Uint8Array;
  page: CodePage;
  /** Another frame has been bound to the same page. */
  isShared: boolean;
}

/**
 * Binds this machine's frames to code pages, and fetches instructions through them.
 * A frame stays bound only while it agrees with its page on every decoded byte.
 */
export class CodeMap {
  private bindings: Binding[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly mmu: Mmu,
    private readonly traps: Traps,
  ) {
    mmu.physical.onCodeWrite = (address) => {
      const frame = address >>> PAGE_BITS;
      this.unbind(
        (binding) => binding.frame === frame && binding.page.decoded[address & PAGE_OFFSET_MASK] !== 0,
      );
    };
  }

  /** The instruction at `eip`. Faults as the CPU's fetch would. */
  fetch(mode: Mode, eip: number): Site {
    if (this.workspace.isFull) {
      this.unbindAll();
      this.workspace.forgetCode();
    }
    if (mode.long && eip === FAR_EIP) this.fetchFar(mode);
    const address = (mode.codeBase + eip) | 0;
    const offset = address & PAGE_OFFSET_MASK;
    const inHead = PAGE_SIZE - offset;
    const head = this.bind(mode, address);
    let tail: Binding | undefined;
    const bindTail = (): Binding => (tail ??= this.bind(mode, (address + inHead) | 0));
    const known = head.page.sites[offset];
    if (known !== undefined && (known.tail === undefined || known.tail === bindTail().page)) return known;

    const instruction = decode(mode, eip, (index) =>
      index < inHead ? head.bytes[offset + index] : bindTail().bytes[index - inHead],
    );
    this.claim(head, offset, Math.min(PAGE_SIZE, offset + instruction.length));
    if (tail !== undefined) this.claim(tail, 0, instruction.length - inHead);
    const trap = this.traps.at(address);
    const site = new Site(instruction, head.page, tail?.page, observedBy(trap));
    if (trap?.replacement === undefined) head.page.sites[offset] = site;
    return site;
  }

  unbindAll(): void {
    this.unbind(() => true);
  }

  /** A wild jump faults here, as it would anywhere. */
  private fetchFar({ user }: Mode): never {
    const { words } = this.workspace;
    this.mmu.readFar(joinWords(words[Slot.FarIpHigh], words[Slot.FarIp]), 1, user, false);
    throw new Unsupported('code outside the first 2 GB at 0 and at 512 GB');
  }

  private bind(mode: Mode, address: number): Binding {
    const { physical, tlb } = this.mmu;
    const frame = this.mmu.translate(address, mode.user, false) >>> PAGE_BITS;
    const linearPage = address >>> PAGE_BITS;
    const signature = this.traps.signature(linearPage);
    let binding = this.bindings.find(
      ({ frame: bound, page }) =>
        bound === frame &&
        page.linearPage === linearPage &&
        page.mode === mode &&
        page.trapSignature === signature,
    );
    if (binding === undefined) {
      const bytes = physical.frame(frame);
      const page = this.workspace.library.pageFor(linearPage, mode, signature, bytes);
      binding = { frame, bytes, page, isShared: false };
      for (const other of this.bindings) if (other.page === page) other.isShared = binding.isShared = true;
      this.bindings.push(binding);
      tlb.guard(frame, Guard.Code);
    }
    tlb.mapCode(linearPage, mode.user, binding.page.entryTable);
    return binding;
  }

  /** Marks bytes of a page as decoded, and unbinds the other frames that differ there. */
  private claim(binding: Binding, start: number, end: number): void {
    const { page, bytes } = binding;
    page.claim(bytes, start, end);
    if (!binding.isShared) return;
    const differs = (other: Binding): boolean =>
      bytes.subarray(start, end).some((byte, index) => byte !== other.bytes[start + index]);
    this.unbind((other) => other.page === page && differs(other));
  }

  private unbind(isStale: (binding: Binding) => boolean): void {
    if (!this.bindings.some(isStale)) return;
    const { physical, tlb } = this.mmu;
    const stale = this.bindings.filter(isStale);
    this.bindings = this.bindings.filter((binding) => !stale.includes(binding));
    for (const { frame, page } of stale) {
      tlb.forgetCodeAt(page.linearPage);
      if (!this.bindings.some((other) => other.frame === frame)) physical.guards[frame] &= ~Guard.Code;
    }
  }
}
