import { countUpTo, type Lane, type Span, type Timeline } from '../../../core/timeline.js';
import { describeState } from '../../../judge/timeline/describe.js';
import type { Brush } from './brush.js';

/** Each state has its own thickness as well as its own colour. In the order of drawing. */
const THICKNESS = { blocked: 0.14, lock: 0.4, ready: 0.62, running: 1 };
type Look = keyof typeof THICKNESS;

/** A lane this tall has a row of text above its bars. */
const ROOMY_LANE = 26;
const TEXT_ROW = 14;
/** The least opacity of a bar, so that the briefest run still shows. */
const FAINTEST = 0.45;
const SHORTEST_CAPTIONED_SPAN = 80;
const PRIORITY_SPACING = 34;

export const timeOf = ({ time }: { time: number }): number => time;

/** The last of `items` that began by `time`. */
export function latestBy<Item extends { time: number }>(
  items: readonly Item[],
  time: number,
): Item | undefined {
  return items[countUpTo(items, time, timeOf) - 1];
}

/** The middle and the full thickness of a lane's bars. */
export function barOf({ layout }: Brush, lane: number): { middle: number; full: number } {
  const above = layout.laneHeight >= ROOMY_LANE ? TEXT_ROW : layout.laneHeight / 8;
  const full = layout.laneHeight - above - layout.laneHeight / 8;
  return { middle: layout.laneTop(lane) + above + full / 2, full };
}

function lookOf({ state, lock }: Span): Look {
  return lock === undefined ? (state as Look) : 'lock';
}

/** Spans narrower than a pixel are added up, so that a column is as strong as the time spent in that state. */
function drawSpans(brush: Brush, spans: readonly Span[], lane: number): void {
  const { layout } = brush;
  const { middle, full } = barOf(brush, lane);
  for (const look of Object.keys(THICKNESS) as Look[]) {
    const thickness = Math.max(1, Math.round(full * THICKNESS[look]));
    const top = Math.round(middle - thickness / 2);
    const columns = new Map<number, number>();
    brush.use(look);
    for (const span of spans) {
      if (lookOf(span) !== look) continue;
      const left = layout.xOf(Math.max(span.time, layout.from));
      const width = layout.xOf(Math.min(span.to, layout.to)) - left;
      const column = Math.floor(left);
      if (width >= 1) brush.rectangle(left, top, width, thickness);
      else if (width > 0) columns.set(column, (columns.get(column) ?? 0) + width);
    }
    for (const [column, share] of columns) {
      brush.use(look, Math.min(1, FAINTEST + share));
      brush.rectangle(column, top, 1, thickness);
    }
  }
}

/** Gives the columns that its numbers take up. */
function drawPriorities(brush: Brush, { priorities, spans }: Lane, y: number): number[] {
  const { layout } = brush;
  const starts: number[] = [];
  const write = (x: number, change: Lane['priorities'][number]): void => {
    // A number stands for all the changes that it covers, so it shows where they end.
    const shown = latestBy(priorities, layout.timeAt(x + PRIORITY_SPACING)) ?? change;
    const before = latestBy(priorities, change.time - 1)?.priority ?? shown.priority;
    const arrow =
      change.time < layout.from || before === shown.priority ? '' : before < shown.priority ? '↑' : '↓';
    brush.text(`${shown.priority}${arrow}`, x + 1, y);
    starts.push(x);
  };
  brush.use('text');
  brush.font(11, 600);
  brush.marks(priorities, timeOf, PRIORITY_SPACING, write);
  const atLeft = latestBy(priorities, layout.from - 1);
  const isAlive = (latestBy(spans, layout.from)?.to ?? 0) > layout.from;
  if (atLeft && isAlive && !(starts[0] < layout.left + PRIORITY_SPACING)) write(layout.left + 2, atLeft);
  brush.font(11);
  return starts;
}

export function drawLane(brush: Brush, timeline: Timeline, lane: Lane, index: number): void {
  const { layout } = brush;
  const first = Math.max(0, countUpTo(lane.spans, layout.from, timeOf) - 1);
  const spans = lane.spans.slice(first, countUpTo(lane.spans, layout.to, timeOf));
  drawSpans(brush, spans, index);
  if (layout.laneHeight < ROOMY_LANE) return;

  const y = layout.laneTop(index) + TEXT_ROW / 2 + 1;
  const numbers = drawPriorities(brush, lane, y);
  for (const span of spans) {
    const left = layout.xOf(Math.max(span.time, layout.from)) + PRIORITY_SPACING;
    const right = layout.xOf(Math.min(span.to, layout.to));
    if (span.waitsFor === undefined || right - left < SHORTEST_CAPTIONED_SPAN) continue;
    const caption = describeState(timeline, span);
    const end = left + brush.widthOf(caption);
    if (end > right || numbers.some((x) => x + PRIORITY_SPACING > left + 3 && x < end)) continue;
    brush.use(span.lock === undefined ? 'quiet' : 'lock');
    brush.text(caption, left, y);
  }
}
