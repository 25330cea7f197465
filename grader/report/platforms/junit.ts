/** JUnit XML, in the shape that both GitLab and Jenkins read. */
import type { PlatformEntry } from './entries.js';
import type { Platform } from './platform.js';
import { BUILD_FAILED, NO_GRADE, renderWithin, type StudentView, viewOf } from './view.js';

/** GitLab's limit is 30 MB. */
const MAX_BYTES = 29_000_000;
const SUITE = 'pintos-grader';

interface Case {
  name: string;
  section: string;
  outcome?: 'failure' | 'error' | 'skipped';
  text: string;
}

const OUTCOMES: Record<PlatformEntry['status'], Case['outcome']> = {
  pass: undefined,
  advice: undefined,
  fail: 'failure',
  skipped: 'skipped',
};

/** For printable text. XML has no way at all to write U+FFFE and U+FFFF. */
function escape(text: string): string {
  return text
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[\ufffe\uffff]/g, (character) => `\\u${character.charCodeAt(0).toString(16)}`);
}

function caseToXml({ name, section, outcome, text }: Case): string {
  // Jenkins takes what is before a dot for a package.
  const start = `    <testcase classname="${escape(section.replaceAll('.', '_'))}" name="${escape(name)}" time="0"`;
  if (outcome === undefined && text === '') return `${start}/>`;
  // GitLab shows only the element's text, and Jenkins sums it up by the attribute.
  const body = outcome
    ? `<${outcome} message="${escape(text.split('\n', 1)[0])}">${escape(text)}</${outcome}>`
    : `<system-out>${escape(text)}</system-out>`;
  return `${start}>\n      ${body}\n    </testcase>`;
}

function document(cases: Case[], summary: string[]): string {
  const count = (wanted: Case['outcome']): number => cases.filter(({ outcome }) => outcome === wanted).length;
  const counts = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="${SUITE}" ${counts}>`,
    `  <testsuite name="${SUITE}" ${counts} skipped="${count('skipped')}" time="0">`,
    ...cases.map(caseToXml),
    `    <system-out>${escape(summary.join('\n'))}</system-out>`,
    '  </testsuite>',
    '</testsuites>\n',
  ].join('\n');
}

function viewToXml({ shown, buildFailure, summary }: StudentView): string {
  const cases = shown.map(({ name, section, status, details }): Case => ({
    name,
    section,
    outcome: OUTCOMES[status],
    text: details,
  }));
  const build = { name: 'build', section: SUITE, text: '' };
  if (buildFailure !== undefined)
    cases.unshift({ ...build, outcome: 'failure', text: `${BUILD_FAILED}:\n${buildFailure}` });
  // Jenkins fails a job whose report is empty, as it would be where every test is hidden.
  return document(cases.length > 0 ? cases : [build], summary);
}

export const junit: Platform = {
  render: (report) => renderWithin(MAX_BYTES, viewOf(report), viewToXml),
  noGrade: document([{ name: 'grader', section: SUITE, outcome: 'error', text: NO_GRADE }], []),
};
