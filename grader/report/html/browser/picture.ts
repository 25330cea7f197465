import { type Lane, lanesOf, tickAt, type Timeline, type TimelineEvent } from '../../../core/timeline.js';
import { multiples, roundStep } from '../axis.js';
import type { Brush } from './brush.js';
import { barOf, drawLane, latestBy, timeOf } from './draw-lane.js';
import {
  INTERRUPTS_TOP,
  LANES_TOP,
  LINES_TOP,
  OVERVIEW_HEIGHT,
  RULER_HEIGHT,
  STRIP_HEIGHT,
} from './layout.js';

const RULER_SPACING = 84;
const MARGIN = 10;
const PRIORITY_COLUMN = 22;

/** Draws a timeline. */
export class Picture {
  readonly lanes: Lane[];
  readonly interrupts: TimelineEvent[];
  private readonly handOvers: Extract<TimelineEvent, { kind: 'hand-over' }>[];

  constructor(
    private readonly timeline: Timeline,
    private readonly linesAre: string,
  ) {
    this.lanes = lanesOf(timeline);
    this.interrupts = timeline.events.filter(({ kind }) => kind === 'interrupt');
    this.handOvers = timeline.events.filter((event) => event.kind === 'hand-over');
  }

  draw(brush: Brush, cursor: number): void {
    const { layout } = brush;
    this.drawRows(brush, cursor);
    brush.between(layout.left, layout.width, () => {
      this.drawRuler(brush);
      this.drawStrips(brush);
      this.drawGap(brush);
      this.lanes.forEach((lane, index) => drawLane(brush, this.timeline, lane, index));
      this.drawHandOvers(brush);
      this.drawMoments(brush, cursor);
    });
    const xOf = (time: number): number =>
      layout.left + (time / this.timeline.end) * (layout.width - layout.left);
    const top = layout.bottom + OVERVIEW_HEIGHT / 2 - 1;
    brush.use('rule');
    brush.rectangle(layout.left, top, layout.width - layout.left, 3);
    brush.use('quiet');
    brush.rectangle(xOf(layout.from) - 1, top, xOf(layout.to) - xOf(layout.from) + 2, 3);
  }

  /** The names, each with its thread's priority at the cursor. */
  private drawRows(brush: Brush, cursor: number): void {
    const { layout } = brush;
    brush.use('rule');
    for (const y of [RULER_HEIGHT, LANES_TOP, layout.bottom]) brush.rectangle(0, y - 1, layout.width, 1);
    brush.rectangle(layout.left - 1, 0, 1, layout.bottom);
    brush.use('quiet');
    brush.text('Tick', MARGIN, RULER_HEIGHT / 2);
    brush.text('Interrupts', MARGIN, INTERRUPTS_TOP + STRIP_HEIGHT / 2);
    brush.text(this.linesAre, MARGIN, LINES_TOP + STRIP_HEIGHT / 2);
    if (!layout.hasLabels) return;
    this.lanes.forEach(({ spans, priorities }, index) => {
      const y = layout.laneTop(index) + layout.laneHeight / 2;
      const span = latestBy(spans, cursor);
      const isAlive = span !== undefined && span.to >= cursor;
      brush.use('well');
      if (index % 2 === 1) brush.rectangle(0, layout.laneTop(index), layout.width, layout.laneHeight - 1);
      brush.use(isAlive ? 'text' : 'quiet');
      brush.font(Math.min(13, layout.laneHeight - 2), isAlive && span.state === 'running' ? 700 : 400);
      const priority = isAlive ? latestBy(priorities, cursor)?.priority : undefined;
      const numberAt = layout.left - MARGIN / 2;
      brush.text(brush.elide(this.timeline.threads[index], numberAt - PRIORITY_COLUMN - MARGIN), MARGIN, y);
      brush.text(`${priority ?? ''}`, numberAt, y, 'right');
    });
    brush.font(11);
  }

