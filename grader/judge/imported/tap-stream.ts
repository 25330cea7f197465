/** Parses TAP into a tree of test points, and notices where the stream is damaged. */
import { Parser, type FinalResults, type Result } from 'tap-parser';
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import { countOf, quote } from '../../core/wording.js';

export interface TapPoint {
  name: string;
  location: string;
  /** Absent for a subtest that broke off before its own result line. */
  result?: Result;
  subtest?: TapStream;
}

export interface TapStream {
  points: TapPoint[];
  /** Why the stream cannot be trusted to be whole. */
  damage?: string;
}

const LIKE_A_POINT = /^\s*(not\s*)?ok(\s|\d|$)/i;
/** Plans, versions and the fences of YAML blocks, which tap-parser knows only without trailing blanks. */
const STRUCTURE_LINE = /^\s*(\d+\.\.\d+|TAP version \d+|---|\.\.\.)\s+$/;

export function parseTapStream(text: string, file: string): TapStream {
  const parser = new Parser();
  let location = file;
  const stream = collect(parser, () => location);

  // tap-parser would pass over such a line, and its verdict would be lost.
  parser.on('extra', (extra: string) => {
    const stray = extra.split('\n').find((line) => LIKE_A_POINT.test(line));
    if (stray === undefined) return;
    const line = lines.findIndex((candidate) => candidate.trim() === stray.trim()) + 1;
    throw new UsageError(
      `${file}:${line}: ${quote(stray.trim())} is not valid TAP here. A result starts with "ok " or "not ok ", is indented only in a subtest, and does not follow a closing plan.`,
    );
  });

  // Unicode's line separators would stall tap-parser.
  const lines = splitLines(text.replace(/[\u2028\u2029]/g, ' '));
  for (const [index, line] of lines.entries()) {
    location = `${file}:${index + 1}`;
    parser.write(`${STRUCTURE_LINE.test(line) || line.trim() === '' ? line.trimEnd() : line}\n`);
  }
  parser.end();
  return stream;
}

/** Fills in a stream as `parser` reads it. A point's event comes late, once its details have been read. */
function collect(parser: Parser, currentLocation: () => string): TapStream {
  const stream: TapStream = { points: [] };
  let location = currentLocation();
  let open: TapPoint | undefined;

  parser.on('line', (line: string) => {
    if (/^(not )?ok\b/.test(line)) location = currentLocation();
  });
  parser.on('child', (child: Parser) => {
    open = { name: child.name, location: currentLocation(), subtest: collect(child, currentLocation) };
    stream.points.push(open);
  });
  parser.on('assert', (result: Result) => {
    if (open) Object.assign(open, { name: result.name || open.name, location, result });
    else stream.points.push({ name: result.name, location, result });
    open = undefined;
  });
  parser.on('complete', (results: FinalResults) => {
    stream.damage = damageOf(results, parser.syntheticPlan);
  });
  return stream;
}

function damageOf(
  { bailout, plan, count, failures }: FinalResults,
  hasMadeUpPlan: boolean,
): string | undefined {
  if (bailout) return bailout === true ? 'bailed out' : `bailed out with ${quote(bailout.trim())}`;
  if (plan.start === null || plan.end === null || hasMadeUpPlan) {
    return `has no plan, so it may have been cut short`;
  }
  const planned = plan.end - plan.start + 1;
  if (count !== planned) return `planned ${countOf(planned, 'test')} but has ${count}`;
  const error = failures.find((failure) => failure.tapError)?.tapError;
  return error ? `is malformed: ${error}` : undefined;
}
