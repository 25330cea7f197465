/** A timeline in the JSON form of the Chrome trace event format, which Perfetto opens. */
import { lanesOf, type Timeline } from '../core/timeline.js';
import { describeEvent, describeState, distinctNames } from '../judge/timeline/describe.js';

const MICROSECONDS_PER_SECOND = 1_000_000;
const PID = 1;
/** Tracks, as thread ids. Viewers sort by them. The kernel's threads follow. */
const INTERRUPTS = 2;
const CONSOLE = 3;
const FIRST_THREAD = 4;

export function renderChromeTrace(recorded: Timeline, title: string): string {
  const timeline = { ...recorded, threads: distinctNames(recorded.threads) };
  const { threads, events, ticks, lines, gap, instructionsPerSecond } = timeline;
  // A viewer rounds a fractional start and length apart, and a slice that then overlaps the next is misplaced.
  const micros = (time: number): number =>
    Math.round((time * MICROSECONDS_PER_SECOND) / instructionsPerSecond);
  const at = (tid: number, time: number, name: string): object => ({ pid: PID, tid, ts: micros(time), name });
  // Perfetto takes `i` as well, but Chrome's DevTools do not.
  const instant = (...where: Parameters<typeof at>): object => ({ ph: 'I', s: 't', ...at(...where) });
  const slice = (tid: number, from: number, to: number, name: string): object => ({
    ph: 'X',
    ...at(tid, from, name),
    dur: micros(to) - micros(from),
  });

  const traceEvents = [
    { ph: 'M', pid: PID, name: 'process_name', args: { name: title } },
    ...['interrupts', 'console', ...threads].map((name, index) => ({
      ph: 'M',
      pid: PID,
      tid: INTERRUPTS + index,
      name: 'thread_name',
      args: { name },
    })),
    ...lanesOf(timeline).flatMap(({ spans }, thread) =>
      spans.map((span) => slice(FIRST_THREAD + thread, span.time, span.to, describeState(timeline, span))),
    ),
    ...events.flatMap((event) => {
      const { kind, time, thread } = event;
      if (kind === 'state') return [];
      const tid = FIRST_THREAD + thread;
      if (kind !== 'priority')
        return instant(kind === 'interrupt' ? INTERRUPTS : tid, time, describeEvent(timeline, event));
      return { ph: 'C', ...at(tid, time, threads[thread]), args: { priority: event.priority } };
    }),
    ...ticks.map((time, index) => instant(INTERRUPTS, time, `tick ${index + 1}`)),
    ...lines.map(({ time, text }) => instant(CONSOLE, time, text)),
    ...(gap ? [slice(INTERRUPTS, gap.from, gap.to, 'too many events: only ticks were kept')] : []),
  ];
  return `{"traceEvents":[\n${traceEvents.map((event) => JSON.stringify(event)).join(',\n')}\n]}\n`;
}
