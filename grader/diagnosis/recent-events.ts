/** What the scheduler did before a line went wrong. */
import { TEST_STARTS } from '../../tests/checking/transcript.js';
import { tickAt, type Timeline, type TimelineEvent } from '../timeline/timeline.js';
import type { Case } from './case.js';
import { nameThread } from './wording.js';

const RECENT_EVENTS = 6;

function describeEvent(timeline: Timeline, event: TimelineEvent): string | undefined {
  const name = (thread: number): string => nameThread(timeline, thread);
  const subject = name(event.thread);
  if (event.kind === 'priority') return `${subject} has priority ${event.priority}`;
  if (event.kind === 'hand-over') return `${subject} releases ${timeline.locks[event.lock]}`;
  if (event.kind !== 'state') return undefined;
  const { state, by, lock, holder, waitsFor } = event;
  if (state === 'ready')
    return by === undefined ? `${subject} becomes ready` : `${name(by)} makes ${subject} ready`;
  if (state !== 'blocked') return `${subject} ${state === 'running' ? 'runs' : 'exits'}`;
  if (lock !== undefined)
    return `${subject} waits for ${timeline.locks[lock]}${holder === undefined ? '' : `, held by ${name(holder)}`}`;
  return `${subject} ${waitsFor === 'sleep' ? 'sleeps' : waitsFor ? `waits on a ${waitsFor}` : 'blocks'}`;
}

/** The scheduler's last few steps in the test before `time`, a line for each tick. */
export function recentEvents({ observed: { timeline }, scheduler }: Case, time: number): string[] {
  const byTick = new Map<number, string[]>();
  const start = timeline.lines.find(({ text }) => TEST_STARTS.test(text))?.time ?? 0;
  const events = timeline.events
    .filter((event) => event.time > start && event.time <= time && timeline.threads[event.thread] !== 'idle')
    .filter(({ kind }) => kind !== 'interrupt' && (kind !== 'priority' || scheduler === 'priority'));
  for (const event of events.slice(-RECENT_EVENTS)) {
    const tick = tickAt(timeline, event.time);
    byTick.set(tick, [...(byTick.get(tick) ?? []), describeEvent(timeline, event) ?? '']);
  }
  const lines = [...byTick].map(([tick, texts]) => `  tick ${tick}: ${texts.join('; ')}`);
  return lines.length > 0 ? ['Just before:', ...lines] : [];
}
