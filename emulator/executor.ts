import type { CodeMap } from './code/code-map.js';
import type { Site } from './code/code-page.js';
import type { PageLibrary } from './code/page-library.js';
import { Listening, type Traps } from './code/traps.js';
import { Flag, Vector } from './cpu/architecture.js';
import type { Cpu } from './cpu/cpu.js';
import { CpuFault } from './cpu/faults.js';
import { Flow } from './cpu/instruction.js';
import { raiseException, takeExternalInterrupt } from './cpu/interrupts.js';
import { isAtSystemReturn } from './cpu/long-mode.js';
import type { MicroOps } from './cpu/micro-ops.js';
import type { Acknowledgement } from './devices/interrupt-controller.js';
import { PAGE_BITS, Slot } from './layout.js';
import { CODE_TLB, USER_CODE_TLB } from './memory/tlb.js';
import { Handover } from './translator/dispatcher.js';
import type { TraceHost, Translator } from './translator/translator.js';

export interface ExecutorParts {
  cpu: Cpu;
  library: PageLibrary;
  codeMap: CodeMap;
  traps: Traps;
  /** Absent to interpret everything. */
  translator: Translator | undefined;
  acknowledgeInterrupt(): Acknowledgement;
}

/** An EIP to pause at when there is none in mind. */
export const NOWHERE = -1;

/** Runs instructions, interpreted or translated, and takes interrupts and faults between them. */
export class Executor implements TraceHost {
  /** The last arrival that listeners heard of, so that resuming there after a stop does not tell them twice. */
  announced = { time: -1, address: 0 };
  /** All the guest time spent in translated code so far. */
  translatedTime = 0;
  private readonly cpu: Cpu;
  private readonly slots: Int32Array;
  private readonly library: PageLibrary;
  private readonly translator: Translator | undefined;
  /** Control has just jumped, or left translated code, so a trace starting here would be used. */
  private atTraceHead = true;

  constructor(private readonly parts: ExecutorParts) {
    this.cpu = parts.cpu;
    this.slots = parts.cpu.slots;
    this.library = parts.library;
    this.translator = parts.translator;
    if (this.translator !== undefined) this.translator.host = this;
  }

  /** Runs until time `end`, or until the CPU halts or a device needs attention sooner. */
  run(end: number): void {
    this.cpu.beginSlice(end);
    while (this.slots[Slot.Budget] > 0) this.runOn(0, NOWHERE);
  }

  /**
   * Goes on with the current slice until it ends or an instruction faults, or, between two traces, until only
   * `pauseBudget` is left or EIP has come to `pauseEip`.
   */
  runOn(pauseBudget: number, pauseEip: number): void {
    const { slots } = this;
    slots[Slot.PauseEip] = pauseEip;
    try {
      do {
        // Translated code raises it, to stop for an interrupt.
        slots[Slot.PauseBudget] = pauseBudget;
        this.advance();
      } while (slots[Slot.Budget] > pauseBudget && slots[Slot.Eip] !== pauseEip);
    } catch (fault) {
      this.raise(fault);
    }
  }

  /**
   * Executes one instruction with `ops` in place of the interpreter's, and tells it before anything else looks at the
   * registers. Gives false, having done nothing, if an interrupt or a trap is due.
   */
  stepWith(ops: MicroOps & { fixRegisters(): void }): boolean {
    if (this.needsAttention()) return false;
    try {
      const site = this.cachedSite() ?? this.fetchOrRunHostCode();
      if (site?.instruction.meaning === undefined) ops.fixRegisters();
      if (site !== undefined) this.execute(site, ops);
    } catch (fault) {
      ops.fixRegisters();
      this.raise(fault);
    }
    return true;
  }

  /** Takes an external interrupt, if one may come now. Gives whether it did. */
  takeInterrupt(): boolean {
    const { cpu } = this;
    if (!cpu.interruptPending || cpu.inShadow) return false;
    if (cpu.mode.long && isAtSystemReturn(cpu)) {
      this.slots[Slot.ShadowTime] = cpu.ops.time();
      return false;
    }
    takeExternalInterrupt(cpu, this.parts.acknowledgeInterrupt());
    this.atTraceHead = true;
    return true;
  }

  interpretFor(site: Site, index: number): number {
    const { cpu, slots } = this;
    const { instruction } = site;
    const { generation } = cpu.mmu.tlb;
    const budget = (slots[Slot.Budget] -= index);
    slots[Slot.Eip] = instruction.eip;
    this.atTraceHead = true;
    if (site.observed !== Listening.Never && !this.announce()) return 1;
    cpu.nextEip = instruction.next;
    cpu.perform(instruction);
    slots[Slot.Eip] = cpu.nextEip;
    const undisturbed =
      --slots[Slot.Budget] === budget - 1 &&
      (cpu.nextEip === instruction.next || instruction.flow !== Flow.Next) &&
      cpu.mode === instruction.mode &&
      cpu.mmu.tlb.generation === generation &&
      slots[Slot.Halted] === 0;
    if (!undisturbed || this.needsAttention()) return 1;
    slots[Slot.Budget] = budget + index;
    return 0;
  }

  announceFor({ instruction }: Site, index: number): number {
    const { slots } = this;
    const budget = (slots[Slot.Budget] -= index);
    slots[Slot.Eip] = instruction.eip;
    this.atTraceHead = true;
    if (!this.announce() || slots[Slot.Budget] !== budget || this.needsAttention()) return 1;
    slots[Slot.Budget] = budget + index;
    return 0;
  }

