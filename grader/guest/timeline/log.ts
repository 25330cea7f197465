import type { Machine } from '../../../emulator/index.js';
import { type PrintedLine, shorten, type Timeline, type TimelineEvent } from '../../core/timeline.js';

/** The longest stock test takes about 30,000 events. A kernel that yields in a loop would make millions. */
const KEPT_AT_EACH_END = 25_000;
const MOST_TICKS = 100_000;
const MOST_LINES = 10_000;
const LONGEST_LINE = 300;
const NEWLINE = 0x0a;
const CARRIAGE_RETURN = 0x0d;

/** What has been recorded so far, within fixed bounds. */
export class Log {
  private kept: Pick<Timeline, 'events' | 'gap'> = { events: [] };
  /** One list of changes for each place where the kernel may keep priorities. `Priorities` picks one at the end. */
  private readonly priorities: TimelineEvent[][] = [];
  private readonly ticks: number[] = [];
  private readonly lines: PrintedLine[] = [];
  private line: number[] = [];
  private lastByte = { time: 0, thread: undefined as number | undefined };

  constructor(private readonly machine: Machine) {}

  add(event: TimelineEvent): void {
    // Trimming in large steps keeps its cost for each event constant.
    if (this.kept.events.push(event) > 3 * KEPT_AT_EACH_END) this.kept = bounded(this.kept);
  }

  addPriority(candidate: number, thread: number, priority: number): void {
    const events = (this.priorities[candidate] ??= []);
    events.push({ time: this.machine.now, thread, kind: 'priority', priority });
    if (events.length > 3 * KEPT_AT_EACH_END) this.priorities[candidate] = bounded({ events }).events;
  }

  addTick(): void {
    if (this.ticks.length < MOST_TICKS) this.ticks.push(this.machine.now);
  }

  /** Gives whether `byte` has ended a line. */
  addByte(byte: number, thread: number | undefined): boolean {
    this.lastByte = { time: this.machine.now, thread };
    if (byte === NEWLINE) {
      if (this.lines.length < MOST_LINES) this.lines.push(this.lastLine());
      this.line = [];
    } else if (byte !== CARRIAGE_RETURN && this.line.length < LONGEST_LINE) this.line.push(byte);
    return byte === NEWLINE;
  }

  /** Everything, with the priorities that `candidate` gave. */
  read(candidate: number): Pick<Timeline, 'events' | 'gap' | 'ticks' | 'lines'> {
    const { gap } = this.kept;
    const merged = [...(this.priorities[candidate] ?? []), ...this.kept.events].sort(
      (a, b) => a.time - b.time,
    );
    const isUnfinished = this.line.length > 0 && this.lines.length < MOST_LINES;
    return {
      ...bounded({ events: merged, gap }),
      ticks: [...this.ticks],
      lines: [...this.lines, ...(isUnfinished ? [this.lastLine()] : [])],
    };
  }

  private lastLine(): PrintedLine {
    return { ...this.lastByte, text: Buffer.from(this.line).toString() };
  }
}

function bounded(events: Pick<Timeline, 'events' | 'gap'>): Pick<Timeline, 'events' | 'gap'> {
  return shorten(events, KEPT_AT_EACH_END, KEPT_AT_EACH_END);
}
