import { countUpTo, tickAt, type Timeline } from '../../../core/timeline.js';
import { timeOf } from './draw-lane.js';

let rowsMade = 0;

function cell(text: string): HTMLElement {
  return Object.assign(document.createElement('span'), { textContent: text });
}

/** A timeline's lines, as a list box that follows the cursor and can move it. */
export class LineList {
  private readonly rows: HTMLElement[];
  private selected = -1;

  constructor(
    private readonly list: HTMLElement,
    private readonly timeline: Timeline,
    moveCursor: (time: number) => void,
  ) {
    const { lines, threads, focus } = timeline;
    this.rows = lines.map(({ time, thread, text }) => {
      const row = Object.assign(document.createElement('li'), { id: `line-${++rowsMade}`, role: 'option' });
      row.append(cell(`tick ${tickAt(timeline, time)}`), cell(threads[thread ?? -1] ?? ''), cell(text));
      row.classList.toggle('wrong', time === focus?.failure);
      row.addEventListener('click', () => moveCursor(time));
      return row;
    });
    list.append(...this.rows);
    list.hidden = lines.length === 0;
    list.addEventListener('keydown', (event) => {
      const last = lines.length - 1;
      const wanted = { ArrowUp: this.selected - 1, ArrowDown: this.selected + 1, Home: 0, End: last }[
        event.key
      ];
      if (wanted === undefined) return;
      event.preventDefault();
      moveCursor(lines[Math.max(0, Math.min(wanted, last))].time);
    });
  }

  /** Selects the last line by `time`. Only the list scrolls, and never the page. */
  follow(time: number): void {
    const { list, rows } = this;
    rows[this.selected]?.removeAttribute('aria-selected');
    this.selected = countUpTo(this.timeline.lines, time, timeOf) - 1;
    const row = rows[this.selected] as HTMLElement | undefined;
    if (!row) return list.removeAttribute('aria-activedescendant');
    row.setAttribute('aria-selected', 'true');
    list.setAttribute('aria-activedescendant', row.id);
    const isInView =
      row.offsetTop >= list.scrollTop &&
      row.offsetTop + row.offsetHeight <= list.scrollTop + list.clientHeight;
    if (!isInView) list.scrollTop = row.offsetTop - (list.clientHeight - row.offsetHeight) / 2;
  }
}
