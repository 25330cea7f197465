/** The numbers behind an MLFQS verdict, whoever's checker gave it. */
import type { Series } from '../../../tests/built-in-test.js';
import { suites } from '../../../tests/suites.js';
import type { TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { readSeriesTable } from '../../judge/diagnosis/series-table.js';

const MOST_POINTS = 500;
const LARGEST_VALUE = 1e15;

/** A kernel can print any number of digits. */
function isPlottable({ points, tolerance }: Series): boolean {
  const numbers = [tolerance, ...points.flatMap(({ at, expected, actual = 0 }) => [at, expected, actual])];
  return (
    points.length > 0 &&
    points.length <= MOST_POINTS &&
    numbers.every((number) => Math.abs(number) < LARGEST_VALUE)
  );
}

/**
 * A course may have changed a test, so its checker's own table comes first. The built-in checker of the same name is
 * believed only where it reaches the same verdict.
 */
export function seriesOf({ name, verdict, message = '', output }: TestResult): Series | undefined {
  const table = readSeriesTable(message);
  if (table)
    return isPlottable(table) ? { ...table, axis: table.axis.replace(/^time$/, 'seconds') } : undefined;
  if (output === undefined || !shortName(name).startsWith('mlfqs-')) return undefined;
  const builtIn = suites.flatMap(({ tests }) => tests).find((test) => test.name === shortName(name));
  const result = builtIn?.check(output);
  return result?.verdict === verdict && result.series && isPlottable(result.series)
    ? result.series
    : undefined;
}
