/** Parses a TAP stream, and decides what its points say about the tests of a rubric. */
import { z } from 'zod';
import { type FinalResults, Parser, type Result } from 'tap-parser';
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import type { Finding, TestResult, Verdict } from '../../core/results.js';
import { countOf, quote } from '../../core/wording.js';
import { type Claim, type ImportedResults, normalizeName } from './reading.js';
import { findingSchema, fitsTally, tallySchema } from './stored-result.js';

interface TapPoint {
  name: string;
  location: string;
  /** Absent for a subtest that broke off before its own result line. */
  result?: Result;
  subtest?: TapStream;
}

interface TapStream {
  points: TapPoint[];
  /** Why the stream cannot be trusted to be whole. */
  damage?: string;
}

const LIKE_A_POINT = /^\s*(not\s*)?ok(\s|\d|$)/i;
/** Plans, versions and the fences of YAML blocks, which tap-parser knows only without trailing blanks. */
const STRUCTURE_LINE = /^\s*(\d+\.\.\d+|TAP version \d+|---|\.\.\.)\s+$/;

/** Gives a tree of test points, and notices where the stream is damaged. */
function parseTapStream(text: string, file: string): TapStream {
  const parser = new Parser();
  let location = file;
  const stream = collect(parser, () => location);

  // tap-parser would pass over such a line, and its verdict would be lost.
  parser.on('extra', (extra: string) => {
    const stray = extra.split('\n').find((line) => LIKE_A_POINT.test(line));
    if (stray === undefined) return;
    const line = lines.findIndex((candidate) => candidate.trim() === stray.trim()) + 1;
    throw new UsageError(
      `${file}:${line}: ${quote(stray.trim())} is not valid TAP here. A result starts with "ok " or "not ok ", is indented only in a subtest, and does not follow a closing plan.`,
    );
  });

  // Unicode's line separators would stall tap-parser.
  const lines = splitLines(text.replace(/[\u2028\u2029]/g, ' '));
  for (const [index, line] of lines.entries()) {
    location = `${file}:${index + 1}`;
    parser.write(`${STRUCTURE_LINE.test(line) || line.trim() === '' ? line.trimEnd() : line}\n`);
  }
  parser.end();
  return stream;
}

/** Fills in a stream as `parser` reads it. A point's event comes late, once its details have been read. */
function collect(parser: Parser, currentLocation: () => string): TapStream {
  const stream: TapStream = { points: [] };
  let location = currentLocation();
  let open: TapPoint | undefined;

  parser.on('line', (line: string) => {
    if (/^(not )?ok\b/.test(line)) location = currentLocation();
  });
  parser.on('child', (child: Parser) => {
    open = { name: child.name, location: currentLocation(), subtest: collect(child, currentLocation) };
    stream.points.push(open);
  });
  parser.on('assert', (result: Result) => {
    if (open) Object.assign(open, { name: result.name || open.name, location, result });
    else stream.points.push({ name: result.name, location, result });
    open = undefined;
  });
  parser.on('complete', (results: FinalResults) => {
    stream.damage = damageOf(results, parser.syntheticPlan);
  });
  return stream;
}

function damageOf(
  { bailout, plan, count, failures }: FinalResults,
  hasMadeUpPlan: boolean,
): string | undefined {
  if (bailout) return bailout === true ? 'bailed out' : `bailed out with ${quote(bailout.trim())}`;
  if (plan.start === null || plan.end === null || hasMadeUpPlan) {
    return `has no plan, so it may have been cut short`;
  }
  const planned = plan.end - plan.start + 1;
  if (count !== planned) return `planned ${countOf(planned, 'test')} but has ${count}`;
  const error = failures.find((failure) => failure.tapError)?.tapError;
  return error ? `is malformed: ${error}` : undefined;
}

/** The details that `--format tap` gives a rule's point. */
const ruleDetails = z.object({ rule: z.string(), findings: z.array(findingSchema.omit({ rule: true })) });

/**
 * A point with a subtest is one test if the rubric knows its name, and otherwise a group of tests.
 * A skipped test counts as not run. `TODO` changes nothing: only `ok` earns points.
 */
export function parseTap(text: string, file: string, rubricNames: readonly string[]): ImportedResults {
  const claims: Claim[] = [];
  const findings: Finding[] = [];
  const rulesChecked: string[] = [];
  const damages: string[] = [];

  const isKnown = (name: string): boolean =>
    rubricNames.some((known) => namesMatch(known, normalizeName(name)));
  const holdsKnown = ({ subtest }: TapPoint): boolean =>
    subtest?.points.some((point) => isKnown(point.name) || holdsKnown(point)) ?? false;

  function visit(stream: TapStream, group?: TapPoint): void {
    if (stream.damage)
      damages.push(
        `${group ? `${group.location}: the subtest` : `${file}: the TAP stream`} ${stream.damage}.`,
      );
    for (const point of stream.points) {
      const details = ruleDetails.safeParse(point.result?.diag).data;
      if (details) {
        rulesChecked.push(details.rule);
        findings.push(...details.findings.map((finding) => ({ rule: details.rule, ...finding })));
      } else if (point.subtest && !isKnown(point.name) && holdsKnown(point)) {
        visit(point.subtest, point);
        // A group can fail for a reason of its own, which must not go unmentioned.
        if (point.result?.ok === false && !point.subtest.points.some(hasFailed))
          claims.push(claimOf(point, point.name));
      } else if (point.result) {
        const qualified = `${group?.name}/${point.name}`;
        claims.push(
          claimOf(
            point,
            group && rubricNames.some((known) => `/${known}`.endsWith(`/${qualified}`))
              ? qualified
              : point.name,
          ),
        );
      }
    }
  }

  visit(parseTapStream(text, file));
  const incomplete = damages.length > 0 ? `${damages[0]} Tests without a verdict earn nothing.` : undefined;
  return { claims, findings, rulesChecked, incomplete };
}

function namesMatch(one: string, other: string): boolean {
  return one === other || one.endsWith(`/${other}`) || other.endsWith(`/${one}`);
}

function claimOf(point: TapPoint, name: string): Claim {
  const { location, result } = point;
  if (name === '') {
    throw new UsageError(`${location}: this result names no test. Write it as "ok 1 - alarm-single".`);
  }
  if (result?.skip) return { name, location };
  const tally = tallySchema.safeParse(result?.diag?.tally).data;
  const tallied = (verdict: Verdict): Pick<TestResult, 'verdict' | 'tally'> =>
    tally && fitsTally({ verdict, tally }) ? { verdict, tally } : { verdict };
  const passed = result?.ok && !hasFailed(point);
  if (passed && !tally?.failed.length) return { name, location, result: tallied('pass') };
  const detail = (key: string): string | undefined => z.string().safeParse(result?.diag?.[key]).data;
  const cause = result?.ok && !passed ? 'Its subtest failed or broke off.' : detail('cause');
  return {
    name,
    location,
    result: { ...tallied(passed ? 'pass' : 'fail'), cause, message: detail('message') },
  };
}

/** As TAP has it: a failure within a subtest fails its parent, unless a directive excuses it. */
function hasFailed({ result, subtest }: TapPoint): boolean {
  const isExcused = (point: TapPoint): boolean => Boolean(point.result?.skip || point.result?.todo);
  const subtestFailed =
    subtest !== undefined &&
    subtest.points.length > 0 &&
    (subtest.damage !== undefined || subtest.points.some((point) => !isExcused(point) && hasFailed(point)));
  return result?.ok !== true || subtestFailed;
}
