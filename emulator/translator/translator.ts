import type { Site } from '../code/code-page.js';
import type { PageLibrary } from '../code/page-library.js';
import type { Mode } from '../cpu/mode.js';
import { Slot, Tlb, tlbAddress } from '../layout.js';
import { buildDispatcher, type Dispatcher, Errand, Handover, handoverOf, indexOf } from './dispatcher.js';
import { TraceKind } from './recorder.js';
import { buildTrace, type Trace, type TraceContext } from './trace.js';
import { compile, type Compiled } from './wasm.js';

/** Arrivals after which a site is worth a trace, and after which it is worth a module. A module is far dearer. */
const WARM = 64;
export const HOT = 320;
const STRADDLES_BEFORE_RETRANSLATION = 16;
/** Bounds memory. Entry tables could name 65,535. */
const MAX_TRACES = 16000;
const TABLE_GROWTH = 2048;

/**
 * What translated code calls out to, at `site`, which is instruction number `index` of a trace. Each gives 0 if the
 * trace may go on, with the budget as it was; otherwise 1, with EIP and the budget up to date.
 */
export interface TraceHost {
  interpretFor(site: Site, index: number): number;
  announceFor(site: Site, index: number): number;
}

interface Installed {
  sites: Site[];
  run: Compiled;
  straddles: number;
}

/** Turns hot code into WebAssembly, in batches, and runs it. */
export class Translator implements TraceContext {
  /** Set by the machine that is using the engine. */
  host: TraceHost | undefined = undefined;
  private readonly slots: Int32Array;
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: TABLE_GROWTH });
  readonly dispatcher: Dispatcher;
  /** By number. Number 0 means that there is none. */
  private readonly traces: Installed[] = [{ sites: [], run: () => 0, straddles: 0 }];
  private callOutSites: Site[] = [];
  private warm: Site[] = [];
  private warmTails: Site[] = [];

  constructor(
    private readonly memory: WebAssembly.Memory,
    readonly library: PageLibrary,
  ) {
    this.slots = new Int32Array(memory.buffer, 0, Slot.Count);
    const callOut = (id: number, request: number): number => {
      const host = this.host as TraceHost;
      const site = this.callOutSites[id];
      return request & Errand.Announce
        ? host.announceFor(site, request >> 1)
        : host.interpretFor(site, request >> 1);
    };
    this.dispatcher = buildDispatcher({ memory, callOut, table: this.table });
  }

  get isFull(): boolean {
    return this.traces.length > MAX_TRACES;
  }

  /** Notes that control has jumped to `site`, where no trace starts yet. */
  noteArrival(site: Site): void {
    if (++site.heat === WARM) this.warm.push(site);
    else if (site.heat === HOT && !this.isFull) this.translateWarm();
  }

  /** Notes that the budget has fallen short at `site`, where no exact trace starts yet. */
  noteShortfall(site: Site): void {
    if (++site.shortfalls === WARM) this.warmTails.push(site);
    else if (site.shortfalls === HOT && !this.isFull) this.translateWarm();
  }

  /** Runs traces from EIP for as long as possible. EIP and the budget are exact when it returns. */
  run(mode: Mode): Handover {
    const code = this.dispatcher.run(tlbAddress(Tlb.Code, mode.user), mode.codeBase);
    return this.settle(code, this.slots[Slot.StoppedTrace]);
  }

  /** As `run`, for the one exact trace of `site`, which is at EIP. */
  runExact({ exactTrace }: Site): Handover {
    const code = this.traces[exactTrace].run(0, 0);
    if (code < 0) return this.settle(code, exactTrace);
    this.slots[Slot.Budget] -= code;
    return Handover.NoTrace;
  }

  registerCallOut(site: Site): number {
    return this.callOutSites.push(site) - 1;
  }

  clear(): void {
    for (let number = 1; number < this.traces.length; number++) this.table.set(number, null);
    this.traces.length = 1;
    this.callOutSites = [];
    this.warm = [];
    this.warmTails = [];
  }

  /** Brings EIP and the budget up to date with where trace `number` has stopped. */
  private settle(code: number, number: number): Handover {
    const handover = handoverOf(code);
    if (handover === Handover.CalledOut || handover === Handover.NoTrace) return handover;
    const trace = this.traces[number];
    const index = indexOf(code);
    this.slots[Slot.Eip] = trace.sites[index].instruction.eip;
    this.slots[Slot.Budget] -= index;
    if (handover === Handover.Straddle && ++trace.straddles === STRADDLES_BEFORE_RETRANSLATION) {
      this.install([buildTrace(trace.sites[0], TraceKind.Unshared, this)]);
    }
    return handover;
  }

  /** A warm site that a new trace passes through must earn its own again: most were warm only as part of it. */
  private translateWarm(): void {
    const traces = this.warmTails.map((site) => buildTrace(site, TraceKind.Exact, this));
    const covered = new Set<Site>();
    for (const site of this.warm) {
      let head: Site | undefined = covered.has(site) ? undefined : site;
      while (head !== undefined && !head.startsTrace) {
        const trace: Trace = buildTrace(head, TraceKind.Usual, this);
        head.startsTrace = true;
        traces.push(trace);
        for (const each of trace.sites) covered.add(each);
        head = trace.successor !== undefined && trace.successor.heat >= WARM ? trace.successor : undefined;
      }
    }
    for (const site of this.warm) site.heat = 0;
    this.warm = [];
    this.warmTails = [];
    if (traces.length > 0) this.install(traces);
  }

  private install(traces: readonly Trace[]): void {
    const bodies = traces.map((trace) => trace.body);
    const functions = compile(bodies, { memory: this.memory, callOut: this.dispatcher.callOut });
    traces.forEach(({ kind, sites }, index) => {
      const number = this.traces.push({ sites, run: functions[index], straddles: 0 }) - 1;
      if (number === this.table.length) this.table.grow(TABLE_GROWTH);
      if (kind === TraceKind.Exact) return void (sites[0].exactTrace = number);
      this.table.set(number, functions[index]);
      this.library.setEntry(sites[0], number);
    });
  }
}
