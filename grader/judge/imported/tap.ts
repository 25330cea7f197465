/** Decides what the points of a TAP stream say about the tests of a rubric. */
import { z } from 'zod';
import { UsageError } from '../../core/errors.js';
import type { Finding, TestResult, Verdict } from '../../core/results.js';
import { normalizeName, type Claim, type ImportedResults } from './reading.js';
import { findingSchema, fitsTally, tallySchema } from './stored-result.js';
import { parseTapStream, type TapPoint, type TapStream } from './tap-stream.js';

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
