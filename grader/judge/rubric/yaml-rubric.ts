/** Reads the YAML form of a rubric. It loads yaml and zod, so import it lazily. */
import { dirname, resolve } from 'node:path';
import {
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type Node,
  type Pair,
  type YAMLMap,
} from 'yaml';
import type { z } from 'zod';
import { UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { parseTime } from '../../core/times.js';
import { countOf, didYouMean, quote } from '../../core/wording.js';
import { MAX_SCHEDULES } from '../../run/machine/limits.js';
import { MAX_ALIASES, refuseTooManyItems } from './limits.js';
import {
  isItem,
  type LatePolicy,
  type ManualItem,
  maxPointsOf,
  type Item,
  type Rubric,
  type ScheduleRule,
  type Section,
} from './rubric.js';
import { keysAt, rubricSchema, type RubricKeys, type ScheduleKeys } from './yaml-schema.js';

type Path = readonly PropertyKey[];

interface Problem {
  path: Path;
  cause: string;
}

const MOST_PROBLEMS = 20;
const TYPE_NAMES: Record<string, string | undefined> = {
  number: 'a number',
  string: 'text',
  array: 'a list, with "-" before each entry',
  object: 'lines of "key: value"',
  record: 'lines of "name: points"',
};

/** `readGrading` reads the file that the key `grading` names. */
export function parseYamlRubric(text: string, file: string, readGrading?: (path: string) => Rubric): Rubric {
  const lineCounter = new LineCounter();
  // Text copied from a web page has no-break spaces, which YAML does not take for spaces.
  const document = parseDocument(text.replaceAll('\u00a0', ' '), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    // The library's own check compares every key with every other.
    uniqueKeys: false,
    logLevel: 'error',
  });
  const lineAt = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  const locate = (path: Path): string => lineAt(offsetOf(document, path));

  const value = valueOf(document, lineAt);
  refuseTooManyItems(countItems(value), file);
  const parsed = rubricSchema.safeParse(value, { reportInput: true });
  if (!parsed.success) {
    const problems = parsed.error.issues.flatMap((issue) => explain(issue, []));
    problems.sort((a, b) => offsetOf(document, a.path) - offsetOf(document, b.path));
    // Another version has other keys, and they are not what is wrong.
    const otherVersion = document.has('version') ? problems.filter(({ path }) => path[0] === 'version') : [];
    const shown = otherVersion.length > 0 ? otherVersion : problems;
    const lines = shown.slice(0, MOST_PROBLEMS).map(({ path, cause }) => `${locate(path)}: ${cause}`);
    if (shown.length > MOST_PROBLEMS)
      lines.push(`(${countOf(shown.length - MOST_PROBLEMS, 'more problem')})`);
    throw new UsageError(lines.join('\n'));
  }

  const { visibility = 'visible', unearned_passes: unearnedPasses, grading, manual, late } = parsed.data;
  if (!parsed.data.sections && grading === undefined)
    throw new UsageError(`${locate([])}: "sections" is missing.`);
  const inherited = { visibility, ...scheduleRuleOf(parsed.data) };
  const included = (
    grading === undefined ? [] : (readGrading?.(resolve(dirname(file), grading)).sections ?? [])
  ).map((section) => ({
    ...section,
    entries: section.entries.map((entry) => (isItem(entry) ? { ...entry, ...inherited } : entry)),
  }));
  const sections = (parsed.data.sections ?? []).map((section, index): Section => {
    const entries = (['test', 'rule'] as const).flatMap((kind) =>
      Object.entries(section[`${kind}s`] ?? {}).map(([name, value]): Item => {
        const item = typeof value === 'number' ? { points: value } : value;
        return {
          kind,
          name,
          points: item.points,
          visibility: item.visibility ?? section.visibility ?? visibility,
          ...(kind === 'test' && scheduleRuleOf({ ...parsed.data, ...section, ...item })),
          location: locate(['sections', index, `${kind}s`, name]),
        };
      }),
    );
    const isWeighted = section.weight > 0;
    if (isWeighted ? maxPointsOf(entries) === 0 : entries.some(({ points }) => points < 0)) {
      const cause = isWeighted
        ? `has no points to earn, so its ${section.weight}% cannot be earned`
        : 'has weight 0, so its negative points would cost nothing';
      throw new UsageError(`${locate(['sections', index])}: section ${quote(section.title)} ${cause}.`);
    }
    return { title: section.title, weight: section.weight, entries };
  });
  const testFiles = parsed.data.test_files?.map((path) => resolve(dirname(file), path));
  return {
    source: file,
    ...inherited,
    sections: [...included, ...sections],
    ...(manual && { manual: manualItemsOf(manual) }),
    ...(late && { late: latePolicyOf(late, locate(['late', 'due'])) }),
    ...(unearnedPasses && { unearnedPasses }),
    ...(testFiles && { testFiles: [...new Set(testFiles)] }),
  };
}

function manualItemsOf(manual: NonNullable<RubricKeys['manual']>): ManualItem[] {
  return Object.entries(manual).map(([title, value]) => {
    const { weight, points = weight } = typeof value === 'number' ? { weight: value, points: value } : value;
    return { title, weight, points };
  });
}

function latePolicyOf(late: NonNullable<RubricKeys['late']>, location: string): LatePolicy {
  const { due, percent_per_day: percentPerDay, of = 'score', grace_minutes: graceMinutes = 0 } = late;
  try {
    parseTime(due);
  } catch (error) {
    throw new UsageError(`${location}: ${(error as Error).message}`);
  }
  return { due, percentPerDay, of, graceMinutes, maxDays: late.max_days };
}

