/** The part of the terminal report that explains what went wrong. */
import type { Colors } from 'picocolors/types.js';
import { findPanic } from '../../../tests/checking/transcript.js';
import { diagnosisLines, isBreakdown } from '../../core/diagnosis.js';
import { foldDiff, splitDiffs } from '../../core/diffs.js';
import { printable, printableLine, splitLines } from '../../core/printable.js';
import type { Evidence, Finding, TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { countOf } from '../../core/wording.js';
import { explanationOf, hasFailure, tallyLines } from './summary.js';

/** A longer explanation keeps only its start and its end. */
const MOST_LINES = 45;
const FIRST_LINES = 25;
const LAST_LINES = 5;
const LONGEST_LINE = 240;
const LONGEST_DIAGNOSIS = 600;
const LAST_OUTPUT_LINES = 8;
const INDENT = '    ';

/** One paragraph for the build failure or for each distinct test failure, then one for each finding. */
export function failureParagraphs({ buildFailure, tests, findings }: Evidence, colors: Colors): string[][] {
  if (buildFailure !== undefined) {
    return [
      [
        colors.bold(colors.red('The submission did not build')),
        ...indent(splitLines(buildFailure).map((line) => clip(line))),
      ],
    ];
  }
  const testsByBody = new Map<string, TestResult[]>();
  const bodies = new Map<string, string>();
  for (const test of tests.filter(hasFailure)) {
    const { diagnosis } = test;
    const first = bodies.get(diagnosis?.sameAs ?? '');
    // A breakdown that many tests share is told once.
    const shared = diagnosis && isBreakdown(diagnosis) ? first : undefined;
    const body = shared ?? indent(failureBody(test, colors, first !== undefined)).join('\n');
    bodies.set(test.name, body);
    if (body !== '' || test.tally) testsByBody.set(body, [...(testsByBody.get(body) ?? []), test]);
  }
  const heading = ({ name, verdict, tally }: TestResult): string[] => [
    `${colors.bold(verdict === 'fail' ? colors.red('FAIL') : colors.yellow('SOMETIMES'))} ${colors.bold(printableLine(shortName(name)))}`,
    ...indent(tallyLines(tally).map(printableLine)),
  ];
  return [
    ...[...testsByBody].map(([body, group]) => [...group.flatMap(heading), ...(body === '' ? [] : [body])]),
    ...findings.map((finding) => findingParagraph(finding, colors)),
  ];
}

/** `isRepeat` says that the failure whose cause this one shares has been shown. */
export function failureBody(test: TestResult, colors: Colors, isRepeat = false): string[] {
  const { diagnosis, message = '' } = test;
  if (diagnosis && isRepeat) {
    const first = shortName(diagnosis.sameAs ?? '');
    return [clip(diagnosis.summary, LONGEST_DIAGNOSIS), clip(`Likely cause: the same as for ${first}.`)];
  }
  const brokeDown = diagnosis ? isBreakdown(diagnosis) : test.cause !== undefined;
  const lines = withDiffs(diagnosis ? splitLines(brokeDown ? '' : message) : explanationOf(test), colors);
  if (lines.length > MOST_LINES) {
    const { length } = lines.splice(FIRST_LINES, lines.length - FIRST_LINES - LAST_LINES);
    lines.splice(FIRST_LINES, 0, colors.dim(`... ${countOf(length, 'more line')}; --out DIR keeps them all`));
  }
  if (diagnosis) lines.unshift(...diagnosisLines(diagnosis).map((line) => clip(line, LONGEST_DIAGNOSIS)));
  // After a hang or a reset no diff shows how far the kernel got.
  if (brokeDown && test.output) {
    const last = splitLines(untilBreakdown(test.output).slice(-LAST_OUTPUT_LINES * LONGEST_LINE)).slice(
      -LAST_OUTPUT_LINES,
    );
    lines.push(colors.dim('Its last output:'), ...last.map((line) => `  ${clip(line.replace(/\r$/, ''))}`));
  }
  return lines;
}

/** What a kernel prints after its first panic is only the consequence. */
function untilBreakdown(output: string): string {
  const panic = findPanic(output);
  return panic ? output.slice(0, panic.at + panic.text.length) : output;
}

function withDiffs(message: string[], colors: Colors): string[] {
  const paint = (line: string | undefined): string => {
    if (line === undefined) return colors.dim('  ...');
    return (line.startsWith('-') ? colors.green : line.startsWith('+') ? colors.red : colors.dim)(clip(line));
  };
  return splitDiffs(message).flatMap((part) =>
    typeof part === 'string' ? clip(part) : [clip(part.heading), ...foldDiff(part).map(paint)],
  );
}

function findingParagraph({ rule, severity, message, replay }: Finding, colors: Colors): string[] {
  const label = severity === 'error' ? colors.red('ERROR') : colors.yellow('ADVICE');
  const replayLines = replay ? [`${colors.dim('Replay:')} ${printableLine(replay)}`] : [];
  return [
    colors.bold(`${label} ${printableLine(rule)}`),
    ...indent([...splitLines(printable(message)), ...replayLines]),
  ];
}

function clip(line: string, longest = LONGEST_LINE): string {
  return printableLine(line.length > longest ? `${line.slice(0, longest)}...` : line);
}

function indent(lines: string[]): string[] {
  return lines.map((line) => line && INDENT + line);
}
