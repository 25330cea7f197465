/** Turns evidence into a score. Pure: it runs nothing and reads no file. */
import type { Evidence } from '../../core/results.js';
import { isRuleId, RULE_IDS } from '../../core/rules.js';
import { nameExpander, shortName } from '../../core/test-names.js';
import { countOf, didYouMean, shortList } from '../../core/wording.js';
import {
  type Caption,
  hashRubric,
  isItem,
  type Item,
  maxPointsOf,
  type Rubric,
  type Section,
  VISIBILITIES,
  type Visibility,
} from './rubric.js';
import { judgeTallies, warnOfFewSchedules } from './schedules.js';
import { deadSections, warnOfStaleRubric } from './stale.js';
import { judgeUnearned, warnOfUnearned } from './unearned.js';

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
  /** What to know before trusting the score, such as where rubric and evidence do not fit. For staff: they may name hidden tests. */
  warnings: string[];
}

const BUILT_IN_WARNING =
  "This is the score of the grader's own built-in kernel, not of a submission. To grade yours, name its folder.";
/** Beyond this many, unknown tests or rules are counted, and get no warning of their own. */
const MOST_WARNINGS = 20;

/** A folder may be called `built-in` too, but its sources have a hash. */
function isOfBuiltInKernel({ run }: Evidence): boolean {
  return run?.submission === 'built-in' && run.sourceHash === undefined;
}

export function scoreEvidence(observed: Evidence, rubric: Rubric): Report {
  const evidence = judgeUnearned(judgeTallies(observed, rubric), rubric);
  const statuses = new Map<string, Status>([
    ...(evidence.notRun ?? []).map((name) => [name, 'not-run'] as const),
    ...evidence.tests.map(({ name, verdict }) => [name, verdict] as const),
  ]);
  const expand = nameExpander(statuses.keys());

  const scoreItem = (item: Item): ScoredItem => {
    const isTest = item.kind === 'test';
    const name = (isTest && expand(item.name, item.location)) || item.name;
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
  const dead = deadSections(evidence, sections);
  return {
    evidence,
    rubric: { source: rubric.source, visibility: rubric.visibility, hash: hashRubric(rubric) },
    sections,
    percent: sum(sections.map((section) => section.percent)),
    maxPercent: sum(sections.map((section) => section.weight)),
    warnings: [
      ...(isOfBuiltInKernel(evidence) ? [BUILT_IN_WARNING] : []),
      ...(rubric.warning === undefined ? [] : [rubric.warning]),
      ...warnOfUnearned(evidence),
      ...warnOfStaleRubric(evidence, sections),
      ...findMismatches(evidence, itemsOf({ sections: sections.filter((each) => !dead.includes(each)) })),
      ...warnOfFewSchedules(evidence, itemsOf({ sections })),
    ],
  };
}

/** What one section's items earn. Its penalties take nothing from other sections. */
export function pointsOf(items: readonly ScoredItem[]): number {
  return Math.max(0, sum(items.map((item) => item.earned)));
}

export function itemsOf({ sections }: Pick<Report, 'sections'>): ScoredItem[] {
  return sections.flatMap((section) => section.entries.filter(isItem));
}

/** Formats ask about every item, so each report's answers are worked out once. */
const visibilities = new WeakMap<Report['sections'], Map<string, Visibility>>();

/** Who may see a test or a rule's findings. Of several items that name it, the most secret decides. */
export function visibilityOf(report: Report, kind: Item['kind'], name: string): Visibility {
  let byItem = visibilities.get(report.sections);
  if (!byItem) {
    const secrecy = (item: Item): number => VISIBILITIES.indexOf(item.visibility);
    const mostSecretLast = itemsOf(report).sort((a, b) => secrecy(a) - secrecy(b));
    byItem = new Map(mostSecretLast.map((item) => [`${item.kind} ${item.name}`, item.visibility]));
    visibilities.set(report.sections, byItem);
  }
  return byItem.get(`${kind} ${name}`) ?? report.rubric.visibility;
}

/** One decimal, as C's `%.1f` gives it: an exact tie goes to the even digit, where `toFixed` goes up. */
export function formatPercent(percent: number): string {
  return (percent % 1 === 0.25 ? percent - 0.05 : percent).toFixed(1);
}

function statusOfRule(rule: string, evidence: Evidence): Status {
  if (evidence.findings.some((finding) => finding.rule === rule)) return 'fail';
  return evidence.rulesChecked?.includes(rule) && evidence.buildFailure === undefined ? 'pass' : 'not-run';
}

function warnOfMissing(missing: ScoredItem[], unscored: string[], { run }: Evidence): string[] {
  const candidates = unscored.map(shortName);
  const warnings: string[] = [];
  const rest: string[] = [];
  for (const [index, { name, location }] of missing.entries()) {
    const isDetailed = index < MOST_WARNINGS;
    const suggestion = isDetailed ? didYouMean(shortName(name), candidates) : '';
    const problem = run ? `there is no test ${name}` : `no verdict was given for ${name}`;
    if (isDetailed && (run || suggestion))
      warnings.push(`${location}: ${problem}, so it earns nothing.${suggestion}`);
    else rest.push(name);
  }
  if (rest.length === 0) return warnings;
  const count = countOf(rest.length, run ? 'more unknown test' : 'test');
  return [...warnings, `No verdict, and so no points, for ${count} of the rubric: ${shortList(rest)}.`];
}

function warnOfUnchecked(rules: ScoredItem[], { rulesChecked = [] }: Evidence): string[] {
  const warnings = rules.slice(0, MOST_WARNINGS).map(({ name, points, location }) => {
    const effect = `so it ${points < 0 ? 'costs' : 'earns'} nothing.`;
    return isRuleId(name)
      ? `${location}: rule ${name} was not checked, ${effect}`
      : `${location}: there is no rule ${name}, ${effect}${didYouMean(name, [...RULE_IDS, ...rulesChecked])}`;
  });
  const rest = rules.slice(MOST_WARNINGS).map(({ name }) => name);
  if (rest.length === 0) return warnings;
  return [
    ...warnings,
    `No check, and so no points, for ${countOf(rest.length, 'more rule')}: ${shortList(rest)}.`,
  ];
}

function findMismatches(evidence: Evidence, items: ScoredItem[]): string[] {
  const scored = new Set<string>();
  const repeated = new Set<string>();
  for (const { kind, name } of items) if (kind === 'test') (scored.has(name) ? repeated : scored).add(name);
  const unscored = evidence.tests.map((test) => test.name).filter((name) => !scored.has(name));

  // A tree that does not build may not even have given its list of tests.
  const expected = evidence.buildFailure === undefined ? items : [];
  const missing = expected.filter(({ status }) => status === 'missing');
  const unchecked = expected.filter(({ kind, status }) => kind === 'rule' && status === 'not-run');
  const warnings = [...warnOfMissing(missing, unscored, evidence), ...warnOfUnchecked(unchecked, evidence)];
  if (unscored.length > 0) warnings.push(`Not in the rubric, and so worth nothing: ${shortList(unscored)}.`);
  if (repeated.size > 0) warnings.push(`Counted more than once by the rubric: ${shortList([...repeated])}.`);
  return warnings;
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
