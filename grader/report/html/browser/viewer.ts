import { countUpTo, tickAt, type Timeline } from '../../../core/timeline.js';
import { describeEvent, describeState } from '../../../judge/timeline/describe.js';
import { Brush } from './brush.js';
import { latestBy, timeOf } from './draw-lane.js';
import { TimelineLayout, LINES_TOP } from './layout.js';
import { LineList } from './line-list.js';
import { Picture } from './picture.js';
import { followPointer, type PointerTarget } from './pointer.js';

const ZOOM_STEP = 2;
/** One key press pans by this share of the view's length. */
const PAN_STEP = 0.25;
const MARGIN = 0.03;
/** How many events the first view shows on each side of a failure, at most. */
const EVENTS_AROUND_FAILURE = 60;
const MOST_EVENTS_TOLD = 4;
const HOVER_PIXELS = 5;

const KEYS: Record<string, string> = {
  ArrowLeft: 'previous',
  ArrowRight: 'next',
  'Shift+ArrowLeft': 'earlier',
  'Shift+ArrowRight': 'later',
  '+': 'in',
  '=': 'in',
  '-': 'out',
  '0': 'whole',
  f: 'failure',
};

const count = (number: number): string => Math.round(number).toLocaleString('en-US');

/** Brings to life a figure of `timelineFigure`. */
export class Viewer implements PointerTarget {
  readonly layout: TimelineLayout;
  private readonly picture: Picture;
  private readonly lines: LineList;
  private readonly canvas: HTMLCanvasElement;
  private cursor = 0;
  private frame = 0;

  constructor(
    private readonly figure: HTMLElement,
    private readonly timeline: Timeline,
  ) {
    figure.classList.add('live');
    this.layout = new TimelineLayout(timeline.end, timeline.threads.length);
    this.picture = new Picture(timeline, figure.dataset.lines ?? '');
    this.lines = new LineList(this.part('.lines'), timeline, (time) => this.moveCursor(time));
    this.canvas = this.part('canvas') as HTMLCanvasElement;
    followPointer(this.canvas, this);
    this.canvas.addEventListener('keydown', (event) => this.press(event));
    for (const button of figure.querySelectorAll('button'))
      button.addEventListener('click', () => this.act(button.dataset.action));
    new ResizeObserver(() => this.redraw()).observe(this.part('.tools'));
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.redraw());
    this.showFocus();
    this.draw();
  }

  redraw(): void {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  moveCursor(time: number): void {
    const { layout } = this;
    this.cursor = time;
    if (!layout.includes(time)) layout.show(time - layout.length / 2);
    this.part('.moment').textContent = this.describeMoment();
    this.lines.follow(time);
    this.redraw();
  }

  hover(place?: { x: number; y: number }): void {
    const tip = this.part('.tip');
    const text = place && place.x >= this.layout.left ? this.describePlace(place.x, place.y) : undefined;
    tip.hidden = text === undefined;
    if (!place || text === undefined) return;
    tip.textContent = text;
    tip.style.left = '0';
    tip.style.left = `${Math.max(0, Math.min(place.x + 12, this.layout.width - tip.offsetWidth))}px`;
    tip.style.top = `${this.canvas.offsetTop + place.y + 16}px`;
  }

  private part(selector: string): HTMLElement {
    return this.figure.querySelector(selector) as HTMLElement;
  }

  private draw(): void {
    const { layout, timeline } = this;
    this.frame = 0;
    layout.width = this.canvas.clientWidth;
    if (layout.width <= layout.left) return;
    this.picture.draw(new Brush(this.canvas, layout), this.cursor);
    const [first, last] = [layout.from, layout.to].map((time) => count(tickAt(timeline, time)));
    const ticks = first === last ? `tick ${first}` : `ticks ${first} to ${last}`;
    this.part('.range').textContent = `${ticks} · ${count(layout.length)} instructions`;
  }

  private press(event: KeyboardEvent): void {
    const action = (event.shiftKey && KEYS[`Shift+${event.key}`]) || KEYS[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    this.act(action);
  }

  private act(action: string | undefined): void {
    const { layout, cursor } = this;
    const { events, end } = this.timeline;
    const pivot = layout.includes(cursor) ? cursor : layout.from + layout.length / 2;
    if (action === 'previous') this.moveCursor(latestBy(events, cursor - 1)?.time ?? cursor);
    else if (action === 'next') this.moveCursor(events.at(countUpTo(events, cursor, timeOf))?.time ?? end);
    else if (action === 'earlier') layout.show(layout.from - layout.length * PAN_STEP);
    else if (action === 'later') layout.show(layout.from + layout.length * PAN_STEP);
    else if (action === 'in') layout.zoom(ZOOM_STEP, pivot);
    else if (action === 'out') layout.zoom(1 / ZOOM_STEP, pivot);
    else if (action === 'whole') layout.show(0, end);
    else this.showFocus();
    this.redraw();
  }

  /** The events around the failure, or else the whole test. */
  private showFocus(): void {
    const { events, end, focus = { start: 0 } } = this.timeline;
    const { start, failure } = focus;
    let [from, to] = [start, end];
    if (failure !== undefined) {
      const index = countUpTo(events, failure, timeOf);
      from = Math.max(start, events[index - EVENTS_AROUND_FAILURE]?.time ?? 0);
      const lastEvent = events[Math.min(index + EVENTS_AROUND_FAILURE, events.length - 1)].time;
      const lead = failure - from;
      to = Math.max(failure + lead / 6, Math.min(lastEvent, failure + 2 * lead));
    }
    this.layout.show(from - (to - from) * MARGIN, (to - from) * (1 + 2 * MARGIN));
    this.moveCursor(failure ?? end);
  }

  private describeMoment(): string {
    const { timeline, cursor } = this;
    const { events, threads } = timeline;
    const now = events.slice(countUpTo(events, cursor - 1, timeOf), countUpTo(events, cursor, timeOf));
    const told = now.slice(-MOST_EVENTS_TOLD).map((event) => describeEvent(timeline, event));
    const running = this.picture.lanes.findIndex(({ spans }) => {
      const span = latestBy(spans, cursor);
      return span?.state === 'running' && span.to >= cursor;
    });
    if (told.length === 0) told.push(running < 0 ? 'nothing is recorded' : `${threads[running]} is running`);
    return `Tick ${count(tickAt(timeline, cursor))}, instruction ${count(cursor)}: ${told.join('; ')}.`;
  }

  private describePlace(x: number, y: number): string | undefined {
    const { layout, timeline, picture } = this;
    const time = layout.timeAt(x);
    const index = layout.laneAt(y);
    if (index === undefined) {
      const near = <Item extends { time: number }>(items: readonly Item[]): Item | undefined => {
        const item = latestBy(items, layout.timeAt(x + HOVER_PIXELS));
        return item && layout.xOf(item.time) >= x - HOVER_PIXELS ? item : undefined;
      };
      if (y >= LINES_TOP) return y < layout.bottom ? near(timeline.lines)?.text : undefined;
      const interrupt = near(picture.interrupts);
      return interrupt ? describeEvent(timeline, interrupt) : `tick ${count(tickAt(timeline, time))}`;
    }
    const { spans, priorities } = picture.lanes[index];
    const span = latestBy(spans, time);
    if (!span || span.to < time) return undefined;
    const priority = latestBy(priorities, time)?.priority;
    const who = timeline.threads[index] + (priority === undefined ? '' : ` (priority ${priority})`);
    return `${who} is ${describeState(timeline, span)}, for ${count(span.to - span.time)} instructions`;
  }
}
