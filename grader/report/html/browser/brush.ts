import { countUpTo } from '../../../core/timeline.js';
import type { TimelineLayout } from './layout.js';

/** Custom properties of the style sheet. */
const COLORS = [
  'text',
  'quiet',
  'rule',
  'card',
  'well',
  'fail',
  'running',
  'ready',
  'blocked',
  'lock',
] as const;
export type Color = (typeof COLORS)[number];

/** A canvas with the page's colours and font. One serves for one frame. */
export class Brush {
  readonly context: CanvasRenderingContext2D;
  private readonly colors: Map<Color, string>;
  private readonly family: string;

  /** Sizes and clears `canvas`. */
  constructor(
    canvas: HTMLCanvasElement,
    readonly layout: TimelineLayout,
  ) {
    canvas.style.height = `${layout.height}px`;
    canvas.width = Math.round(layout.width * devicePixelRatio);
    canvas.height = Math.round(layout.height * devicePixelRatio);
    this.context = canvas.getContext('2d') as CanvasRenderingContext2D;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.textBaseline = 'middle';
    const style = getComputedStyle(canvas);
    this.colors = new Map(COLORS.map((color) => [color, style.getPropertyValue(`--${color}`)]));
    this.family = style.fontFamily;
    this.font(11);
  }

  font(pixels: number, weight = 400): void {
    this.context.font = `${weight} ${pixels}px ${this.family}`;
  }

  use(color: Color, opacity = 1): void {
    this.context.fillStyle = this.context.strokeStyle = this.colors.get(color) ?? '';
    this.context.globalAlpha = opacity;
  }

  rectangle(x: number, y: number, width: number, height: number): void {
    this.context.fillRect(x, y, width, height);
  }

  polygon(...corners: [number, number][]): void {
    const { context } = this;
    context.beginPath();
    for (const [x, y] of corners) context.lineTo(x, y);
    context.fill();
  }

  text(text: string, x: number, y: number, align: CanvasTextAlign = 'left'): void {
    this.context.textAlign = align;
    this.context.fillText(text, x, y);
  }

  widthOf(text: string): number {
    return this.context.measureText(text).width;
  }

  /** `text`, less its middle if it is wider than `width`: numbered threads differ at the end. */
  elide(text: string, width: number): string {
    let shown = text;
    for (let kept = text.length - 3; kept > 0 && this.widthOf(shown) > width; kept--)
      shown = `${text.slice(0, kept)}…${text.slice(-2)}`;
    return shown;
  }

  /** Draws only within these columns for the length of `draw`. */
  between(left: number, right: number, draw: () => void): void {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(left, 0, right - left, this.layout.height);
    context.clip();
    draw();
    context.restore();
  }

  /** Calls `draw` for the `items` in view, leaving out those that come within `spacing` pixels of the one before. */
  marks<Item>(
    items: readonly Item[],
    timeOf: (item: Item) => number,
    spacing: number,
    draw: (x: number, item: Item) => void,
  ): void {
    const { layout } = this;
    let index = countUpTo(items, layout.from - 1, timeOf);
    while (index < items.length && timeOf(items[index]) <= layout.to) {
      const x = layout.xOf(timeOf(items[index]));
      draw(Math.round(x), items[index]);
      index = Math.max(index + 1, countUpTo(items, layout.timeAt(x + spacing), timeOf));
    }
  }
}
