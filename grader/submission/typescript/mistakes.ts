/** Puts into words what has gone wrong in a kernel's TypeScript. */

import { KernelMistake } from '../../core/errors.js';

/** Starts the name that a kernel's file has in stack traces. */
export const FILE_PREFIX = 'pintos:';

const KERNEL_FRAME = new RegExp(
  String.raw`^\s+at (?:(?:\S+\.)?\$?(\S+) .*?\()?${FILE_PREFIX}(.+):(\d+):\d+\)?$`,
  'm',
);

const HINTS: readonly [RegExp, string][] = [
  [
    /is not iterable|Symbol\(Symbol\.iterator\)/,
    'yield* goes only before a call to a generator (function*).',
  ],
  [/is not defined$/, 'Is an import missing?'],
  [/^Maximum call stack/, 'Is there a recursion that never ends?'],
];

/** The frames of a stack trace that are in the kernel's source, innermost first. */
export function kernelFramesIn(stack: string): { name: string; file: string; line: number }[] {
  return stack.split('\n').flatMap((text) => {
    const [, name = '<anonymous>', file, line] = KERNEL_FRAME.exec(text) ?? [];
    return file ? { name, file, line: Number(line) } : [];
  });
}

/** The innermost place in the kernel's source on `error`'s stack. */
function placeOf(error: Error): string | undefined {
  const frame = kernelFramesIn(error.stack ?? '').at(0);
  return frame && `${frame.file}:${frame.line}${frame.name === '<anonymous>' ? '' : ` in ${frame.name}()`}`;
}

/** A `KernelMistake` that says where the kernel's code threw `error`. An error from elsewhere is given back. */
export function explainError(error: unknown): unknown {
  if (error instanceof KernelMistake) return error;
  if (!(error instanceof Error))
    return new KernelMistake(`the kernel threw ${describeValue(error)}, and nothing caught it.`);

  const place = placeOf(error);
  if (place === undefined) return error;
  const hint = HINTS.find(([pattern]) => pattern.test(error.message))?.[1];
  // V8 quotes the failing expression, which may hold code that the compiler added.
  const message = error.message
    .replace(/^.*\$(runtime|turns).*?(?= is not )/, 'the value')
    .replace(/\b_\w+\./g, '');
  return new KernelMistake(`${place}: ${error.name}: ${message}${hint ? `. ${hint}` : ''}`, { cause: error });
}

function describeValue(value: unknown): string {
  if (typeof value !== 'object' || value === null) return `"${String(value)}"`;
  return 'message' in value && 'where' in value
    ? `a panic at ${String(value.where)} (${String(value.message)})`
    : 'an object';
}

/** Stands in for a facility of the host that would make a run differ from the next, or reach outside the machine. */
export function unavailable(name: string, instead: string): unknown {
  const refuse = (): never => {
    throw new Error(`${name} does not exist in a kernel. ${instead}`);
  };
  return new Proxy(function () {}, { get: refuse, apply: refuse, construct: refuse });
}