  /** A faulting instruction takes its unit of time, so that a loop of faults still moves the clock. */
  private raise(fault: unknown): void {
    if (!(fault instanceof CpuFault)) throw fault;
    this.slots[Slot.Budget]--;
    raiseException(this.cpu, fault);
    this.atTraceHead = true;
  }

  private advance(): void {
    if (this.needsAttention()) return this.attend();
    const { translator } = this;
    if (translator === undefined) return this.step();
    const { mode } = this.cpu;
    const address = mode.codeBase + this.slots[Slot.Eip];
    if (this.library.hasEntry(this.entryTableAt(address >>> PAGE_BITS), address)) {
      return this.runTraces(translator);
    }
    const site = this.cachedSite() ?? this.fetchOrRunHostCode();
    if (site === undefined) return;
    if (site.startsTrace) return this.runTraces(translator);
    if (this.atTraceHead) translator.noteArrival(site);
    this.execute(site);
  }

  /** Runs translated code for as long as it goes on, and then takes over from it. */
  private runTraces(translator: Translator): void {
    const start = this.cpu.now;
    const handover = translator.run(this.cpu.mode);
    this.translatedTime += this.cpu.now - start;
    if (handover === Handover.OutOfBudget) return this.finishSlice(translator);
    if (handover === Handover.Rare || handover === Handover.Straddle) this.step();
    this.atTraceHead = true;
  }

  private finishSlice(translator: Translator): void {
    const { slots } = this;
    const site = slots[Slot.Budget] > 0 && !this.needsAttention() ? this.cachedSite() : undefined;
    if (site !== undefined) translator.noteShortfall(site);
    // These last few instructions say nothing about where traces should start.
    while (slots[Slot.Budget] > 0 && !this.needsAttention()) this.step();
  }

  private needsAttention(): boolean {
    const wanted = this.slots[Slot.InterruptRequest] === 0 ? Flag.Trap : Flag.Trap | Flag.Interrupt;
    return (this.slots[Slot.SystemFlags] & wanted) !== 0;
  }

  /** Takes a waiting interrupt, or runs the one instruction that is in its shadow or is being single-stepped. */
  private attend(): void {
    const { cpu, slots } = this;
    if (this.takeInterrupt()) return;
    const singleStep = (slots[Slot.SystemFlags] & Flag.Trap) !== 0;
    const { now, handlersEntered, interruptsEnabled } = cpu;
    this.step();
    // The shadow of loading SS holds back the trap too; that of `sti` does not.
    if (cpu.inShadow && cpu.interruptsEnabled === interruptsEnabled) return;
    if (singleStep && cpu.now > now && cpu.handlersEntered === handlersEntered) {
      raiseException(cpu, new CpuFault(Vector.Debug));
    }
  }

  /** The instruction at EIP, if it is known without a fetch. */
  private cachedSite(): Site | undefined {
    const address = this.cpu.mode.codeBase + this.slots[Slot.Eip];
    const site = this.library.siteAt(this.entryTableAt(address >>> PAGE_BITS), address);
    if (site === undefined || site.tail === undefined) return site;
    return this.entryTableAt(site.tail.linearPage) === site.tail.entryTable ? site : undefined;
  }

  private entryTableAt(page: number): number {
    return this.slots[(this.cpu.mode.user ? USER_CODE_TLB : CODE_TLB) + page];
  }

  private step(): void {
    const site = this.cachedSite() ?? this.fetchOrRunHostCode();
    if (site !== undefined) this.execute(site);
  }

  /** Gives the instruction at EIP, or nothing if host code stood in its place and has had its turn. */
  private fetchOrRunHostCode(): Site | undefined {
    const trap = this.parts.traps.at(this.cpu.mode.codeBase + this.slots[Slot.Eip]);
    if (trap?.replacement === undefined) return this.parts.codeMap.fetch(this.cpu.mode, this.slots[Slot.Eip]);
    this.cpu.excursions++;
    if (trap.listeners.length === 0 || this.announce()) trap.replacement?.();
    this.atTraceHead = true;
    return undefined;
  }

  private execute(site: Site, ops: MicroOps = this.cpu.ops): void {
    if (site.observed !== Listening.Never && !this.announce()) return;
    const { cpu, slots } = this;
    const { instruction } = site;
    cpu.nextEip = instruction.next;
    if (instruction.meaning !== undefined) instruction.meaning(ops, instruction);
    else cpu.perform(instruction);
    slots[Slot.Eip] = cpu.nextEip;
    slots[Slot.Budget]--;
    const { flow } = instruction;
    this.atTraceHead = flow !== Flow.Next;
    if (flow === Flow.Jump) site.bias = (site.bias + (cpu.nextEip === instruction.next ? -1 : 1)) | 0;
  }

  /** Tells listeners that the CPU has reached EIP. Gives whether the instruction there is still the next to run. */
  private announce(): boolean {
    const { cpu, slots, announced } = this;
    const eip = slots[Slot.Eip];
    const address = (cpu.mode.codeBase + eip) | 0;
    if (announced.time === cpu.now && announced.address === address) return true;
    announced.time = cpu.now;
    announced.address = address;
    const { generation } = cpu.mmu.tlb;
    for (const { hear, when } of this.parts.traps.at(address)?.listeners ?? []) {
      if (when === Listening.WhileAlert && slots[Slot.Alert] === 0) continue;
      cpu.events.delivered++;
      hear();
    }
    return (
      slots[Slot.Budget] > 0 &&
      slots[Slot.Eip] === eip &&
      cpu.mmu.tlb.generation === generation &&
      (!cpu.interruptPending || cpu.inShadow)
    );
  }
}
