/** The stored result. It holds the whole of the evidence that a rubric needs, so `score` can rescore it. */
import { printable } from '../../core/printable.js';
import { RESULT_SCHEMA } from '../../core/results.js';
import { isItem } from '../../judge/rubric/rubric.js';
import { visibilityOf, type Report, type ScoredSection } from '../../judge/rubric/score.js';
import { describeSubset, hasFailure, roundPercent, roundPoints } from './summary.js';

export function renderJson(report: Report): string {
  const { evidence } = report;
  const result = {
    schema: RESULT_SCHEMA,
    score: roundPercent(report.percent),
    maxScore: roundPercent(report.maxPercent),
    run: evidence.run,
    buildFailure: evidence.buildFailure,
    incomplete: evidence.incomplete,
    tests: evidence.tests.map((test) => ({
      ...test,
      timeline: undefined,
      passingOutput: undefined,
      output: hasFailure(test) ? test.output : undefined,
      visibility: visibilityOf(report, 'test', test.name),
    })),
    notRun: evidence.notRun ?? [],
    findings: evidence.findings.map((finding) => ({
      ...finding,
      timeline: undefined,
      visibility: visibilityOf(report, 'rule', finding.rule),
    })),
    rulesChecked: evidence.rulesChecked ?? [],
    rubric: report.rubric.source,
    rubricHash: report.rubric.hash,
    sections: report.sections.map(sectionToJson),
    warnings: [...report.warnings, ...[describeSubset(report) ?? []].flat()],
    notes: evidence.notes,
    attention: evidence.attention,
  };
  return toJson(result);
}

/** Indented JSON that is safe to show on a terminal. */
export function toJson(value: object): string {
  return `${escapeUnprintable(JSON.stringify(value, undefined, 2))}\n`;
}

function sectionToJson(section: ScoredSection): object {
  return {
    title: section.title,
    file: section.file,
    score: roundPercent(section.percent),
    maxScore: section.weight,
    points: roundPoints(section.points),
    maxPoints: roundPoints(section.maxPoints),
    items: section.entries.filter(isItem).map(({ kind, name, status, earned, points, visibility }) => ({
      kind,
      name,
      status,
      earned,
      points,
      visibility,
    })),
  };
}

/** `JSON.stringify` leaves some control characters as they are, and a terminal would obey them. */
function escapeUnprintable(json: string): string {
  return json.replace(/[^\n -~]/gu, (character) =>
    printable(character) === character
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
