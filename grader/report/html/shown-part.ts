import type { TestResult } from '../../core/results.js';
import { type Report, visibilityOf } from '../../judge/rubric/score.js';
import { Secrets, shownScore } from '../common/secrets.js';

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
