/** Judges a trace of the priority scheduler, and names the most basic rule that it breaks. */
import { describePriority } from '../../../../tests/properties/donors.js';
import type { PropertyRuleId } from '../../../../tests/properties/rules.js';
import { formatStep, formatTicks, lockName, threadName } from '../../../../tests/properties/scenario.js';
import { type Feature, type Trace, type Violation, violation } from '../../../../tests/properties/trace.js';
import { effectivePriorities, NOBODY, policyOf, type World } from '../../../../tests/properties/world.js';
import { follow, type UnexplainedEvent, type Leeway, likeliest } from './follow.js';
import { blamingDonation, wrongReading, wrongTurn } from './priority-blame.js';

export function judgeScheduling(trace: Trace, features: readonly Feature[]): Violation | undefined {
  const policy = policyOf(features);
  const exact = follow(trace, { ...policy, lateness: 0 });
  if (Array.isArray(exact)) return undefined;

  // "At least N ticks" can be read as N whole ones, which end a tick later.
  const leeway: Leeway = { ...policy, lateness: 1 };
  const unexplained = follow(trace, leeway);
  if (Array.isArray(unexplained))
    return trace.events[exact.at].kind === 'idle' ? leftAsleep(exact, 'sleep-one-tick-late') : undefined;

  const basic = follow(trace, { ...leeway, priority: false });
  if (!Array.isArray(basic)) return withoutPriorities(trace, basic);
  // From here on the run is right but for priorities, so no rule of locks and semaphores may be blamed.
  const anyOrder = follow(trace, { ...leeway, anyWaiter: true });
  if (Array.isArray(anyOrder)) return wrongWaiter(trace, unexplained, anyOrder);
  if (trace.events[unexplained.at].kind === 'idle') return leftAsleep(unexplained, 'sleep-ends');
  if (unexplained.failed === 'return') {
    // The wrong waiter went first here, and something else goes wrong later on.
    const events = trace.events.slice(0, unexplained.at + 1);
    const soFar = follow({ ...trace, events }, { ...leeway, anyWaiter: true });
    return Array.isArray(soFar) ? wrongWaiter(trace, unexplained, soFar) : undefined;
  }
  return unexplained.failed === 'turn'
    ? wrongTurn(trace, unexplained, leeway)
    : wrongReading(trace, unexplained, leeway);
}

function leftWaiting(unexplained: UnexplainedEvent, ruleForSleep: PropertyRuleId): Violation {
  const { at, calls, slept } = unexplained;
  const [thread] = unexplained.ready(likeliest(unexplained));
  const step = calls[thread];
  const name = threadName(thread);
  if (step?.call === 'timer_sleep') {
    const observed = `${formatTicks(slept[thread])} after its call, ${name} is still asleep and the CPU is idle`;
    return violation(ruleForSleep, '', at, `${name} wakes from ${formatStep(step)}`, observed);
  }
  const expected = step ? `${name} returns from ${formatStep(step)}` : `${name} runs`;
  return violation('no-lost-wakeup', step?.call ?? '', at, expected, 'it does not, and no other thread runs');
}

function leftAsleep(unexplained: UnexplainedEvent, rule: PropertyRuleId): Violation | undefined {
  const found = leftWaiting(unexplained, rule);
  return found.rule === rule ? found : undefined;
}

function withoutPriorities(trace: Trace, unexplained: UnexplainedEvent): Violation {
  const { at, calls, slept } = unexplained;
  const event = trace.events[at];
  if (event.kind !== 'return') return leftWaiting(unexplained, 'sleep-ends');
  const name = threadName(event.thread);
  const step = calls[event.thread] ?? { call: 'thread_yield' };
  const call = formatStep(step);
  if (step.call === 'timer_sleep') {
    const observed = `it returns after ${formatTicks(slept[event.thread])}`;
    return violation(
      'sleep-long-enough',
      '',
      at,
      `${name} sleeps for at least ${formatTicks(step.ticks)}`,
      observed,
    );
  }
  if (event.result === false)
    return violation('no-lost-wakeup', step.call, at, `${call} succeeds in ${name}`, 'it gives false');

  const [expected, observed] = event.result
    ? [`${call} fails in ${name}`, 'it gives true']
    : [`${name} waits in ${call}`, 'it returns'];
  const holder = 'lock' in step ? likeliest(unexplained).holder[step.lock] : NOBODY;
  if ('lock' in step && holder !== NOBODY) {
    const reason = `${threadName(holder)} holds ${lockName(step.lock)}`;
    return violation('mutual-exclusion', step.call, at, `${expected}, since ${reason}`, observed);
  }
  const reason = 'lock' in step ? 'no signal was left for it' : "the semaphore's value is 0";
  return violation('no-false-wakeup', step.call, at, `${expected}, since ${reason}`, observed);
}

/** Gives nothing if two different calls could be to blame. A plainer scenario will tell them apart. */
function wrongWaiter(
  trace: Trace,
  unexplained: UnexplainedEvent,
  explanations: World[],
): Violation | undefined {
  const [{ passedOver }] = explanations;
  if (!passedOver || explanations.some((world) => world.passedOver?.call !== passedOver.call))
    return undefined;
  const { woken, best, call, before } = passedOver;
  const returnsAt = trace.events.findIndex(
    (event, at) => at >= unexplained.at && event.kind === 'return' && event.thread === woken,
  );
  // The right waiter may have been woken, and only not been given the CPU.
  if (returnsAt < 0) return undefined;
  const { calls } = unexplained;
  const priorities = effectivePriorities(before, calls);
  const describe = (thread: number): string =>
    `${threadName(thread)}, ${describePriority(before, calls, thread)}`;
  const byDonation = priorities[best] > before.base[best] && before.base[best] <= priorities[woken];
  const found = violation(
    byDonation ? 'donation-wake-order' : 'wake-by-priority',
    call === 'cond_wait' ? 'lock_release' : call,
    returnsAt,
    `${call} wakes ${describe(best)}`,
    `it wakes ${describe(woken)}`,
  );
  return byDonation ? blamingDonation(found, trace, unexplained, before, best) : found;
}
