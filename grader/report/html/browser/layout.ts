/** Where things go on a timeline's canvas, in CSS pixels. */

export const RULER_HEIGHT = 22;
export const STRIP_HEIGHT = 18;
export const INTERRUPTS_TOP = RULER_HEIGHT;
export const LINES_TOP = INTERRUPTS_TOP + STRIP_HEIGHT;
export const LANES_TOP = LINES_TOP + STRIP_HEIGHT;
export const OVERVIEW_HEIGHT = 10;

const TALLEST_LANE = 34;
const SHORTEST_LABELLED_LANE = 12;
/** Lanes shrink to share this height, until their names would no longer fit. */
const USUAL_LANES_HEIGHT = 420;
const MOST_LANES_HEIGHT = 1000;
const NARROW_CANVAS = 520;
/** In instructions. */
const SHORTEST_VIEW = 100;

/** The stretch of a run that is in view. */
export class TimelineLayout {
  from = 0;
  to: number;
  width = 0;
  readonly laneHeight: number;

  constructor(
    private readonly end: number,
    private readonly laneCount: number,
  ) {
    this.to = end;
    const comfortable = Math.max(SHORTEST_LABELLED_LANE, Math.floor(USUAL_LANES_HEIGHT / laneCount));
    this.laneHeight = Math.min(TALLEST_LANE, comfortable, MOST_LANES_HEIGHT / laneCount);
  }

  /** Where the names end and time begins. */
  get left(): number {
    return this.width < NARROW_CANVAS ? 92 : 136;
  }

  get bottom(): number {
    return this.laneTop(this.laneCount);
  }

  get height(): number {
    return Math.ceil(this.bottom) + OVERVIEW_HEIGHT;
  }

  get hasLabels(): boolean {
    return this.laneHeight >= SHORTEST_LABELLED_LANE;
  }

  get length(): number {
    return this.to - this.from;
  }

  laneTop(lane: number): number {
    return LANES_TOP + lane * this.laneHeight;
  }

  laneAt(y: number): number | undefined {
    return y >= LANES_TOP && y < this.bottom ? Math.floor((y - LANES_TOP) / this.laneHeight) : undefined;
  }

  xOf(time: number): number {
    return this.left + ((time - this.from) / this.length) * (this.width - this.left);
  }

  timeAt(x: number): number {
    return this.from + ((x - this.left) / (this.width - this.left)) * this.length;
  }

  /** Shows as much of this stretch as the run has. */
  show(from: number, length = this.length): void {
    length = this.allowed(length);
    this.from = Math.max(0, Math.min(from, this.end - length));
    this.to = this.from + length;
  }

  /** Zooms the view by `factor`, and keeps `time` at the same place on the screen. */
  zoom(factor: number, time: number): void {
    const length = this.allowed(this.length / factor);
    this.show(time - ((time - this.from) * length) / this.length, length);
  }

  includes(time: number): boolean {
    return time >= this.from && time <= this.to;
  }

  private allowed(length: number): number {
    return Math.min(this.end, Math.max(SHORTEST_VIEW, length));
  }
}
