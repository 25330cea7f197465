/** Watches the second run of a failed test, to collect what a diagnosis needs. It is loaded only for such a run. */
import { type Fault, type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import { CallWatcher, onCall, PANIC_FUNCTION } from '../call-watcher.js';
import type { SymbolTable } from '../symbols.js';
import type { HolderCheck } from '../timeline/priorities.js';
import { TimelineRecorder } from '../timeline/recorder.js';
import type { Observation, Observed, Stack } from './observed.js';
import { keep, ServiceWatcher } from './services.js';
import { type Capture, type HostCalls, Stacks } from './stacks.js';

/** A fault that comes this often in a row is not being handled, and ends a run that has printed all. */
const ENDLESS_REPEATS = 5000;
/** An `iret` and an instruction that faults each take a unit of time. */
const RETURN_AND_FAULT = 2;
const KEPT_WAKES = 64;
const KEPT_CHECKS = 256;
const KEPT_SAMPLES = 32;
const MOST_THREADS = 200;
/** A fault costs the observers as much as thousands of instructions do. */
const MOST_FAULTS_AFTER_MOMENT = 5000;

/** Make it before the machine starts. It does not change the run. */
export class Observers {
  private readonly stacks: Stacks;
  private readonly recorder: TimelineRecorder;
  private readonly services: ServiceWatcher;
  private readonly holderChecks: HolderCheck[] = [];
  private readonly timer = { count: 0, total: 0, longest: 0, lostTicks: 0 };
  private readonly loads: Observed['loads'] = [];
  private readonly wakes: Capture[] = [];
  private readonly samples: Capture[] = [];
  private moment: { capture: Capture; work: number } | undefined;
  private served: ReturnType<ServiceWatcher['snapshot']> | undefined;
  private panic: Capture | undefined;
  private fault: (Fault & { capture: Capture; repeats: number; isDiverted?: boolean }) | undefined;
  private lastReturn = -Infinity;
  /** A fault has been raised and not yet delivered, so another now would be part of its chain. */
  private delivering = false;
  private faultsAfterMoment = 0;
  private cutShort = false;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    private readonly asked: Observation,
    host?: HostCalls,
  ) {
    this.recorder = new TimelineRecorder(machine, symbols, (check) => {
      if (!this.moment) keep(this.holderChecks, check, KEPT_CHECKS);
    });
    this.stacks = new Stacks(machine, symbols, this.recorder.threads, host);
    this.services = new ServiceWatcher(machine, symbols, this.recorder.threads, this.stacks);
    this.watchConsole();
    this.watchTimer();
    this.watchLoad();
    machine.events.on('fault', (fault) => this.noteFault(fault));
    machine.events.on('interrupt', () => (this.delivering = false));
    machine.events.on('iret', () => (this.lastReturn = machine.now));
    onCall(machine, symbols, PANIC_FUNCTION, () => {
      this.panic ??= this.stacks.ofRunning();
      this.served ??= this.services.snapshot();
    });
    onCall(
      machine,
      symbols,
      'thread_unblock',
      () => this.moment ?? keep(this.wakes, this.stacks.ofRunning(), KEPT_WAKES),
    );
  }

  /** Whether the run should stop here. */
  haveSeenEnough(): boolean {
    const { mostWork, workAfterMoment } = this.asked;
    const limit = Math.min(mostWork, (this.moment?.work ?? Infinity) + workAfterMoment);
    const isStuck = this.isPastMoment && (this.fault?.repeats ?? 0) >= ENDLESS_REPEATS;
    return (this.cutShort =
      this.machine.work > limit || isStuck || this.faultsAfterMoment > MOST_FAULTS_AFTER_MOMENT);
  }

  report(): Observed {
    const { recorder, fault, cutShort, timer } = this;
    const timeline = recorder.timeline();
    const named = (stack: Stack): Stack => ({ ...stack, name: timeline.threads[stack.thread ?? -1] });
    const read = (captures: (Capture | undefined)[]): Stack[] =>
      captures.flatMap((capture) => (capture ? named(capture()) : []));
    const others = recorder.living
      .filter((thread) => thread !== recorder.threads.current)
      .slice(0, MOST_THREADS);
    return {
      architecture: this.symbols.abi.architecture,
      timeline,
      cutShort,
      holders: recorder.lockHolders,
      timer,
      loads: this.loads,
      holderChecks: this.holderChecks,
      services: this.served?.services,
      fault: fault && {
        stack: named(fault.capture()),
        isEndless: fault.repeats >= ENDLESS_REPEATS,
        isDiverted: fault.isDiverted,
      },
      stacks: {
        moment: read([this.moment?.capture]),
        panic: read([this.panic]),
        wakes: read(this.wakes),
        services: read(this.served?.captures ?? []),
        samples: read(this.samples),
        threads: read([this.stacks.ofRunning(), ...others.map((thread) => this.stacks.ofWaiting(thread))]),
      },
    };
  }

  private get isPastMoment(): boolean {
    return this.moment !== undefined || this.asked.moment === undefined;
  }

  private watchConsole(): void {
    let printed = 0;
    this.machine.events.on('serial', () => {
      if (printed++ !== this.asked.moment) return;
      this.moment = { capture: this.stacks.ofRunning(), work: this.machine.work };
      this.served ??= this.services.snapshot();
    });
  }

  private watchTimer(): void {
    const { machine, timer } = this;
    let entered: number | undefined;
    let lost = 0;
    machine.events.on('irq', (event) => {
      if (event.irq !== TIMER_IRQ) return;
      if (event.lost && timer.count > 0) lost++;
      if (this.isPastMoment && !machine.halted) keep(this.samples, this.stacks.ofRunning(), KEPT_SAMPLES);
    });
    machine.events.on('interrupt', ({ irq }) => {
      if (irq !== TIMER_IRQ) return;
      entered = machine.now;
      // Ticks that are lost in a panic, or for good, are not the handler's doing.
      timer.lostTicks = lost;
    });
    machine.events.on('eoi', ({ irq }) => {
      if (irq !== TIMER_IRQ || entered === undefined) return;
      timer.count++;
      timer.total += machine.now - entered;
      timer.longest = Math.max(timer.longest, machine.now - entered);
      entered = undefined;
    });
  }

  private watchLoad(): void {
    const { machine, loads } = this;
    const watcher = new CallWatcher(machine, this.symbols, this.recorder.threads);
    watcher.follow('thread_get_load_avg', (hundredths) => {
      if (machine.now - (loads.at(-1)?.time ?? -Infinity) >= machine.options.instructionsPerSecond)
        loads.push({ time: machine.now, load: (hundredths | 0) / 100 });
    });
  }

  private noteFault(fault: Fault): void {
    if (this.moment) this.faultsAfterMoment++;
    const isPartOfChain = this.delivering;
    this.delivering = true;
    if (isPartOfChain || this.machine.ring !== 0 || this.stacks.inKernelFault) return;
    const { pc, address } = fault;
    const last = this.fault?.stackPointer === fault.stackPointer ? this.fault : undefined;
    const isWildReturn = address === pc && this.machine.now - this.lastReturn <= RETURN_AND_FAULT;
    if (last?.pc === pc && last.address === address) last.repeats++;
    else if (last && isWildReturn) this.fault = { ...last, repeats: last.repeats + 1, isDiverted: true };
    else this.fault = { capture: this.stacks.ofFault(fault), ...fault, repeats: 1 };
  }
}
