import type { Site } from '../code/code-page.js';
import type { PageLibrary } from '../code/page-library.js';
import type { Mode } from '../cpu/mode.js';
import { Slot, Tlb, tlbAddress } from '../layout.js';
import { Numbered } from '../numbered.js';
import {
  buildDispatcher,
  type Dispatcher,
  HostRequest,
  Handover,
  handoverOf,
  indexOf,
} from './dispatcher.js';
import { TraceKind } from './recorder.js';
import { buildTrace, type CompiledTrace, type TraceContext } from './trace.js';
import { compile } from './wasm.js';

/** Arrivals after which a site is worth a trace, and after which it is worth a module. A module is far dearer. */
const WARM = 64;
export const HOT = 320;
const STRADDLES_BEFORE_RETRANSLATION = 16;
/** This limit bounds the host's memory. An entry table could name up to 65,535 traces. */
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
  straddles: number;
}

/** The warm sites that the next module will hold: where traces, and exact traces, are to start. */
interface Batch {
  heads: Site[];
  tails: Site[];
}

/** Turns hot code into WebAssembly, in batches, and runs it. */
export class Translator implements TraceContext {
  /** Set by the machine that is using the engine. */
  host: TraceHost | undefined = undefined;
  private readonly slots: Int32Array;
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: TABLE_GROWTH });
  readonly dispatcher: Dispatcher;
  private readonly traces = new Numbered<Installed>({ sites: [], straddles: 0 });
  private readonly callOutSites = new Numbered<Site | undefined>(undefined);
  /** Apart, because a module is freed only as a whole, and user code is dropped sooner. */
  private readonly kernelBatch: Batch = { heads: [], tails: [] };
  private readonly userBatch: Batch = { heads: [], tails: [] };

  constructor(
    private readonly memory: WebAssembly.Memory,
    readonly library: PageLibrary,
  ) {
    this.slots = new Int32Array(memory.buffer, 0, Slot.Count);
    const callOut = (id: number, request: number): number => {
      const host = this.host as TraceHost;
      const site = this.callOutSites.at(id) as Site;
      return request & HostRequest.Announce
        ? host.announceFor(site, request >> 1)
        : host.interpretFor(site, request >> 1);
    };
    this.dispatcher = buildDispatcher({ memory, callOut, table: this.table });
  }

  get isFull(): boolean {
    return this.traces.count > MAX_TRACES;
  }

  /** Notes that control has jumped to `site`, where no trace starts yet. */
  noteArrival(site: Site): void {
    if (++site.heat === WARM) this.batchFor(site).heads.push(site);
    else if (site.heat === HOT && !this.isFull) this.translate(this.batchFor(site));
  }

  /** Notes that the budget has fallen short at `site`, and the interpreter has had to go on. */
  noteShortfall(site: Site): void {
    if (++site.shortfalls === WARM) this.batchFor(site).tails.push(site);
    else if (site.shortfalls === HOT && !this.isFull) this.translate(this.batchFor(site));
  }

  /** Runs traces from EIP for as long as possible. EIP and the budget are exact when it returns. */
  run(mode: Mode): Handover {
    const code = this.dispatcher.run(tlbAddress(Tlb.Code, mode.user), mode.codeBase);
    const handover = handoverOf(code);
    if (handover === Handover.Rare || handover === Handover.Straddle) this.settle(handover, indexOf(code));
    return handover;
  }

  registerCallOut(site: Site): number {
    return this.callOutSites.add(site);
  }

  forget(inMode: (mode: Mode) => boolean): void {
    const isUnwanted = (site: Site | undefined): boolean => site !== undefined && inMode(site.page.mode);
    for (const number of this.traces.remove(({ sites }) => isUnwanted(sites[0])))
      this.table.set(number, null);
    this.callOutSites.remove(isUnwanted);
    for (const batch of [this.kernelBatch, this.userBatch]) {
      batch.heads = batch.heads.filter((site) => !isUnwanted(site));
      batch.tails = batch.tails.filter((site) => !isUnwanted(site));
    }
  }

  /** Brings EIP and the budget up to date with a trace that has stopped before its instruction number `index`. */
  private settle(handover: Handover, index: number): void {
    const trace = this.traces.at(this.slots[Slot.StoppedTrace]);
    this.slots[Slot.Eip] = trace.sites[index].instruction.eip;
    this.slots[Slot.Budget] -= index;
    if (handover === Handover.Straddle && ++trace.straddles === STRADDLES_BEFORE_RETRANSLATION) {
      this.install([buildTrace(trace.sites[0], TraceKind.Unshared, this)]);
    }
  }

  private batchFor({ page }: Site): Batch {
    return page.mode.user ? this.userBatch : this.kernelBatch;
  }

  /** A warm site that a new trace passes through must earn its own again: most were warm only as part of it. */
  private translate(batch: Batch): void {
    const traces = batch.tails.splice(0).map((site) => buildTrace(site, TraceKind.Exact, this));
    const covered = new Set<Site>();
    for (const site of batch.heads) {
      let head: Site | undefined = covered.has(site) ? undefined : site;
      while (head !== undefined && !head.startsTrace) {
        const trace: CompiledTrace = buildTrace(head, TraceKind.Usual, this);
        head.startsTrace = true;
        traces.push(trace);
        for (const each of trace.sites) covered.add(each);
        head = trace.successor !== undefined && trace.successor.heat >= WARM ? trace.successor : undefined;
      }
    }
    for (const site of batch.heads.splice(0)) site.heat = 0;
    if (traces.length > 0) this.install(traces);
  }

  private install(traces: readonly CompiledTrace[]): void {
    const bodies = traces.map((trace) => trace.body);
    const functions = compile(bodies, { memory: this.memory, callOut: this.dispatcher.callOut });
    traces.forEach(({ kind, sites }, index) => {
      const number = this.traces.add({ sites, straddles: 0 });
      if (number === this.table.length) this.table.grow(TABLE_GROWTH);
      this.table.set(number, functions[index]);
      this.library.setEntry(sites[0], number, kind === TraceKind.Exact);
    });
  }
}
