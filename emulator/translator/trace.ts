import type { CodePage, Site } from '../code/code-page.js';
import type { PageLibrary } from '../code/page-library.js';
import { Listening } from '../code/traps.js';
import { Flow, type Instruction } from '../cpu/instruction.js';
import { PAGE_BITS, PAGE_OFFSET_MASK, Slot } from '../layout.js';
import { HostRequest } from './dispatcher.js';
import { emit } from './emitter.js';
import { TraceRecorder, STRETCH, TraceKind } from './recorder.js';
import type { FunctionBody } from './wasm.js';

/** A trace ends at the first jump after this many instructions, and at any instruction after twice as many. */
const TARGET_LENGTH = 80;

/** The likely path from one instruction, through jumps, calls and returns, as one function. */
export interface CompiledTrace {
  kind: TraceKind;
  sites: Site[];
  /** Where its likely path goes on, if that is known. */
  successor: Site | undefined;
  body: FunctionBody;
}

export interface TraceContext {
  library: PageLibrary;
  /** Gives the number by which translated code names `site` to the host. */
  registerCallOut(site: Site): number;
}

export function buildTrace(head: Site, kind: TraceKind, context: TraceContext): CompiledTrace {
  return new TraceBuilder(head, kind, context).build();
}

/** Follows only instructions that the interpreter has run, so paths never taken are never translated. */
class TraceBuilder {
  private readonly recorder: TraceRecorder;
  private readonly sites: Site[] = [];
  /** Pages that the trace has checked are in place. */
  private readonly pages: CodePage[];
  /** Return addresses of the calls that the trace has followed. */
  private readonly returns: number[] = [];
  /** In a loop that is being unrolled: the index at which this time round began. */
  private roundStart = 0;

  constructor(
    private readonly head: Site,
    private readonly kind: TraceKind,
    private readonly context: TraceContext,
  ) {
    this.recorder = new TraceRecorder(
      head.page.mode,
      kind,
      (index) => context.registerCallOut(this.sites[index]),
      head.instruction.eip,
    );
    this.pages = [head.page];
  }

  build(): CompiledTrace {
    const { recorder, sites } = this;
    let next: Site | undefined = this.head;
    while (next !== undefined) {
      const site: Site = next;
      const endsShadow = recorder.enabledInterrupts;
      const eip = this.record(site);
      next = eip === undefined ? undefined : this.siteAt(eip);
      if (eip === undefined) break;
      if (endsShadow) recorder.leaveIf(recorder.get(Slot.InterruptRequest), eip);
      if (next === this.head && this.kind !== TraceKind.Exact) {
        if (this.unrolls()) continue;
        recorder.repeat(eip);
        next.startsLoop = true;
        break;
      }
      if (next === undefined || this.endsAt(site.instruction, next)) {
        recorder.leaveIf(1, eip);
        break;
      }
      if (!this.pages.includes(next.page)) {
        recorder.leaveIf(recorder.isUnmapped(next.page), eip);
        this.pages.push(next.page);
      }
    }
    return { kind: this.kind, sites, successor: next, body: emit(recorder.statements) };
  }

  /** Records an instruction and gives the EIP at which the trace can go on, unless it has had to end. */
  private record(site: Site): number | undefined {
    const { recorder } = this;
    const { instruction } = site;
    this.sites.push(site);
    recorder.beginInstruction(instruction.eip);
    if (site.tail !== undefined) recorder.rarely(recorder.isUnmapped(site.tail));
    if (instruction.meaning !== undefined) {
      if (site.observed === Listening.Always) recorder.callOut(HostRequest.Announce);
      if (site.observed === Listening.WhileAlert) recorder.rarely(recorder.get(Slot.Alert));
      instruction.meaning(recorder, instruction);
      recorder.endInstruction();
      return this.follow(site);
    }
    recorder.callOut(HostRequest.Interpret);
    recorder.endInstruction();
    if (instruction.flow === Flow.Next) return instruction.next;
    recorder.leaveIf(1, recorder.get(Slot.Eip));
    return undefined;
  }

  private follow({ instruction, bias }: Site): number | undefined {
    const { recorder } = this;
    if (recorder.transfer === undefined) return instruction.next;
    const { condition, target } = recorder.transfer;
    if (condition === 0 || (typeof condition !== 'number' && bias <= 0)) {
      recorder.leaveIf(condition, target);
      return instruction.next;
    }
    recorder.leaveIf(recorder.equal(condition, 0), instruction.next);
    if (instruction.flow === Flow.Call) this.returns.push(instruction.next);
    const expected = instruction.flow === Flow.Return ? this.returns.pop() : undefined;
    if (typeof target === 'number') return target;
    recorder.leaveIf(expected === undefined ? 1 : recorder.xor(target, expected), target);
    return expected;
  }

  /** Back at the head: whether to record the loop once more. Coming round costs as much as a short loop. */
  private unrolls(): boolean {
    const { length } = this.sites;
    const period = length - this.roundStart;
    this.roundStart = length;
    return length + period <= STRETCH;
  }

  private endsAt(last: Instruction, next: Site): boolean {
    const { length } = this.sites;
    if (this.kind === TraceKind.Exact) return length >= STRETCH;
    if (next.startsLoop) return true;
    if (last.flow === Flow.Next) return length >= 2 * TARGET_LENGTH;
    if (length >= TARGET_LENGTH) return true;
    if (last.flow !== Flow.Jump) return false;
    // A loop gets a trace of its own.
    return (
      next.instruction.eip >>> 0 <= last.eip >>> 0 &&
      (next.startsTrace || this.sites.includes(next, this.roundStart))
    );
  }

  private siteAt(eip: number): Site | undefined {
    const { mode } = this.head.page;
    const address = mode.codeBase + eip;
    const linearPage = address >>> PAGE_BITS;
    const page =
      this.pages.find((each) => each.linearPage === linearPage) ??
      this.context.library.latest(linearPage, mode);
    return page?.mode === mode ? page.sites[address & PAGE_OFFSET_MASK] : undefined;
  }
}
