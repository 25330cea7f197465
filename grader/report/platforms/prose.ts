/** The students' view as plain text and as Markdown. */
import { splitLines } from '../../core/printable.js';
import { joinParagraphs } from '../common/summary.js';
import type { PlatformEntry } from './entries.js';
import type { Platform } from './platform.js';
import { BUILD_FAILED, type StudentView } from './view.js';

const MARKS: Record<PlatformEntry['status'], string> = {
  pass: 'pass',
  fail: 'FAIL',
  advice: 'advice',
  skipped: 'skip',
};

function explained({ shown, buildFailure }: StudentView): { heading: string; text: string }[] {
  if (buildFailure !== undefined) return [{ heading: BUILD_FAILED, text: buildFailure }];
  return shown
    .filter(({ status, details }) => status !== 'skipped' && details !== '')
    .map(({ status, name, details }) => ({ heading: `${MARKS[status]} ${name}`, text: details }));
}

function listed({ shown, buildFailure }: StudentView): PlatformEntry[] {
  return buildFailure === undefined ? shown : [];
}

function fraction({ earned, worth, tally }: PlatformEntry): string {
  return `${Number(earned.toFixed(2))}/${Number(worth.toFixed(2))}${tally === undefined ? '' : ` (${tally})`}`;
}

export function plainText(view: StudentView): string {
  const paragraphs = [
    ...explained(view).map(({ heading, text }) => [
      heading,
      ...splitLines(text).map((line) => `    ${line}`),
    ]),
    listed(view).map((entry) => `${MARKS[entry.status]}  ${entry.name}  ${fraction(entry)}`),
    view.summary,
  ];
  return joinParagraphs(paragraphs);
}

/** For a log that may be GitHub's, which obeys `::` at the start of a line and `##[` anywhere. */
export function defuse(text: string): string {
  return text.replace(/^([^\S\n]*):(?=:)/gm, '$1: ').replaceAll('##[', '## [');
}

/** What the grader prints when the report goes to a file. */
export function logOf(view: StudentView, { hasPrivateLog }: Platform): string {
  const staffPart = hasPrivateLog ? view.forStaff.map((text) => `For staff: ${text}\n`) : [];
  return defuse([plainText(view), ...staffPart].join(''));
}

function fenceFor(text: string, shortest: number): string {
  return '`'.repeat(
    (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), shortest),
  );
}

/** Marks a line as code, the only place where GitHub makes no link, mention or emoji of it. */
function codeSpan(line: string): string {
  const fence = fenceFor(line, 1);
  return `${fence} ${line} ${fence}`;
}

export function codeBlock(text: string): string {
  const fence = fenceFor(text, 3);
  return `${fence}text\n${text}\n${fence}`;
}

/** A list and not a table, in whose cells even code can end at a `|`. */
export function markdown(view: StudentView): string {
  const [score, ...remarks] = view.summary;
  const sections = new Map<string, string[]>();
  for (const entry of listed(view)) {
    const mark = entry.status === 'fail' ? `**${MARKS.fail}**` : MARKS[entry.status];
    const line = `- ${mark} ${codeSpan(entry.name)} ${fraction(entry)}`;
    sections.set(entry.section, [...(sections.get(entry.section) ?? []), line]);
  }
  const blocks = [
    `## ${score}`,
    ...(remarks.length > 0 ? [codeBlock(remarks.join('\n'))] : []),
    ...explained(view).flatMap(({ heading, text }) => [`### ${codeSpan(heading)}`, codeBlock(text)]),
    ...[...sections].flatMap(([title, lines]) => [`### ${codeSpan(title)}`, lines.join('\n')]),
  ];
  return `${blocks.join('\n\n')}\n`;
}
