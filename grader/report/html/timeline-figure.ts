/** Puts a timeline into the page, for `browser/viewer.ts` to draw. */
import { gzipSync } from 'node:zlib';
import { printableLine } from '../../core/printable.js';
import { countUpTo, shorten, type Timeline, toSteps } from '../../core/timeline.js';
import { distinctNames } from '../../judge/timeline/describe.js';
import { html, type Markup } from './page.js';

const MOST_LINES = 1000;
const EVENTS_PER_LINE = 10;
const FEWEST_EVENTS = 100;
/** The room allowed for the markup around a timeline's data. */
const FRAME_BYTES = 2000;

/** At most `events` events, and a number of lines to match, which end soon after the failure if there is one. */
function pack(timeline: Timeline, events: number): string {
  const { lines, threads, locks, focus } = timeline;
  const lineCount = Math.min(MOST_LINES, Math.max(events / EVENTS_PER_LINE, FEWEST_EVENTS));
  const upToFailure = countUpTo(lines, focus?.failure ?? 0, ({ time }) => time);
  const firstLine = Math.max(0, Math.min(upToFailure - lineCount / 2, lines.length - lineCount));
  const kept = {
    ...timeline,
    ...shorten(timeline, events >> 1, events >> 1),
    threads: distinctNames(threads).map(printableLine),
    locks: locks.map(printableLine),
    lines: lines
      .slice(firstLine, firstLine + lineCount)
      .map((line) => ({ ...line, text: printableLine(line.text) })),
  };
  return gzipSync(JSON.stringify(toSteps(kept))).toString('base64');
}

function button(action: string, text: string, key: string): Markup {
  return html`<button type="button" data-action="${action}" title="Key: ${key}">${text}</button>`;
}

/** `linesAre` names what `timeline.lines` holds. The middle of a long run is dropped until it fits in `bytes`. */
export function timelineFigure(timeline: Timeline, linesAre: 'Printed' | 'Calls', bytes: number): Markup {
  const room = bytes - FRAME_BYTES;
  let events = Math.max(timeline.events.length + 2, MOST_LINES * EVENTS_PER_LINE);
  let packed = pack(timeline, events);
  while (packed.length > room) {
    events = Math.floor(events * Math.min(0.75, (0.9 * room) / packed.length));
    if (events < FEWEST_EVENTS)
      return html`<p class="quiet">
        The timeline does not fit in this report. Grade this test alone to see it.
      </p>`;
    packed = pack(timeline, events);
  }
  return html`<figure class="timeline" data-timeline="${packed}" data-lines="${linesAre}">
    <figcaption>
      <span class="label">Timeline</span>
      <span class="key running">running</span>
      <span class="key ready">ready</span>
      <span class="key blocked">blocked</span>
      <span class="key lock">waits for a lock</span>
      <span class="key hand-over">hand-over</span>
      <span class="key priority">priority</span>
    </figcaption>
    <noscript><p class="quiet">The timeline needs JavaScript.</p></noscript>
    <div class="viewer">
      <div class="tools">
        ${button('previous', '‹ Event', 'left arrow')} ${button('next', 'Event ›', 'right arrow')}
        ${button('in', 'Zoom in', '+')} ${button('out', 'Zoom out', '-')} ${button('whole', 'Whole run', '0')}
        ${timeline.focus?.failure !== undefined && button('failure', 'Failure', 'f')}
        <span class="range"></span>
      </div>
      <canvas
        tabindex="0"
        role="application"
        aria-label="Timeline. Left and right step through events, and with Shift they pan. Plus and minus zoom."
      ></canvas>
      <div class="tip" hidden></div>
      <p class="moment" aria-live="polite"></p>
      <ol class="lines" tabindex="0" role="listbox" aria-label="${linesAre}"></ol>
    </div>
  </figure>`;
}
