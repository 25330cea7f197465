/** A card for each failed test, each finding and each passed test that has a plot. */
import type { Series } from '../../../tests/built-in-test.js';
import { type Diagnosis, isBreakdown } from '../../core/diagnosis.js';
import { splitDiffs } from '../../core/diffs.js';
import { splitLines } from '../../core/printable.js';
import type { Finding, Tally, TestResult } from '../../core/results.js';
import { shortName } from '../../core/test-names.js';
import { explanationOf, outcomesOf, tallySentence } from '../common/summary.js';
import { type Content, html, type Markup } from './page.js';
import { plot, seriesOf } from './plot.js';
import { badge } from './score-table.js';
import { explanationBlocks, paragraph, textBlock } from './text-blocks.js';
import { timelineFigure } from './timeline-figure.js';

/** Bytes to be shared by a known number of takers. What one leaves over goes to those after it. */
export class Allowance {
  constructor(
    private bytes: number,
    private takers: number,
  ) {}

  /** Calls `make` with the next taker's share, and charges for what it makes. */
  take<Made extends { source: string }>(make: (share: number) => Made): Made {
    const made = make(Math.floor(this.bytes / Math.max(1, this.takers--)));
    this.bytes -= Buffer.byteLength(made.source);
    return made;
  }
}

export interface CardPlace {
  id: string;
  isOpen: boolean;
  text: Allowance;
  timelines: Allowance;
}

const LONGEST_GIST = 200;

function card({ id, isOpen }: Pick<CardPlace, 'id' | 'isOpen'>, heading: Content, body: Content): Markup {
  return html`<details class="card entry" id="${id}" ${isOpen && 'open'}>
    <summary>${heading}</summary>
    <div class="body">${body}</div>
  </details>`;
}

function heading(mark: Markup, name: string, gist = ''): Markup {
  return html`${mark}
    <h3>${name}</h3>
    <span class="gist">${gist.slice(0, LONGEST_GIST)}</span>`;
}

function folded(label: string, content: Content): Markup {
  return html`<details class="more">
    <summary>${label}</summary>
    ${content}
  </details>`;
}

function replayLine(command: string, label = 'Replay'): Content {
  return (
    command !== '' &&
    html`<p class="replay">
      <span class="label">${label}</span> <code>${command}</code>
      <button type="button" data-copy>Copy</button>
    </p>`
  );
}

function tallyBlock(tally: Tally): Content {
  return [
    paragraph(tallySentence(tally)),
    outcomesOf(tally).map(({ label, command }) =>
      command ? replayLine(command, label) : paragraph(`${label}.`),
    ),
  ];
}

function gistOf(explanation: readonly string[]): string | undefined {
  const [first] = splitDiffs(explanation);
  return typeof first === 'object' ? 'The output is not what the test expects.' : first;
}

/** Whether a card draws this test's or finding's timeline. */
export function hasLanes({ timeline }: TestResult | Finding): boolean {
  return (timeline?.threads.length ?? 0) > 0;
}

function diagnosisBlock({ summary, guess, details, sameAs }: Diagnosis, bytes: number): Markup {
  return html`<div class="diagnosis">
    ${paragraph(summary)} ${guess !== undefined && paragraph(`Likely cause: ${guess}`)}
    ${sameAs !== undefined && paragraph(`It seems to have the same cause as ${shortName(sameAs)}.`)}
    ${details.length > 0 && textBlock(details.join('\n'), bytes)}
  </div>`;
}

function timelineOf(test: TestResult, place: CardPlace): Content {
  const { timeline, instructions = 0 } = test;
  if (!timeline || !hasLanes(test)) return undefined;
  const share = Math.floor((100 * timeline.end) / instructions);
  return [
    place.timelines.take((bytes) => timelineFigure(timeline, 'Printed', bytes)),
    timeline.end < instructions &&
      html`<p class="quiet">The timeline covers the first ${share || 'under 1'}% of the run.</p>`,
  ];
}

/** `tests` failed in the same way, and the first stands for all. */
export function failureCard(tests: readonly TestResult[], place: CardPlace): Markup {
  const [test, ...others] = tests;
  const { diagnosis, message = '', output } = test;
  const explanation = diagnosis ? splitLines(message) : explanationOf(test);
  const series = seriesOf(test);
  const isAside = series !== undefined || (diagnosis !== undefined && isBreakdown(diagnosis));
  const diagnosed = place.text.take((bytes) => html`${diagnosis && diagnosisBlock(diagnosis, bytes)}`);
  const words = place.text.take((bytes) => html`${explanationBlocks(explanation, bytes)}`);
  const printed = place.text.take(
    (bytes) => html`${!!output && folded('Whole output', textBlock(output, bytes))}`,
  );
  const name = shortName(test.name) + (others.length > 0 ? ` and ${others.length} more` : '');
  const mark = test.verdict === 'fail' ? badge('fail', 'fail') : badge('advice', 'sometimes');
  return card(place, heading(mark, name, diagnosis?.summary ?? gistOf(explanation)), [
    test.tally && tallyBlock(test.tally),
    others.length > 0 &&
      html`<p class="quiet">Also: ${others.map((other) => shortName(other.name)).join(', ')}</p>`,
    !diagnosis && explanation.length === 0 && html`<p class="quiet">The results give no reason.</p>`,
    diagnosed,
    series && plot(series),
    !isAside && words,
    timelineOf(test, place),
    isAside && explanation.length > 0 && folded('What the checker said', words),
    printed,
  ]);
}

export function findingCard(finding: Finding, place: CardPlace): Markup {
  const { rule, severity, message, replay, timeline } = finding;
  const [first = '', ...rest] = splitLines(message);
  return card(place, heading(badge(severity === 'error' ? 'fail' : 'advice', severity), rule, first), [
    place.text.take(
      (bytes) => html`${paragraph(first)} ${rest.length > 0 && textBlock(rest.join('\n'), bytes)}`,
    ),
    timeline &&
      hasLanes(finding) &&
      place.timelines.take((bytes) => timelineFigure(timeline, 'Calls', bytes)),
    replayLine(replay),
  ]);
}

export function plotCard({ name }: TestResult, series: Series, id: string): Markup {
  const gist = `${series.quantity}, within ${series.tolerance} of what is expected`;
  return card({ id, isOpen: false }, heading(badge('pass', 'pass'), shortName(name), gist), plot(series));
}
