/** Names the rule behind a thread that runs out of turn, or that reads a wrong priority. */
import { describePriority, donationOf } from '../../../../tests/properties/donors.js';
import { formatTicks, threadName } from '../../../../tests/properties/scenario.js';
import { type Running, type Trace, type Violation, violation } from '../../../../tests/properties/trace.js';
import { effectivePriorities, Phase, type World } from '../../../../tests/properties/world.js';
import { type UnexplainedEvent, type Leeway, likeliest } from './follow.js';

/** A scheduler that is given a wrong priority is not at fault, so the priorities of both threads are looked at first. */
export function wrongTurn(trace: Trace, unexplained: UnexplainedEvent, leeway: Leeway): Violation {
  const { at, calls, slept, worlds } = unexplained;
  const { thread, reading } = trace.events[at] as Running;
  if (worlds.every((each) => reading.priority > effectivePriorities(each, calls)[thread]))
    return wrongReading(trace, unexplained, leeway);

  const world = likeliest(unexplained);
  const priorities = effectivePriorities(world, calls);
  const best = unexplained.ready(world).reduce((a, b) => (priorities[b] > priorities[a] ? b : a));
  const expected = `${threadName(best)} runs, ${describePriority(world, calls, best)}`;
  const observed = `${threadName(thread)} runs, ${describePriority(world, calls, thread)}`;

  // Until it runs, nothing but a call of its own that has yet to take effect can lower a thread's priority.
  const next = trace.events
    .slice(at)
    .find((event): event is Running => 'reading' in event && event.thread === best);
  const later = world.phase[best] === Phase.Calling ? undefined : next?.reading.priority;
  if (later !== undefined && later <= priorities[thread] && (leeway.donation || later < world.base[best])) {
    const cause = `${observed}. When ${threadName(best)} does run, thread_get_priority () gives ${later}`;
    return { ...wrongPriority(trace, unexplained, leeway, best, later), expected, observed: cause };
  }

  if (world.phase[best] === Phase.Asleep) {
    const late = `${observed}, ${formatTicks(slept[best])} after ${threadName(best)} went to sleep`;
    return violation('preempt-on-wake', '', at, `${expected}, as soon as its sleep is over`, late);
  }
  if (world.base[best] <= priorities[thread]) {
    const found = violation('donation-scheduled', '', at, expected, observed);
    return blamingDonation(found, trace, unexplained, world, best);
  }

  // If the thread has simply gone on from its call, that call failed to yield. Otherwise the scheduler chose badly.
  const previous = trace.events[at - 1];
  const cause = previous.kind === 'call' && previous.thread === thread ? previous.step.call : '';
  return violation('highest-priority-runs', cause === 'thread_yield' ? '' : cause, at, expected, observed);
}

export function wrongReading(trace: Trace, unexplained: UnexplainedEvent, leeway: Leeway): Violation {
  const { thread, reading } = trace.events[unexplained.at] as Running;
  return wrongPriority(trace, unexplained, leeway, thread, reading.priority);
}

function wrongPriority(
  trace: Trace,
  unexplained: UnexplainedEvent,
  { donation }: Leeway,
  thread: number,
  read: number,
): Violation {
  const { at, calls } = unexplained;
  const world = likeliest(unexplained);
  const priority = effectivePriorities(world, calls)[thread];
  const expected = `${threadName(thread)} is ${describePriority(world, calls, thread)}`;
  const observed = `thread_get_priority () gives ${read}`;
  if (donation && read < priority && priority > world.base[thread]) {
    const found = violation('donation-received', '', at, expected, observed);
    return blamingDonation(found, trace, unexplained, world, thread);
  }

  const events = trace.events.slice(0, at);
  const own = events.flatMap((event) =>
    event.kind === 'call' && event.thread === thread ? event.step.call : [],
  );
  const tried = own.includes('lock_try_acquire');
  const hasLocked = tried || own.includes('lock_acquire');
  const rule = donation && hasLocked && read > priority ? 'donation-returned' : 'own-priority';
  const found = violation(rule, '', at, expected, observed);
  if (tried) return { ...found, signature: 'donation try' };
  const isHandover = donation && donationOf(events, world, calls, thread) === 'handover';
  return isHandover ? { ...found, signature: 'donation handover' } : found;
}

/** A donation that goes missing shows in many ways. How it should have come says more about the fault. */
export function blamingDonation(
  found: Violation,
  trace: Trace,
  { at, calls }: UnexplainedEvent,
  world: World,
  thread: number,
): Violation {
  const route = donationOf(trace.events.slice(0, at), world, calls, thread);
  return route === undefined ? found : { ...found, signature: `donation ${route}` };
}
