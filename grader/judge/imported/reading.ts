/** What the files given to `score` say, and how several of them become one body of evidence. */
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../../core/errors.js';
import type { Evidence, TestResult } from '../../core/results.js';
import { endingsOf, nameExpander } from '../../core/test-names.js';
import { quote } from '../../core/wording.js';

/** One file's word on one test, under whatever name the file uses. */
export interface Claim {
  name: string;
  /** `file` or `file:line`, for messages. */
  location: string;
  /** Absent for a test that was skipped. */
  result?: Omit<TestResult, 'name'>;
}

export interface ImportedResults extends Partial<Omit<Evidence, 'tests' | 'notRun'>> {
  claims: Claim[];
}

/** Drops what comes before `tests/`, so that a path into a build folder names its test. */
export function normalizeName(name: string): string {
  return name.replaceAll('\\', '/').replace(/^.*\/(?=tests\/)|^\.\//, '');
}

/** Gives each test its fullest name and one verdict. Throws if two claims contradict each other. */
export function mergeReadings(readings: ImportedResults[], rubricNames: readonly string[]): Evidence {
  const claims = readings.flatMap((reading) => reading.claims);
  const names = new Set([...rubricNames, ...claims.map(({ name }) => normalizeName(name))]);
  const endings = new Set([...names].flatMap(endingsOf));
  const expand = nameExpander([...names].filter((name) => !endings.has(name)));

  const byName = new Map<string, Claim>();
  for (const claim of claims) {
    const given = normalizeName(claim.name);
    const name = (endings.has(given) && expand(given, claim.location)) || given;
    byName.set(name, reconcile(byName.get(name), claim));
  }

  const run = readings[0]?.run;
  const incomplete = readings.flatMap((reading) => reading.incomplete ?? []);
  return {
    tests: [...byName].flatMap(([name, { result }]) => (result ? { name, ...result } : [])),
    notRun: [...byName].flatMap(([name, { result }]) => (result ? [] : name)),
    findings: readings.flatMap((reading) => reading.findings ?? []),
    rulesChecked: [...new Set(readings.flatMap((reading) => reading.rulesChecked ?? []))],
    buildFailure: readings.find((reading) => reading.buildFailure !== undefined)?.buildFailure,
    incomplete: incomplete.length > 0 ? incomplete.join(' ') : undefined,
    attention: readings.find(({ attention }) => attention)?.attention,
    notes: [...new Set(readings.flatMap((reading) => reading.notes ?? []))],
    run: readings.every((reading) => isDeepStrictEqual(reading.run, run)) ? run : undefined,
  };
}

function reconcile(earlier: Claim | undefined, later: Claim): Claim {
  if (!earlier?.result) return later;
  if (!later.result) return earlier;
  if (earlier.result.verdict !== later.result.verdict) {
    throw new UsageError(
      `${later.location}: ${quote(later.name)} is a ${later.result.verdict} here but a ${earlier.result.verdict} at ${earlier.location}. Give each test one verdict.`,
    );
  }
  const [one, other] = [earlier.result.tally, later.result.tally];
  if (one && other && !isDeepStrictEqual([one.passed, one.failed], [other.passed, other.failed])) {
    throw new UsageError(
      `${later.location}: ${quote(later.name)} has another tally of schedules here than at ${earlier.location}. Give each test one tally.`,
    );
  }
  return { ...earlier, result: { ...later.result, ...earlier.result } };
}
