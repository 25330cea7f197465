/** GitHub Actions: a log with annotations, and a step summary. */
import { randomUUID } from 'node:crypto';
import { appendFileSync, existsSync, statSync } from 'node:fs';
import { isAbsolute, join, relative } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import { describeFileError } from '../../host/files.js';
import type { Report } from '../../judge/rubric/score.js';
import type { Platform } from './platform.js';
import { markdown, plainText } from './prose.js';
import { BUILD_FAILED, NO_GRADE, renderWithin, type StudentView, viewOf } from './view.js';

const MAX_SUMMARY_BYTES = 1024 * 1024;
const MAX_LOG_BYTES = 4_000_000;
/** GitHub shows only this many annotations of each severity in one step. */
const MAX_ANNOTATIONS = 10;
const COMPILER_ERROR = /^([^\s:]+):(\d+):(?:\d+:)? (?:fatal )?error: (.*)/;

interface Annotation {
  title: string;
  message: string;
  file?: string;
  line?: string;
}

function command(severity: 'error' | 'warning' | 'notice', { message, ...properties }: Annotation): string {
  const encode = (text: string, special: RegExp): string => text.replace(special, encodeURIComponent);
  const list = Object.entries(properties).map(([key, value]) => `${key}=${encode(value, /[%\r\n:,]/g)}`);
  return `::${severity} ${list.join(',')}::${encode(message, /[%\r\n]/g)}\n`;
}

/** GitHub drops those past its limit in silence, so the last one names them. */
function capped(annotations: Annotation[]): Annotation[] {
  if (annotations.length <= MAX_ANNOTATIONS) return annotations;
  const rest = annotations.slice(MAX_ANNOTATIONS - 1);
  const more = { title: `${rest.length} more`, message: rest.map(({ title }) => title).join('\n') };
  return [...annotations.slice(0, MAX_ANNOTATIONS - 1), more];
}

function buildErrors(failure: string, sourceRoot: string | undefined): Annotation[] {
  const located = splitLines(failure).flatMap((text) => {
    const [, path, line, message] = COMPILER_ERROR.exec(text) ?? [];
    if (path === undefined || sourceRoot === undefined || isAbsolute(path)) return [];
    const file = relative(process.env.GITHUB_WORKSPACE ?? '.', join(sourceRoot, path));
    return file.startsWith('../') ? [] : { file, line, title: `${path}:${line}`, message };
  });
  return [{ title: BUILD_FAILED, message: failure }, ...located];
}

function log(view: StudentView, sourceRoot: string | undefined): string {
  const { shown, buildFailure, summary } = view;
  const entries = (wanted: string): Annotation[] =>
    shown
      .filter(({ status }) => status === wanted)
      .map(({ name, details }) => ({ title: name, message: details || 'Failed.' }));
  const errors = buildFailure === undefined ? entries('fail') : buildErrors(buildFailure, sourceRoot);
  // Only a test that passes sometimes has both a pass and something to explain.
  const unsteady = shown
    .filter(({ status, details }) => status === 'pass' && details !== '')
    .map(({ name, details }) => ({ title: name, message: details }));
  const token = randomUUID();
  return [
    `::stop-commands::${token}\n${plainText(view)}::${token}::\n`,
    ...capped(errors).map((annotation) => command('error', annotation)),
    ...capped([...unsteady, ...entries('advice')]).map((annotation) => command('warning', annotation)),
    command('notice', { title: 'pintos-grader', message: summary.join('\n') }),
  ].join('');
}

function writeStepSummary(report: Report): void {
  const path = process.env.GITHUB_STEP_SUMMARY;
  if (!path) return;
  try {
    const room = MAX_SUMMARY_BYTES - (existsSync(path) ? statSync(path).size : 0);
    const text = renderWithin(room, viewOf(report), (view) => `\n${markdown(view)}`);
    if (Buffer.byteLength(text) <= room) appendFileSync(path, text);
  } catch (error) {
    throw new UsageError(`${path}: cannot write the step summary: ${describeFileError(error)}`);
  }
}

export const github: Platform = {
  render: (report, { sourceRoot }) =>
    renderWithin(MAX_LOG_BYTES, viewOf(report), (view) => log(view, sourceRoot)),
  noGrade: command('error', { title: 'pintos-grader', message: NO_GRADE }),
  writeExtras: writeStepSummary,
};
