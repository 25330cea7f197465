/** Finds the files given to `score`, tells their kinds apart, and gets the verdicts from each. */
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import { nameExpander, shortName } from '../../core/test-names.js';
import { didYouMean, quote } from '../../core/wording.js';
import { decodeText, decodeTranscript, readBytes } from '../../host/decode.js';
import type { Course } from '../course/course.js';
import { type Claim, type ImportedResults, normalizeName } from './reading.js';

const STANDARD_INPUT = '-';

export interface Input {
  /** The path as the user gave it, or `standard input`. */
  file: string;
  kind: 'tap' | 'results' | 'result' | 'json' | 'transcript';
  text: string;
}

const TAP_LINE = /^\s*(TAP version \d|(not )?ok\b|\d+\.\.\d+\s*(#|$)|Bail out!)/m;
const RUN_LINE = /^Executing '([^\s']+)/m;

/** Reads each file, standard input for `-`, and every `.output` file under a folder. */
export async function readInputs(paths: readonly string[]): Promise<Input[]> {
  const inputs: Input[] = [];
  for (const path of new Set(paths.flatMap(expandFolder))) {
    const isPiped = path === STANDARD_INPUT;
    inputs.push(
      classify(isPiped ? 'standard input' : path, isPiped ? await buffer(process.stdin) : readBytes(path)),
    );
  }
  return inputs;
}

/** The verdicts in any input but a transcript, which has none until it is checked. */
export async function parseInput(input: Input, rubricNames: readonly string[]): Promise<ImportedResults> {
  const { file, kind, text } = input;
  if (kind === 'tap') return (await import('./tap.js')).parseTap(text, file, rubricNames);
  if (kind === 'json') return (await import('./stored-result.js')).parseStoredResult(text, file);
  if (kind === 'result')
    return parseResultFile(
      text,
      file,
      testNameOf(input, (name) => rubricNames.includes(name)),
    );
  return parseResultsFile(text, file);
}

/**
 * The test that a transcript or a `.result` file belongs to. Its path tells where that is a full name that `exists`,
 * and otherwise its own name. A transcript that is not called `NAME.output` must itself say what was run.
 */
function testNameOf({ file, text }: Input, exists: (fullName: string) => boolean): string {
  const stem = /^(.*)\.(output|result)$/i.exec(resolve(file))?.[1];
  if (stem === undefined) return RUN_LINE.exec(text)?.[1] ?? '';
  const fullName = normalizeName(stem);
  return exists(fullName) ? fullName : shortName(fullName);
}

function expandFolder(path: string): string[] {
  if (path === STANDARD_INPUT || !isFolder(path)) return [path];
  const names = readdirSync(path, { recursive: true, encoding: 'utf8' });
  // macOS leaves a `._NAME` beside each file that it archives.
  const transcripts = names.filter((name) => /(^|[/\\])(?!\._)[^/\\]+\.output$/.test(name));
  if (transcripts.length === 0) throw new UsageError(`${path}: this folder holds no .output file.`);
  return transcripts.sort().map((name) => join(path, name));
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function classify(file: string, bytes: Uint8Array): Input {
  const transcript = (): Input => ({ file, kind: 'transcript', text: decodeTranscript(bytes) });
  if (/\.output$/i.test(file)) return transcript();
  const plain = decodeText(bytes);
  if (/\.result$/i.test(file)) return { file, kind: 'result', text: plain };
  if (plain.trimStart().startsWith('{')) return { file, kind: 'json', text: plain };
  // A kernel can print lines that look like verdicts, so whatever looks like a transcript is one.
  if (RUN_LINE.test(plain) && !/^\s*TAP version \d/.test(plain)) return transcript();
  const text = stripVTControlCharacters(plain);
  if (TAP_LINE.test(text)) return { file, kind: 'tap', text };
  if (VERDICT_LINE.test(text)) return { file, kind: 'results', text };
  const cause = text.trim() === '' ? 'it is empty' : 'it holds no verdicts';
  throw new UsageError(
    `${file}: ${cause}. Expected a TAP stream, a results file, a JSON result or a .output transcript.`,
  );
}

const VERDICT_LINE = /^[^\S\n]*(pass|fail)[^\S\n]+(\S+)[^\S\n]*$/im;
/** Blank lines, comments, and what `make check` prints around the file. */
const IGNORED_LINE = /^\s*(#|$)|^(All \d+ tests passed|\d+ of \d+ tests failed)\.|^g?make(\[\d+\])?: /;

/** The `results` file of `make check`: `pass NAME` or `FAIL NAME` on each line. */
function parseResultsFile(text: string, file: string): ImportedResults {
  const claims = splitLines(text).flatMap((line, index): Claim[] => {
    if (IGNORED_LINE.test(line)) return [];
    const location = `${file}:${index + 1}`;
    const match = VERDICT_LINE.exec(line);
    if (!match)
      throw new UsageError(`${location}: expected "pass NAME" or "FAIL NAME", but found ${quote(line)}.`);
    return [
      { name: match[2], location, result: { verdict: match[1].toLowerCase() === 'pass' ? 'pass' : 'fail' } },
    ];
  });
  return { claims };
}

/** One test's `.result` file. As for `make`, it is a pass only if it says `PASS` and nothing more. */
function parseResultFile(text: string, file: string, name: string): ImportedResults {
  const [first = '', ...message] = splitLines(text.trim());
  if (!['PASS', 'FAIL'].includes(first.trim())) {
    throw new UsageError(`${file}:1: expected "PASS" or "FAIL", but found ${quote(first)}.`);
  }
  const result: Claim['result'] =
    text.trim() === 'PASS' ? { verdict: 'pass' } : { verdict: 'fail', message: message.join('\n') };
  return { claims: [{ name, location: file, result }] };
}

/** Gives existing transcripts to a course's checkers. */
export async function checkTranscripts(inputs: Input[], course: Course): Promise<ImportedResults> {
  const names = course.tests.map(({ name }) => name);
  const named = inputs.map((input) => ({ ...input, name: identify(input, names) }));
  // In the course's order, since a checker may read an earlier test's result.
  named.sort((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
  const claims: Claim[] = [];
  for (const { file, name, text } of named) {
    const { verdict, message } = await course.check(name, Buffer.from(text));
    claims.push({ name, location: file, result: { verdict, message: message || undefined, output: text } });
  }
  return { claims };
}

function identify(input: Input, names: string[]): string {
  const given = testNameOf(input, (name) => names.includes(name));
  const name = nameExpander(names)(given, input.file);
  if (name === undefined) {
    const hint = didYouMean(given, names.map(shortName)) || ' Is it from another --project or --course?';
    throw new UsageError(`${input.file}: there is no test ${quote(given)} to check it as.${hint}`);
  }
  // Pintos's checkers judge these tests by an archive of the disk.
  if (name.endsWith('-persistence')) {
    throw new UsageError(
      `${input.file}: a transcript alone cannot decide this test. Score the results file instead.`,
    );
  }
  return name;
}
