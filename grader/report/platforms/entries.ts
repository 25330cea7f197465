/** A report as the flat list that platforms show. Each entry's text is fit for all who may see the entry. */
import picocolors from 'picocolors';
import { printable, printableLine } from '../../core/printable.js';
import type { Finding, TestResult } from '../../core/results.js';
import { isRuleId, RULES } from '../../core/rules.js';
import { shortName } from '../../core/test-names.js';
import { isItem, type Item, type Visibility } from '../../judge/rubric/rubric.js';
import { visibilityOf, type Report, type Status } from '../../judge/rubric/score.js';
import { mostSecret, type Secrets } from '../common/secrets.js';
import { describeTally, hasFailure, tallyLines } from '../common/summary.js';
import { failureBody } from '../common/terminal-failures.js';

export interface PlatformEntry {
  /** Printable, on one line, and unique in the report. */
  name: string;
  section: string;
  /** `advice`: a rule that is only advice was broken, and cost nothing. */
  status: 'pass' | 'fail' | 'advice' | 'skipped';
  /** Whether it makes the exit code 1. */
  isFailure: boolean;
  /** Percentage points. A penalty earns less than nothing. */
  earned: number;
  worth: number;
  /** `earned`, with its section's penalties shared out among the entries that passed. These add up to the score. */
  net: number;
  details: string;
  /** Such as `passes 7 of 10`, for a test that ran on several schedules. */
  tally?: string;
  visibility: Visibility;
}

type Share = Pick<PlatformEntry, 'section' | 'earned' | 'worth' | 'net'> &
  Pick<Item, 'kind' | 'name'> & { status: Status };

const LONGEST_NAME = 200;
const UNSCORED = { section: 'Not in the rubric', earned: 0, worth: 0, net: 0 };
const STATUSES = { pass: 'pass', fail: 'fail', 'not-run': 'skipped', missing: 'fail' } as const;
const NO_COLORS = picocolors.createColors(false);

export function label(text: string): string {
  return printableLine(text.slice(0, LONGEST_NAME));
}

/** What each test and rule is worth, once however often the rubric names it. */
function sharesOf({ sections, evidence }: Report): Share[] {
  const shares = new Map<string, Share>();
  for (const { title, entries, weight, maxPoints, percent } of sections) {
    const items = entries.filter(isItem);
    const gross = items.reduce((sum, { earned }) => sum + Math.max(0, earned), 0);
    const scale = maxPoints && weight / maxPoints;
    for (const { kind, name, status, earned, points } of items) {
      const share = shares.get(`${kind} ${name}`) ?? {
        ...UNSCORED,
        section: label(title),
        kind,
        name,
        status,
      };
      share.earned += earned * scale;
      share.worth += Math.max(0, points) * scale;
      share.net += earned > 0 ? (earned / gross) * percent : 0;
      shares.set(`${kind} ${name}`, share);
    }
  }
  const unscored = evidence.tests
    .filter(({ name }) => !shares.has(`test ${name}`))
    .map(({ name, verdict }): Share => ({ ...UNSCORED, kind: 'test', name, status: verdict }));
  return [...shares.values(), ...unscored];
}

function describeTest(result: TestResult | undefined, visibility: Visibility, secrets: Secrets): string {
  if (!result) return 'This test was not run.';
  if (!hasFailure(result)) return '';
  // A diagnosis that is shared with another test may have come from that test's run.
  const shared = secrets.visibilityOfText(result.diagnosis?.sameAs ?? '');
  const told = mostSecret(shared, visibility) === visibility ? result : { ...result, diagnosis: undefined };
  const lines = [...tallyLines(result.tally).map(printableLine), ...failureBody(told, NO_COLORS)];
  return secrets.redact(lines.join('\n'), visibility);
}

function describeFindings(findings: Finding[]): string {
  return printable(
    findings.map(({ message, replay }) => (replay ? `${message}\nReplay: ${replay}` : message)).join('\n\n'),
  );
}

function isError({ severity }: Finding): boolean {
  return severity === 'error';
}

export function entriesOf(report: Report, secrets: Secrets): PlatformEntry[] {
  const { tests, run } = report.evidence;
  const findings = report.evidence.findings.map((finding) => secrets.redactFinding(finding));
  const shares = sharesOf(report);
  const seen = new Set<string>();
  const ambiguous = new Set<string>();
  for (const { name } of shares) (seen.has(shortName(name)) ? ambiguous : seen).add(shortName(name));
  const results = new Map(tests.map((test) => [test.name, test]));
  // A finding describes the run in which it was seen, so it is as secret as that run's test.
  const untold = new Map(
    findings.map((finding) => [
      finding,
      mostSecret(
        visibilityOf(report, 'rule', finding.rule),
        secrets.visibilityOfText(`${finding.message}\n${finding.replay}`),
      ),
    ]),
  );
  const tell = (rule: string, visibility: Visibility): Finding[] => {
    const told = findings.filter((finding) => finding.rule === rule && untold.get(finding) === visibility);
    for (const finding of told) untold.delete(finding);
    return told;
  };

  const entries = shares.map(({ kind, name, status, ...share }): PlatformEntry => {
    const visibility = visibilityOf(report, kind, name);
    const common = { ...share, status: STATUSES[status], visibility };
    if (kind === 'test') {
      const isUnique = !ambiguous.has(shortName(name));
      const tally = results.get(name)?.tally;
      return {
        ...common,
        ...(tally && { tally: describeTally(tally) }),
        name: label(isUnique && name.startsWith('tests/') ? shortName(name) : name),
        isFailure: status === 'fail' || (status === 'missing' && run === undefined),
        details: describeTest(results.get(name), visibility, secrets),
      };
    }
    const statement = isRuleId(name) ? RULES[name].statement : 'The rule was broken.';
    const details = { pass: '', fail: describeFindings(tell(name, visibility)) || statement };
    return {
      ...common,
      name: label(`rule ${name}`),
      isFailure: findings.some((finding) => finding.rule === name && isError(finding)),
      details: status === 'pass' || status === 'fail' ? details[status] : 'This rule was not checked.',
    };
  });
  for (const [{ rule }, visibility] of untold) {
    const told = tell(rule, visibility);
    const isFailure = told.some(isError);
    entries.push({
      ...UNSCORED,
      name: label(`rule ${rule}`),
      status: isFailure ? 'fail' : 'advice',
      isFailure,
      details: describeFindings(told),
      visibility,
    });
  }
  return withUniqueNames(entries);
}

/** Platforms key their results by name, and keep only one of each. */
function withUniqueNames(entries: PlatformEntry[]): PlatformEntry[] {
  const taken = new Set<string>();
  const nextCopy = new Map<string, number>();
  return entries.map((entry) => {
    let { name } = entry;
    let copy = nextCopy.get(name) ?? 2;
    while (taken.has(name)) name = `${entry.name} (${copy++})`;
    nextCopy.set(entry.name, copy);
    taken.add(name);
    return { ...entry, name };
  });
}