function scheduleRuleOf({ seeds, must_pass: mustPass }: ScheduleKeys): ScheduleRule {
  return { ...(seeds && { seeds }), ...(mustPass && { mustPass }) };
}

/** Counts before the schema is checked, since aliases can make a small file hold millions of items. */
function countItems(value: unknown): number {
  const { sections } = Object(value) as { sections?: unknown };
  const sizeOf = (items: unknown): number =>
    typeof items === 'object' ? Object.keys(items ?? {}).length : 0;
  return (Array.isArray(sections) ? sections : []).reduce((count: number, section) => {
    const { tests, rules } = Object(section) as Record<string, unknown>;
    return count + sizeOf(tests) + sizeOf(rules);
  }, 0);
}

const pairsByKey = new WeakMap<YAMLMap, Map<string, Pair>>();

/** The first pair of `map` that has the key `name`. */
function pairOf(map: YAMLMap, name: string): Pair | undefined {
  let pairs = pairsByKey.get(map);
  if (!pairs) {
    pairs = new Map();
    for (const pair of map.items.toReversed())
      if (isScalar(pair.key)) pairs.set(String(pair.key.value), pair);
    pairsByKey.set(map, pairs);
  }
  return pairs.get(name);
}

function valueOf(document: Document, lineAt: (offset: number) => string): unknown {
  const [error] = document.errors;
  if (error) {
    const cause = error.code === 'MULTIPLE_DOCS' ? 'a second document starts here' : error.message;
    throw new UsageError(`${lineAt(error.pos[0])}: bad YAML: ${printableLine(cause)}.`);
  }
  const refuse = ({ range }: Node, cause: string): never => {
    throw new UsageError(`${lineAt(range?.[0] ?? 0)}: ${cause}.`);
  };
  const anchors = new Set<string | undefined>();
  let aliases = 0;
  visit(document, {
    Value(_key, node) {
      anchors.add(node.anchor);
      for (const { key } of isMap(node) ? node.items : []) {
        // The merge key `<<` is a symbol, and may be repeated.
        if (!isScalar(key) || typeof key.value === 'symbol') continue;
        if (pairOf(node as YAMLMap, String(key.value))?.key !== key)
          refuse(key, 'bad YAML: Map keys must be unique');
      }
    },
    Alias(_key, alias) {
      if (!anchors.has(alias.source)) refuse(alias, `bad YAML: no anchor is called ${quote(alias.source)}`);
      if (++aliases > MAX_ALIASES)
        refuse(alias, `there are over ${MAX_ALIASES} aliases, which is the limit for a rubric`);
    },
  });
  try {
    return document.toJS();
  } catch (aliasError) {
    throw new UsageError(`${lineAt(0)}: bad YAML: ${printableLine((aliasError as Error).message)}.`);
  }
}

/** Where the key or list entry at `path` starts, or else the nearest thing that would hold it. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node) ? pairOf(node, String(step)) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const start = pair?.key ?? node;
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
  }
  return offset;
}

function explain(issue: z.core.$ZodIssue, parent: Path): Problem[] {
  const path = [...parent, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const known = keysAt(path);
    return issue.keys.map((key) => ({
      path: [...path, key],
      cause: `unknown key ${quote(key)}.${didYouMean(key, known) || ` The keys here are ${known.join(', ')}.`}`,
    }));
  }
  if (issue.code === 'invalid_union') {
    const [asPoints, asMapping] = issue.errors;
    const meant = typeof issue.input === 'object' && issue.input !== null ? asMapping : asPoints;
    return meant.flatMap((inner) => explain(inner, path));
  }
  return [{ path, cause: describe(issue, path) }];
}

function describe(issue: z.core.$ZodIssue, path: Path): string {
  const key = path.at(-1);
  const entry = path[0] === 'test_files' ? 'a test file' : 'a section';
  const subject = typeof key === 'string' ? quote(key) : key === undefined ? 'a rubric' : entry;
  const { input } = issue;
  if (input === undefined)
    return key === 'version' ? 'the line "version: 1" is missing.' : `${subject} is missing.`;
  const shown = typeof input === 'string' ? quote(input) : printableLine(String(input));
  const found =
    input === null
      ? 'empty'
      : Array.isArray(input)
        ? 'a list'
        : typeof input === 'object'
          ? 'a mapping'
          : shown;
  const isQuotedNumber = typeof input === 'string' && /^-?\d+(\.\d+)?$/.test(input);
  if (isQuotedNumber && (key === 'version' || issue.code === 'invalid_type')) {
    return `${subject} is ${found}. Write it without quotes.`;
  }
  if (key === 'seeds' && path[path.length - 2] !== 'tests' && path[path.length - 2] !== 'rules')
    return `${subject} must be a whole number from 1 to ${MAX_SCHEDULES}, but is ${found}.`;
  switch (issue.code) {
    case 'invalid_type':
      return `${subject} must be ${TYPE_NAMES[issue.expected] ?? issue.expected}, but is ${found}.`;
    case 'invalid_value':
      if (key === 'version') return `this release reads rubrics of version 1, but "version" is ${found}.`;
      return `${subject} must be one of ${issue.values.join(', ')}, but is ${found}.${didYouMean(String(input), issue.values.map(String))}`;
    case 'too_big':
      return `${subject} must be at most ${issue.maximum}, but is ${found}.`;
    case 'too_small':
      if (issue.origin === 'number' && !issue.inclusive) return `${subject} must be above 0.`;
      return `${subject} must not be ${issue.origin === 'number' ? 'negative' : 'empty'}.`;
    default:
      return `${subject}: ${issue.message}.`;
  }
}
