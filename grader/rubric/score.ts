/** Turns evidence into a score. Pure: it runs nothing and reads no file. */
import type { Evidence } from '../results.js';
import { isRuleId, RULE_IDS } from '../rules.js';
import { countOf, didYouMean, shortList } from '../text/wording.js';
import { hashRubric } from './hash.js';
import { expandName, shortName } from './names.js';
import {
  isItem,
  maxPointsOf,
  VISIBILITIES,
  type Caption,
  type Item,
  type Rubric,
  type Section,
  type Visibility,
} from './rubric.js';

/** `not-run`: a test that was left out, or a rule that was not checked. `missing`: a test that nothing knows of. */
export type Status = 'pass' | 'fail' | 'not-run' | 'missing';

/** An item, under its test's full name where that is known. */
export interface ScoredItem extends Item {
  status: Status;
  earned: number;
}

export interface ScoredSection extends Omit<Section, 'entries'> {
  entries: (ScoredItem | Caption)[];
  points: number;
  maxPoints: number;
  /** Its share of the grade, from 0 to `weight`. */
  percent: number;
}

/** Everything that a format needs. Percentages are exact; `formatPercent` rounds them. */
export interface Report {
  evidence: Evidence;
  rubric: Pick<Rubric, 'source' | 'visibility'> & { hash: string };
  sections: ScoredSection[];
  percent: number;
  maxPercent: number;
  /** Where the rubric and the evidence do not fit each other. For staff: they may name hidden tests. */
  warnings: string[];
}

export function scoreEvidence(evidence: Evidence, rubric: Rubric): Report {
  const statuses = new Map<string, Status>([
    ...(evidence.notRun ?? []).map((name) => [name, 'not-run'] as const),
    ...evidence.tests.map(({ name, verdict }) => [name, verdict] as const),
  ]);
  const known = [...statuses.keys()];

  const scoreItem = (item: Item): ScoredItem => {
    const isTest = item.kind === 'test';
    const name = (isTest && expandName(item.name, known, item.location)) || item.name;
    const status = isTest ? (statuses.get(name) ?? 'missing') : statusOfRule(name, evidence);
    const applies = status === (item.points < 0 ? 'fail' : 'pass');
    return { ...item, name, status, earned: applies ? item.points : 0 };
  };

  // The order of the arithmetic is make-grade's, so that the last bit, and with it the rounding, is the same.
  const sections = rubric.sections.map((section): ScoredSection => {
    const entries = section.entries.map((entry) => (isItem(entry) ? scoreItem(entry) : entry));
    const points = pointsOf(entries.filter(isItem));
    const maxPoints = maxPointsOf(entries);
    return {
      ...section,
      entries,
      points,
      maxPoints,
      percent: maxPoints && (points / maxPoints) * section.weight,
    };
  });
  return {
    evidence,
    rubric: { source: rubric.source, visibility: rubric.visibility, hash: hashRubric(rubric) },
    sections,
    percent: sum(sections.map((section) => section.percent)),
    maxPercent: sum(sections.map((section) => section.weight)),
    warnings: findMismatches(evidence, itemsOf({ sections })),
  };
}

/** What one section's items earn. Its penalties take nothing from other sections. */
export function pointsOf(items: readonly ScoredItem[]): number {
  return Math.max(0, sum(items.map((item) => item.earned)));
}

export function itemsOf({ sections }: Pick<Report, 'sections'>): ScoredItem[] {
  return sections.flatMap((section) => section.entries.filter(isItem));
}

/** Who may see a test or a rule's findings. Of several items that name it, the most secret decides. */
export function visibilityOf(report: Report, kind: Item['kind'], name: string): Visibility {
  const items = itemsOf(report).filter((item) => item.kind === kind && item.name === name);
  const mostSecret = VISIBILITIES.findLast((visibility) =>
    items.some((item) => item.visibility === visibility),
  );
  return mostSecret ?? report.rubric.visibility;
}

/** One decimal, as C's `%.1f` gives it: an exact tie goes to the even digit, where `toFixed` goes up. */
export function formatPercent(percent: number): string {
  return (percent % 1 === 0.25 ? percent - 0.05 : percent).toFixed(1);
}

function statusOfRule(rule: string, evidence: Evidence): Status {
  if (evidence.findings.some((finding) => finding.rule === rule)) return 'fail';
  return evidence.rulesChecked?.includes(rule) && evidence.buildFailure === undefined ? 'pass' : 'not-run';
}

function findMismatches(evidence: Evidence, items: ScoredItem[]): string[] {
  const tests = items.filter((item) => item.kind === 'test');
  const scored = new Set(tests.map((item) => item.name));
  const unscored = evidence.tests.map((test) => test.name).filter((name) => !scored.has(name));
  const repeated = [...scored].filter((name) => tests.filter((item) => item.name === name).length > 1);
  const warnings: string[] = [];

  // A tree that does not build may not even have given its list of tests.
  const built = evidence.buildFailure === undefined;
  const absent: string[] = [];
  for (const { name, location, status } of built ? tests : []) {
    if (status !== 'missing') continue;
    const suggestion = didYouMean(shortName(name), unscored.map(shortName));
    const problem = evidence.run ? `there is no test ${name}` : `no verdict was given for ${name}`;
    if (evidence.run || suggestion)
      warnings.push(`${location}: ${problem}, so it earns nothing.${suggestion}`);
    else absent.push(name);
  }
  if (absent.length > 0) {
    warnings.push(
      `No verdict, and so no points, for ${countOf(absent.length, 'test')} of the rubric: ${shortList(absent)}.`,
    );
  }
  for (const { kind, name, points, location, status } of built ? items : []) {
    if (kind !== 'rule' || status !== 'not-run') continue;
    const effect = `so it ${points < 0 ? 'costs' : 'earns'} nothing.`;
    const known = [...RULE_IDS, ...(evidence.rulesChecked ?? [])];
    warnings.push(
      isRuleId(name)
        ? `${location}: rule ${name} was not checked, ${effect}`
        : `${location}: there is no rule ${name}, ${effect}${didYouMean(name, known)}`,
    );
  }
  if (unscored.length > 0) warnings.push(`Not in the rubric, and so worth nothing: ${shortList(unscored)}.`);
  if (repeated.length > 0) warnings.push(`Counted more than once by the rubric: ${shortList(repeated)}.`);
  return warnings;
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
