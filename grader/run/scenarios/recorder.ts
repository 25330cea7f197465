/**
 * Watches a machine while it runs a scenario, and works its timer.
 *
 * Ticks come only while threads wait or are busy on purpose, and where a scenario aims one. That is how a fast CPU
 * with an ordinary periodic timer behaves, when its threads compute for just so long before a call.
 */
import { type Fault, type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import { findPanic, KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import type { Harness } from '../../../tests/properties/interpreter.js';
import type { Step } from '../../../tests/properties/scenario.js';
import type { Trace, TraceEvent } from '../../../tests/properties/trace.js';
import { TEST_ENTRIES } from '../../guest/binding/api.js';
import { onCall, PANIC_FUNCTION } from '../../guest/call-watcher.js';
import type { SymbolTable } from '../../guest/symbols.js';
import { ThreadTracker } from '../../guest/threads.js';

/** Instructions from a tick or a call to the next tick: room for a slow handler and a slow call. */
const TICK_GAP = 30_000;
/** Creating and ending a thread each fill a page, a byte at a time. */
const PAGE_FILLING_GAP = 150_000;
/** Ticks in which no thread of the scenario runs, beyond the longest sleep, after which none ever will. */
const STALL_TICKS = 30;
const WAITING_CALLS: readonly (Step['call'] | undefined)[] = [
  'lock_acquire',
  'sema_down',
  'cond_wait',
  'timer_sleep',
];
const MAX_LINE = 400;

export class ScenarioRecorder implements Harness {
  trace: Trace = { firstTick: 0, events: [] };
  /** `hung`: a thread is stuck in a call that never waits, or interrupts stay off. */
  state: 'booting' | 'running' | 'over' | 'hung' | 'panicked' = 'booting';
  /** The line that the kernel is printing. After a panic, its message. */
  line = '';
  /** The first CPU exception, unless it came from a panic's own backtrace. */
  fault: Fault | undefined;
  /** Instructions between the last two ticks of the boot. */
  bootTickPeriod = 0;
  /** If this is set, a `tick_in` step calls it and leaves the timer alone. */
  onAim: ((thread: number) => void) | undefined;
  /** This is called when a thread has added an event to the trace. */
  onRecord: (() => void) | undefined;
  private calls: (Step | undefined)[] = [];
  /** A thread's `id` is its number in the scenario. */
  private readonly threads: ThreadTracker;
  private isAimed = false;
  private isPanicking = false;
  private quietTicks = 0;
  private lastBootTick = 0;

  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
  ) {
    const { events } = machine;
    this.threads = new ThreadTracker(machine, symbols.abi);
    events.on('irq', ({ irq, lost }) => irq === TIMER_IRQ && this.timerFired(lost));
    events.on('interrupt', ({ irq, from }) => irq === TIMER_IRQ && this.tick(from));
    events.on('halt', ({ interruptsEnabled }) => interruptsEnabled && this.idle());
    events.on('fault', (fault) => this.faulted(fault));
    onCall(machine, symbols, PANIC_FUNCTION, () => (this.isPanicking = true));
    events.on('serial', (byte) => this.print(String.fromCharCode(byte)));
  }

  /** Forgets the last run. */
  reset(): void {
    this.trace = { firstTick: 0, events: [] };
    this.state = 'booting';
    this.line = '';
    this.fault = this.onAim = undefined;
    this.calls = [];
    this.threads.reset();
    this.isAimed = this.isPanicking = false;
    this.quietTicks = 0;
  }

  begin(): void {
    this.state = 'running';
    this.holdTick(PAGE_FILLING_GAP);
  }

  record(event: TraceEvent): void {
    if (this.state !== 'running') return;
    this.trace.events.push(event);
    this.onRecord?.();
    this.quietTicks = 0;
    if (event.kind === 'start') this.threads.onStack.id = event.thread;
    if (event.kind === 'return') this.calls[event.thread] = undefined;
    if (event.kind === 'exit') {
      this.threads.retire(this.threads.onStack);
      this.holdTick(PAGE_FILLING_GAP);
    }
    if (event.kind !== 'call') return;
    const { step, thread } = event;
    if (step.call !== 'tick_in') {
      this.calls[thread] = step;
      this.holdTick(step.call === 'thread_create' ? PAGE_FILLING_GAP : TICK_GAP);
    } else if (this.onAim) {
      this.onAim(thread);
    } else {
      this.holdTick(step.instructions);
      this.isAimed = true;
    }
  }

  /** The scenario's thread whose stack the CPU is on. */
  get runningThread(): number | undefined {
    return this.threads.onStack.id;
  }

  private holdTick(instructions: number): void {
    if (!this.isAimed) this.machine.chipset.delayNextTick(instructions);
  }

  private timerFired(lost: boolean): void {
    // After a restore, the last ticks of the boot come again.
    if (this.state === 'booting' && this.machine.now > this.lastBootTick) {
      this.bootTickPeriod = this.machine.now - this.lastBootTick;
      this.lastBootTick = this.machine.now;
    }
    if (this.state !== 'running') return;
    this.isAimed = false;
    // A call that an aimed tick has interrupted still has all its work to do.
    const isCreating = this.calls[this.runningThread ?? -1]?.call === 'thread_create';
    this.holdTick(isCreating ? PAGE_FILLING_GAP : TICK_GAP);
    const longestSleep = Math.max(
      0,
      ...this.calls.flatMap((step) => (step?.call === 'timer_sleep' ? step.ticks : [])),
    );
    if (++this.quietTicks <= longestSleep + STALL_TICKS) return;
    // A kernel need not halt when it has nothing to run.
    const isWaiting =
      this.trace.events.at(-1)?.kind === 'idle' ||
      this.calls.every((step) => !step || WAITING_CALLS.includes(step.call));
    if (isWaiting && !lost) this.trace.events.push({ kind: 'idle' });
    this.end(isWaiting && !lost ? 'over' : 'hung');
  }

  private tick({ pc, stackPointer }: { pc: number; stackPointer: number }): void {
    if (this.state !== 'running') return;
    const symbol = this.symbols.functionAt(pc);
    // A TypeScript kernel's symbols have no size, and name only some of its functions.
    const place = symbol?.size && !TEST_ENTRIES.includes(symbol.name) ? symbol.name : undefined;
    this.trace.events.push({ kind: 'tick', thread: this.threads.at(stackPointer).id, place });
  }

  private idle(): void {
    if (this.state !== 'running' || this.trace.events.length === 0) return;
    this.trace.events.push({ kind: 'idle' });
    if (!this.calls.some((step) => step?.call === 'timer_sleep')) this.end('over');
  }

  /** The threads kernel has no handler for a fault, and returns to the same instruction for ever. */
  private faulted(fault: Fault): void {
    if (this.state !== 'running' || this.isPanicking) return;
    if (this.fault?.pc === fault.pc) this.end('hung');
    this.fault ??= fault;
  }

  private print(character: string): void {
    if (this.state === 'panicked') return;
    if (character !== '\n' && this.line.length < MAX_LINE) this.line += character;
    else if (this.state === 'running' && findPanic(this.line, KERNEL_PANIC)) this.end('panicked');
    else this.line = '';
  }

  private end(state: ScenarioRecorder['state']): void {
    this.state = state;
    this.machine.requestStop();
  }
}
