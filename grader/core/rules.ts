/** Every rule that a finding can name. Rubrics and stored results hold these ids, so an id never changes. */
import { PROPERTY_RULES } from '../../tests/properties/rules.js';
import type { Finding } from './results.js';

export interface Rule {
  severity: Finding['severity'];
  /** What must hold, in one sentence. */
  statement: string;
}

/** Watched in every run. Each has a page, `docs/rules/ID.md`. */
export const MONITOR_RULES = {
  'pic-acked-once': {
    severity: 'error',
    statement: 'Each external interrupt gets exactly one EOI, on both PICs for IRQ 8 to 15.',
  },
  'no-nesting': {
    severity: 'error',
    statement: 'No interrupt, external or internal, may happen inside an external handler.',
  },
  'handler-interrupts-off': {
    severity: 'error',
    statement: 'An external handler must run with interrupts off.',
  },
  'handler-never-sleeps': {
    severity: 'error',
    statement: 'An external handler must not sleep or yield.',
  },
  'handler-keeps-frame': {
    severity: 'error',
    statement: 'An external interrupt must leave the registers of the interrupted code as they were.',
  },
  'yield-on-return': {
    severity: 'error',
    statement: 'After intr_yield_on_return, the thread must yield between the EOI and the return.',
  },
  'stack-overflow': {
    severity: 'error',
    statement: 'A kernel stack must not grow into the struct thread at the bottom of its page.',
  },
  'busy-wait': {
    severity: 'advice',
    statement: 'A sleeping thread should stay blocked until its time has come.',
  },
  'slow-handler': {
    severity: 'advice',
    statement: 'The timer handler should leave most of each tick to the threads.',
  },
  'lost-tick': {
    severity: 'advice',
    statement: 'Interrupts should never stay off for a whole tick.',
  },
} as const satisfies Record<string, Rule>;

export const RULES = {
  ...MONITOR_RULES,
  ...PROPERTY_RULES,
  'timing-dependent': {
    severity: 'advice',
    statement: "A test's verdict should not depend on the seed or the clock.",
  },
} as const satisfies Record<string, Rule>;

export type MonitorRuleId = keyof typeof MONITOR_RULES;
export type RuleId = keyof typeof RULES;

export const MONITOR_RULE_IDS = Object.keys(MONITOR_RULES) as MonitorRuleId[];
export const RULE_IDS = Object.keys(RULES) as RuleId[];

export function isRuleId(name: string): name is RuleId {
  return Object.hasOwn(RULES, name);
}
