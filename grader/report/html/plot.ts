/** Plots the numbers behind an MLFQS verdict, with the tolerance band. Positions are percentages, so that text keeps its size. */
import type { Series } from '../../../tests/built-in-test.js';
import { isWithinTolerance } from '../../../tests/checking/series.js';
import { suites } from '../../../tests/suites.js';
import type { TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { readSeriesTable } from '../../judge/diagnosis/symptom.js';
import { multiples, roundStep } from './axis.js';
import { html, type Markup } from './page.js';

type Point = Series['points'][number];
type Scale = (value: number) => number;

const GRID_LINES = 5;
const AXIS_LABELS = 7;
/** A bar takes this share of its category's width on each side of the middle. */
const HALF_BAR = 0.3;

function scale(from: number, to: number): Scale {
  return (value) => Number(((100 * (value - from)) / (to - from)).toFixed(2));
}

function shapes({ axis, points, tolerance }: Series, x: Scale, y: Scale, low: number): Markup {
  // Threads have no order, so each has a band of its own.
  const stretches =
    axis === 'thread'
      ? points.map(({ at, expected }) => [-HALF_BAR, HALF_BAR].map((side) => ({ at: at + side, expected })))
      : [points];
  const trace = (stretch: Point[], shift: number): string =>
    stretch.map(({ at, expected }) => `${x(at)},${y(Math.max(low, expected + shift))}`).join(' ');
  return html`<svg viewBox="0 0 100 100" preserveAspectRatio="none">
    ${stretches.map(
      (stretch) =>
        html`<polygon
            class="band"
            points="${trace(stretch, tolerance)} ${trace(stretch.toReversed(), -tolerance)}"
          />
          <polyline class="expected" points="${trace(stretch, 0)}" />`,
    )}
  </svg>`;
}

export function plot(series: Series): Markup {
  const { quantity, axis, tolerance, points } = series;
  const actuals = points.flatMap(({ actual }) => actual ?? []);
  const top = Math.max(1, ...actuals, ...points.map(({ expected }) => expected + tolerance));
  const bottom = Math.min(0, ...actuals);
  const step = roundStep((top - bottom) / GRID_LINES);
  const [low, high] = [Math.floor(bottom / step) * step, Math.ceil(top / step) * step];
  const positions = points.map(({ at }) => at);
  const [first, last] = [Math.min(...positions) - 0.5, Math.max(...positions) + 0.5];
  const [x, y] = [scale(first, last), scale(high, low)];
  const misses = points.filter((point) => !isWithinTolerance(point, tolerance)).length;

  const mark = (point: Point): Markup => {
    const { at, expected, actual } = point;
    const tip = html`<title>
      ${axis} ${at}: ${actual ?? 'nothing'}, expected ${Number(expected.toFixed(2))}
    </title>`;
    const place = html`cx="${x(at)}%" cy="${y(actual ?? low)}%"`;
    if (isWithinTolerance(point, tolerance))
      return html`<circle class="actual" ${place} r="2.5">${tip}</circle>`;
    return html`<circle class="${actual === undefined ? 'absent' : 'miss'}" ${place} r="3.5">${tip}</circle>`;
  };
  const summary = `${misses} of ${points.length} values are missing or further than ${tolerance} from those expected`;
  return html`<figure class="plot">
    <figcaption>
      <span class="label">${quantity}</span>
      <span class="key band">expected ± ${tolerance}</span>
      <span class="key actual">actual</span>
      ${misses > 0 && html`<span class="key miss">outside the band or missing (${misses} of ${points.length})</span>`}
    </figcaption>
    <div class="axes">
      <svg role="img" aria-label="${quantity} by ${axis}: ${summary}">
        ${multiples(step, low, high).map(
          (value) =>
            html`<line class="grid" x2="100%" y1="${y(value)}%" y2="${y(value)}%" />
              <text class="value" x="-8" y="${y(value)}%">${value}</text>`,
        )}
        ${multiples(roundStep(Math.max(1, (last - first) / AXIS_LABELS)), first, last).map(
          (at) => html`<text x="${x(at)}%" y="100%" dy="18">${at}</text>`,
        )}
        <text x="50%" y="100%" dy="36">${axis}</text>
        ${shapes(series, x, y, low)} ${points.map(mark)}
      </svg>
    </div>
  </figure>`;
}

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
