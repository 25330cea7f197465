/** Finds the files given to `score`, and tells their kinds apart. */
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { UsageError } from '../../core/errors.js';
import { shortName } from '../../core/test-names.js';
import { decodeText, decodeTranscript, readBytes } from '../../host/decode.js';
import { parseResultFile, parseResultsFile, VERDICT_LINE } from './pintos-results.js';
import { normalizeName, type ImportedResults } from './reading.js';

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
export function testNameOf({ file, text }: Input, exists: (fullName: string) => boolean): string {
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
