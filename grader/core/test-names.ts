import { UsageError } from './errors.js';
import { quote, shortList } from './wording.js';

/** `alarm-single` for `tests/threads/alarm-single`. */
export function shortName(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

/**
 * Gives a function that finds the one of `fullNames` that is `name` or ends in `/name`.
 * That function throws, citing `location`, if several do.
 */
export function nameExpander(
  fullNames: Iterable<string>,
): (name: string, location: string) => string | undefined {
  const exact = new Set(fullNames);
  const byEnding = new Map<string, string[]>();
  for (const fullName of exact) {
    for (const ending of endingsOf(fullName)) {
      if (!byEnding.has(ending)) byEnding.set(ending, []);
      byEnding.get(ending)?.push(fullName);
    }
  }
  return (name, location) => {
    if (exact.has(name)) return name;
    const matches = byEnding.get(name) ?? [];
    if (matches.length <= 1) return matches.at(0);
    throw new UsageError(
      `${location}: ${quote(name)} could be any of ${shortList(matches)}. Write its full name.`,
    );
  };
}

/** `threads/x` and `x` for `tests/threads/x`. */
export function endingsOf(name: string): string[] {
  return [...name.matchAll(/\//g)].map(({ index }) => name.slice(index + 1));
}
