/** A rubric as plain data, whichever kind of file it came from. */
import { digest } from '../../core/hashes.js';
import type { MustPass } from '../../core/results.js';

/** When a student may see a result, from the most open to the most secret. The values are Gradescope's. */
export const VISIBILITIES = ['visible', 'after_due_date', 'after_published', 'hidden'] as const;
export type Visibility = (typeof VISIBILITIES)[number];

/** How many schedules a test runs on, by default one, and how many of them it must pass, by default all. */
export interface ScheduleRule {
  seeds?: number;
  mustPass?: MustPass;
}

/** Its own `ScheduleRule` is for the tests that no item names. */
export interface Rubric extends ScheduleRule {
  /** What reports call it: a file's name, or `built-in threads`. */
  source: string;
  /** For the tests and findings that no item names. */
  visibility: Visibility;
  sections: Section[];
  /** What becomes of a pass that the course's own test did not earn. By default, it counts. */
  unearnedPasses?: 'count' | 'fail';
  /** What staff mark by hand. Like `late`, these count only in a class's grades. */
  manual?: ManualItem[];
  late?: LatePolicy;
  /** Absolute paths of mocha test files, whose tests join the course's. */
  testFiles?: string[];
  /** Set if the grader made this rubric up for want of the course's. It says why, and how the tests are scored. */
  warning?: string;
}

export interface ManualItem {
  title: string;
  /** The percentage that full points earn, as a section's. */
  weight: number;
  /** What it is marked out of. */
  points: number;
}

export interface LatePolicy {
  /** The deadline as the rubric writes it, with its zone. */
  due: string;
  /** For each day that has begun since the deadline. */
  percentPerDay: number;
  /** What that is a percentage of. */
  of: 'score' | 'full_marks';
  graceMinutes: number;
  /** A submission that is later than this earns nothing. */
  maxDays?: number;
}

export interface Section {
  title: string;
  /** The `Rubric.*` file, as its `Grading` file spells it. */
  file?: string;
  /** The percentage that full points earn. Weights need not add up to 100. */
  weight: number;
  entries: (Item | Caption)[];
}

export interface Item extends ScheduleRule {
  kind: 'test' | 'rule';
  /** A test's full name or a unique ending of it, or a rule's id. */
  name: string;
  /** Earned by passing. Only a rule's may be negative: those are lost by breaking it. */
  points: number;
  visibility: Visibility;
  /** `file:line`, for messages. */
  location: string;
}

/** A `-` heading or a blank line of a `Rubric.*` file. */
export interface Caption {
  kind: 'caption';
  text: string;
}

export function isItem<T extends { kind: Item['kind'] }>(entry: T | Caption): entry is T {
  return entry.kind !== 'caption';
}

/** The most that `entries` can earn. */
export function maxPointsOf(entries: readonly (Item | Caption)[]): number {
  return entries.filter(isItem).reduce((sum, item) => sum + Math.max(0, item.points), 0);
}

export function testItemsOf({ sections }: Rubric): Item[] {
  return sections.flatMap(({ entries }) => entries.filter(isItem).filter(({ kind }) => kind === 'test'));
}

/** The names of the tests that `rubric` scores, each once. */
export function testNamesOf(rubric: Rubric): string[] {
  return [...new Set(testItemsOf(rubric).map(({ name }) => name))];
}

/** A rubric that says nothing of schedules keeps the hash that version 0.1 gave it. */
function scheduleFields({ seeds = 1, mustPass = 'all' }: ScheduleRule): unknown[] {
  return seeds === 1 && mustPass === 'all' ? [] : [seeds, mustPass];
}

/** SHA-256 of what a rubric says. Where its file is, its comments and its layout do not count. */
export function hashRubric(rubric: Rubric): string {
  const { visibility, sections } = rubric;
  const content = sections.map(({ title, weight, entries }) => [
    title,
    weight,
    entries
      .filter(isItem)
      .map((item) => [item.kind, item.name, item.points, item.visibility, ...scheduleFields(item)]),
  ]);
  const strictness = rubric.unearnedPasses === 'fail' ? ['unearned passes fail'] : [];
  const byHand = rubric.manual || rubric.late ? [rubric.manual, rubric.late] : [];
  return digest(JSON.stringify([visibility, content, ...scheduleFields(rubric), ...strictness, ...byHand]));
}
