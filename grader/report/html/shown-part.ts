import type { TestResult } from '../../results.js';
import { isItem, maxPointsOf } from '../../rubric/rubric.js';
import { type Report, type ScoredSection, visibilityOf } from '../../rubric/score.js';
import { Secrets } from '../platforms/secrets.js';

const SOME_ARE_SECRET = 'Some results are not shown. This score covers only those that are.';

/** What students may see of `report`, scored as if that were all. Notes and warnings may name any test, so they go. */
export function shownPart(report: Report): Report {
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
  const showSection = (section: ScoredSection): ScoredSection => {
    const entries = section.entries.filter(isItem).filter(({ kind, name }) => isShown(kind, name));
    const scale = section.maxPoints && section.weight / section.maxPoints;
    const points = entries.reduce((sum, { earned }) => sum + earned, 0);
    const maxPoints = maxPointsOf(entries);
    return { ...section, entries, points, maxPoints, percent: points * scale, weight: maxPoints * scale };
  };

  const sections = report.sections.map(showSection).filter(({ entries }) => entries.length > 0);
  const total = (field: 'percent' | 'weight'): number =>
    sections.reduce((sum, section) => sum + section[field], 0);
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
    sections,
    percent: Math.max(0, total('percent')),
    maxPercent: total('weight'),
    warnings: [SOME_ARE_SECRET],
  };
}
