import { type Machine, TIMER_IRQ } from '../../../emulator/index.js';
import { KERNEL_PANIC } from '../../../tests/checking/transcript.js';
import type { Ending } from './job.js';
import { type RunLimits, MAX_OUTPUT_BYTES } from './limits.js';
import { watchForFaultLoop, watchForStall } from './stall.js';

const NEWLINE = 0x0a;
const LONGEST_LINE = 4096;
const USUAL_OUTPUT_BYTES = 16 * 1024;
const PANIC = 'kernel panic';
/** The lines on which the stock launcher's `-k` acts, and its name for each. */
const FAILURES = [
  [KERNEL_PANIC, PANIC],
  ['User process ABORT', 'user process abort'],
  ['FAILED', 'test failure'],
];

/** Collects a machine's console and decides, from guest time alone, when a run that does not end has had enough. */
export class Watchdog {
  private bytes = Buffer.allocUnsafe(USUAL_OUTPUT_BYTES);
  private length = 0;
  private lineStart = 0;
  private failure?: { name: string; deadline: number };
  private powerOffDeadline = Infinity;
  private lastTickServed = 0;
  private verdict?: Ending;
  private total: number;

  constructor(
    private readonly machine: Machine,
    private readonly limits: RunLimits,
  ) {
    this.total = limits.total;
    if (limits.stalled < limits.total) watchForStall(machine, limits.stalled, () => this.stalled());
    // A kernel that never faults pays nothing for this.
    const stopWaiting = machine.events.on('fault', () => {
      stopWaiting();
      watchForFaultLoop(machine, limits.faultLoop, (pc, address) =>
        this.end({ reason: 'fault-loop', pc, address }),
      );
    });
    machine.events.on('serial', (byte) => this.receive(byte));
    machine.events.on('irq', ({ irq, lost }) => {
      if (irq === TIMER_IRQ) this.tick(lost);
    });
  }

  /** The guest time at which the run ends, unless something happens before. The machine is stopped when it moves closer. */
  get deadline(): number {
    if (this.verdict) return 0;
    return Math.min(this.total, this.failure?.deadline ?? Infinity, this.powerOffDeadline);
  }

  /** The guest time at which the run's last second begins, if it ends by its time limit. */
  get lastSecond(): number {
    return this.total - this.machine.options.instructionsPerSecond;
  }

  get bytesPrinted(): number {
    return this.length;
  }

  /** What has been printed, from byte `start`, a byte to a character. */
  console(start = 0): string {
    return this.bytes.toString('latin1', start, this.length);
  }

  /** Drops the lines read so far, for a run that shows its console elsewhere and may print without limit. */
  forget(): void {
    const kept = Math.max(this.lineStart, this.length - LONGEST_LINE);
    this.bytes.copyWithin(0, kept, this.length);
    this.length -= kept;
    this.lineStart = 0;
  }

  /** Why a run that goes no further is over, if the console or the timer has shown more than that it hung. */
  explanation(): Ending | undefined {
    // The kernel knows no port that powers this machine off. The stock checkers ask only for the line.
    if (this.powerOffDeadline !== Infinity && this.verdict?.reason !== 'flood')
      return { reason: 'power-off' };
    return this.failure ? { reason: 'killed', failure: this.failure.name } : this.verdict;
  }

  private receive(byte: number): void {
    if (this.length === MAX_OUTPUT_BYTES) return this.end({ reason: 'flood' });
    if (this.length === this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * this.length);
    this.bytes[this.length++] = byte;
    if (byte !== NEWLINE) return;
    this.readLine(this.console(this.lineStart));
    this.lineStart = this.length;
  }

  private readLine(line: string): void {
    const before = this.deadline;
    const { now } = this.machine;
    const name = FAILURES.find(([text]) => line.includes(text))?.[1];
    const allowed = name === PANIC ? this.limits.afterPanic : this.limits.afterFailure;
    if (name !== undefined && allowed !== Infinity) {
      this.failure ??= { name, deadline: Infinity };
      this.failure.deadline = Math.min(this.failure.deadline, now + allowed);
    }
    if (line.startsWith('Powering off')) this.powerOffDeadline = now + this.limits.afterPowerOff;
    if (this.deadline < before) this.machine.requestStop();
  }

  private tick(lost: boolean): void {
    if (!lost) this.lastTickServed = this.machine.now;
    else if (this.machine.now - this.lastTickServed > this.limits.interruptsOff) {
      this.end({ reason: 'timeout', state: 'interrupts-off', pc: this.machine.pc });
    }
  }

  /** A kernel that has stalled gets one more second, in which we watch what it is doing. */
  private stalled(): void {
    const { now, options, pc } = this.machine;
    if (now - this.lastTickServed > options.instructionsPerSecond)
      return this.end({ reason: 'timeout', state: 'interrupts-off', pc });
    this.total = Math.min(this.total, now + options.instructionsPerSecond);
    this.machine.requestStop();
  }

  private end(ending: Ending): void {
    this.verdict ??= ending;
    this.machine.requestStop();
  }
}
