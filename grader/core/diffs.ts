/** Finds the diffs in what a checker said. */

const EXPECTED_HEADING = 'Acceptable output:';
const DIFF_HEADING = "Differences in `diff -u' format:";
/** How the heading of a built-in checker's diff ends. */
const BUILT_IN_DIFF_KEY = '(- expected, + actual):';
const DIFF_LINE = /^[-+ ] /;
const CONTEXT_LINES = 3;

export interface Diff {
  heading: string;
  /** Each starts with `- `, `+ ` or two spaces. */
  lines: string[];
}

/** Pintos's checkers print each acceptable output in full and then a full diff. Keeps the diff and the other lines. */
export function splitDiffs(message: readonly string[]): (string | Diff)[] {
  const parts: (string | Diff)[] = [];
  for (let at = 0; at < message.length;) {
    const line = message[at++];
    if (line === EXPECTED_HEADING && message.includes(DIFF_HEADING, at)) {
      at = message.indexOf(DIFF_HEADING, at);
    } else if (line === DIFF_HEADING || line.endsWith(BUILT_IN_DIFF_KEY)) {
      const start = at;
      while (at < message.length && DIFF_LINE.test(message[at])) at++;
      const heading = line === DIFF_HEADING ? `Differences ${BUILT_IN_DIFF_KEY}` : line;
      parts.push({ heading, lines: message.slice(start, at) });
    } else if (line !== '') {
      parts.push(line);
    }
  }
  return parts;
}

/** The changes in their context. `undefined` stands for each stretch that is left out. */
export function foldDiff({ lines }: Diff): (string | undefined)[] {
  const nearChange = lines.map((_, index) =>
    lines
      .slice(Math.max(0, index - CONTEXT_LINES), index + CONTEXT_LINES + 1)
      .some((line) => !line.startsWith(' ')),
  );
  return lines.flatMap((line, index) => {
    if (nearChange[index]) return line;
    return index === 0 || nearChange[index - 1] ? [undefined] : [];
  });
}
