/** Finds what a text would give away of the tests that a student may not see. */
import { splitLines } from '../../core/printable.js';
import type { Finding, TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { withoutRepeats } from '../../guest/monitors/report.js';
import { isItem, maxPointsOf, VISIBILITIES, type Visibility } from '../../judge/rubric/rubric.js';
import {
  itemsOf,
  pointsOf,
  type Report,
  type ScoredSection,
  visibilityOf,
} from '../../judge/rubric/score.js';

const NAME_CHARACTER = /[\w-]/;
const TEST_FILE = /(?<![\w-])tests\//;
/** The source lines that a compiler quotes under a diagnostic. */
const EXCERPT = /^\s/;
const WITHHELD = '(Withheld: this is about a test that is not shown.)';

export function mostSecret(...visibilities: Visibility[]): Visibility {
  return VISIBILITIES.findLast((visibility) => visibilities.includes(visibility)) ?? 'visible';
}

function mentions(text: string, name: string): boolean {
  for (let at = text.indexOf(name); at >= 0 && name !== ''; at = text.indexOf(name, at + 1)) {
    if (!NAME_CHARACTER.test(text.charAt(at - 1) + text.charAt(at + name.length))) return true;
  }
  return false;
}

function withhold(lines: string[], isSecret: boolean[]): string {
  return lines.flatMap((line, at) => (!isSecret[at] ? line : isSecret[at - 1] ? [] : WITHHELD)).join('\n');
}

export class Secrets {
  private readonly tests: { name: string; visibility: Visibility }[];
  /** Whether the rubric keeps anything from students. */
  readonly exist: boolean;

  constructor(report: Report) {
    const { tests, notRun = [] } = report.evidence;
    const items = itemsOf(report);
    const scored = items.filter(({ kind }) => kind === 'test');
    const names = new Set([...[...tests, ...scored].map(({ name }) => name), ...notRun]);
    this.tests = [...names]
      .map((name) => ({ name, visibility: visibilityOf(report, 'test', name) }))
      .filter(({ visibility }) => visibility !== 'visible');
    this.exist = [report.rubric, ...items].some(({ visibility }) => visibility !== 'visible');
  }

  /** That of the most secret test that `text` names. A finding names its test in the command that replays it. */
  visibilityOfText(text: string): Visibility {
    const named = this.tests.filter(({ name }) => mentions(text, shortName(name)));
    return mostSecret(...new Set(named.map(({ visibility }) => visibility)));
  }

  /** `text` for those who may see `shown`. Only full names count here: a short one, such as `exit`, may be any word. */
  redact(text: string, shown: Visibility): string {
    const secret = this.tests.filter(({ visibility }) => mostSecret(visibility, shown) !== shown);
    const lines = splitLines(text);
    return withhold(
      lines,
      lines.map((line) => secret.some(({ name }) => mentions(line, name))),
    );
  }

  /** How often a rule was broken would tell of the runs of secret tests. */
  redactFinding(finding: Finding): Finding {
    return this.tests.length === 0 ? finding : { ...finding, message: withoutRepeats(finding.message) };
  }

  /** A compiler quotes the tests that it cannot build, and a file's name does not tell which tests are in it. */
  redactBuildFailure(text: string): string {
    if (!this.exist) return text;
    const lines = splitLines(text);
    let isSecret = false;
    return withhold(
      lines,
      lines.map(
        (line) =>
          (isSecret =
            TEST_FILE.test(line) ||
            this.visibilityOfText(line) !== 'visible' ||
            (isSecret && EXCERPT.test(line))),
      ),
    );
  }
}

/** The score of the items that students may see, as if there were no others. It tells nothing of those. */
export function shownScore(report: Report): Pick<Report, 'sections' | 'percent' | 'maxPercent'> {
  const showSection = (section: ScoredSection): ScoredSection => {
    const entries = section.entries
      .filter(isItem)
      .filter(({ kind, name }) => visibilityOf(report, kind, name) === 'visible');
    const scale = section.maxPoints && section.weight / section.maxPoints;
    const points = pointsOf(entries);
    const maxPoints = maxPointsOf(entries);
    return { ...section, entries, points, maxPoints, percent: points * scale, weight: maxPoints * scale };
  };
  const sections = report.sections.map(showSection).filter(({ entries }) => entries.length > 0);
  const total = (field: 'percent' | 'weight'): number =>
    sections.reduce((sum, section) => sum + section[field], 0);
  return { sections, percent: total('percent'), maxPercent: total('weight') };
}

const COURSE_CODE = "The details are withheld, since they could show the code of the course's tree.";

/**
 * A kernel that was completed from the course's tree may hold the staff's solution. The compiler quotes it, and the kernel
 * can print it in any disguise, so no text that came from either is for the student.
 */
export function withoutCourseCode(report: Report): Report {
  const { evidence } = report;
  if (evidence.run?.laidOver !== 'course') return report;
  const tests = evidence.tests.map(({ name, verdict, tally }) => ({
    name,
    verdict,
    tally,
    ...(verdict === 'fail' && { cause: COURSE_CODE }),
  }));
  const findings = evidence.findings.map(({ rule, severity, replay }) => ({
    rule,
    severity,
    replay,
    message: COURSE_CODE,
  }));
  const notes = evidence.notes.filter((note) => /^(Laid over|Graded commit) /.test(note));
  const buildFailure = evidence.buildFailure === undefined ? undefined : COURSE_CODE;
  return { ...report, evidence: { ...evidence, tests, findings, buildFailure, notes, attention: [] } };
}

const SOME_ARE_SECRET = 'Some results are not shown. This score covers only those that are.';

/** What students may see of `report`, scored as if that were all. Notes and warnings may name any test, so they go. */
export function shownPart(whole: Report): Report {
  const report = withoutCourseCode(whole);
  const secrets = new Secrets(report);
  if (!secrets.exist) return report;
  const { evidence } = report;
  const isShown = (kind: 'test' | 'rule', name: string): boolean =>
    visibilityOf(report, kind, name) === 'visible';
  const redact = (text: string): string => secrets.redact(text, 'visible');

  const showTest = (test: TestResult): TestResult => {
    const { cause, message, output, diagnosis, timeline } = test;
    const isAboutSecret = diagnosis?.sameAs !== undefined && !isShown('test', diagnosis.sameAs);
    const told = isAboutSecret && diagnosis.kind === 'prerequisite' ? undefined : diagnosis;
    return {
      ...test,
      cause: cause && redact(cause),
      message: message && redact(message),
      output: output && redact(output),
      timeline: timeline?.lines.every(({ text }) => redact(text) === text) ? timeline : undefined,
      diagnosis: told && {
        ...told,
        summary: redact(told.summary),
        details: told.details.map(redact),
        sameAs: isAboutSecret ? undefined : told.sameAs,
      },
    };
  };

  return {
    evidence: {
      run: evidence.run,
      tests: evidence.tests.filter(({ name }) => isShown('test', name)).map(showTest),
      notRun: evidence.notRun?.filter((name) => isShown('test', name)),
      findings: evidence.findings
        .filter(
          ({ rule, message, replay }) =>
            isShown('rule', rule) && secrets.visibilityOfText(`${message}\n${replay}`) === 'visible',
        )
        .map((finding) => secrets.redactFinding(finding)),
      buildFailure: evidence.buildFailure && secrets.redactBuildFailure(evidence.buildFailure),
      notes: [],
    },
    rubric: report.rubric,
    ...shownScore(report),
    warnings: [SOME_ARE_SECRET],
  };
}