  private drawRuler(brush: Brush): void {
    const { layout } = brush;
    const [first, last] = [tickAt(this.timeline, layout.from), tickAt(this.timeline, layout.to)];
    const step = roundStep(Math.max(1, ((last - first) * RULER_SPACING) / (layout.width - layout.left)));
    const time = (tick: number): number => this.timeline.ticks[tick - 1];
    brush.marks(multiples(step, first + 1, last), time, RULER_SPACING / 2, (x, tick) => {
      brush.use('rule');
      brush.rectangle(x, 4, 1, layout.bottom - 4);
      brush.use('quiet');
      brush.text(tick.toLocaleString('en-US'), x + 4, RULER_HEIGHT / 2);
    });
  }

  private drawStrips(brush: Brush): void {
    const { ticks, lines } = this.timeline;
    brush.use('blocked');
    brush.marks(ticks, Number, 3, (x) => brush.rectangle(x, INTERRUPTS_TOP + 6, 1, STRIP_HEIGHT - 10));
    brush.use('text');
    brush.marks(this.interrupts, timeOf, 2, (x) =>
      brush.rectangle(x, INTERRUPTS_TOP + 3, 1, STRIP_HEIGHT - 4),
    );
    brush.use('quiet');
    const y = LINES_TOP + STRIP_HEIGHT / 2;
    brush.marks(lines, timeOf, 3, (x) => brush.polygon([x - 3.5, y], [x, y - 4], [x + 3.5, y], [x, y + 4]));
  }

  private drawGap(brush: Brush): void {
    const { layout } = brush;
    const { gap } = this.timeline;
    if (!gap || gap.to < layout.from || gap.from > layout.to) return;
    const [left, right] = [
      layout.xOf(Math.max(gap.from, layout.from)),
      layout.xOf(Math.min(gap.to, layout.to)),
    ];
    brush.use('rule', 0.7);
    brush.rectangle(left, LANES_TOP, right - left, layout.bottom - LANES_TOP);
    brush.use('text');
    const words = 'Too many events: this stretch is left out';
    if (brush.widthOf(words) < right - left) brush.text(words, (left + right) / 2, LANES_TOP + 16, 'center');
  }

  private drawHandOvers(brush: Brush): void {
    brush.use('text');
    brush.marks(this.handOvers, timeOf, 5, (x, { thread, to }) => {
      const [from, tip] = [barOf(brush, thread).middle, barOf(brush, to).middle];
      const base = tip - Math.sign(tip - from) * 7;
      brush.rectangle(x - 0.75, from, 1.5, base - from);
      brush.polygon([x - 4, base], [x + 4, base], [x, tip]);
    });
  }

  private drawMoments(brush: Brush, cursor: number): void {
    const { layout } = brush;
    const failure = this.timeline.focus?.failure;
    const xOf = (time: number): number => Math.min(Math.round(layout.xOf(time)), layout.width - 1);
    if (layout.includes(cursor)) {
      const x = xOf(cursor);
      brush.use('text', 0.7);
      brush.rectangle(x, RULER_HEIGHT, 1, layout.bottom - RULER_HEIGHT);
      brush.polygon([x - 4, RULER_HEIGHT], [x + 5, RULER_HEIGHT], [x + 0.5, RULER_HEIGHT + 6]);
    }
    if (failure === undefined || !layout.includes(failure)) return;
    const x = xOf(failure);
    const words = 'goes wrong here';
    brush.font(11, 600);
    const width = brush.widthOf(words) + MARGIN;
    const left = x + width > layout.width ? x + 1 - width : x - 1;
    brush.use('fail');
    brush.rectangle(x - 1, 2, 2, layout.bottom - 2);
    brush.rectangle(left, 2, width, RULER_HEIGHT - 5);
    brush.use('card');
    brush.text(words, left + MARGIN / 2, RULER_HEIGHT / 2);
  }
}
