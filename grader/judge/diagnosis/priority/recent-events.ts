/** What the scheduler did before a line went wrong. */
import { TEST_STARTS } from '../../../../tests/checking/transcript.js';
import { tickAt } from '../../../core/timeline.js';
import { describeEvent, distinctNames } from '../../timeline/describe.js';
import type { Case } from '../case.js';

const RECENT_EVENTS = 6;

/** The scheduler's last few steps in the test before `time`, a line for each tick. */
export function recentEvents({ observed: { timeline }, scheduler }: Case, time: number): string[] {
  const names = { ...timeline, threads: distinctNames(timeline.threads, '"') };
  const byTick = new Map<number, string[]>();
  const start = timeline.lines.find(({ text }) => TEST_STARTS.test(text))?.time ?? 0;
  const events = timeline.events
    .filter((event) => event.time > start && event.time <= time && timeline.threads[event.thread] !== 'idle')
    .filter(({ kind }) => kind !== 'interrupt' && (kind !== 'priority' || scheduler === 'priority'));
  for (const event of events.slice(-RECENT_EVENTS)) {
    const tick = tickAt(timeline, event.time);
    byTick.set(tick, [...(byTick.get(tick) ?? []), describeEvent(names, event)]);
  }
  const lines = [...byTick].map(([tick, texts]) => `  tick ${tick}: ${texts.join('; ')}`);
  return lines.length > 0 ? ['Just before:', ...lines] : [];
}
