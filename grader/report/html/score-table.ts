/** The score, by rubric section. */
import type { Tally } from '../../core/results.js';
import { countOf } from '../../core/wording.js';
import { isItem } from '../../judge/rubric/rubric.js';
import {
  formatPercent,
  type Report,
  type ScoredItem,
  type ScoredSection,
  type Status,
} from '../../judge/rubric/score.js';
import { describeTally, labelOf, roundPoints, unscoredTests } from '../common/summary.js';
import { type Content, html, type Markup } from './page.js';

/** The id of the card that says more about a test or a rule, if there is one. */
export type FindCard = (kind: ScoredItem['kind'], name: string) => string | undefined;

const STATUS_WORDS: Record<Status, string> = {
  pass: 'pass',
  fail: 'fail',
  'not-run': 'not run',
  missing: 'no verdict',
};

export function badge(kind: Status | 'advice', text: string): Markup {
  return html`<span class="badge ${kind}">${text}</span>`;
}

function row(
  item: Pick<ScoredItem, 'kind' | 'name' | 'status'>,
  findCard: FindCard,
  points: Content,
): Markup {
  const card = findCard(item.kind, item.name);
  return html`<li>
    ${badge(item.status, STATUS_WORDS[item.status])}
    <span class="name">${card ? html`<a href="#${card}">${labelOf(item)}</a>` : labelOf(item)}</span>
    ${points}
  </li>`;
}

type Tallies = ReadonlyMap<string, Tally | undefined>;

function tallyLabel(tally: Tally | undefined): Content {
  return tally && html`<span class="quiet">${describeTally(tally)}</span>`;
}

function itemRow(item: ScoredItem, tallies: Tallies, findCard: FindCard): Markup {
  const { visibility, earned, points } = item;
  return row(item, findCard, [
    item.kind === 'test' && tallyLabel(tallies.get(item.name)),
    visibility !== 'visible' && html`<span class="quiet">${visibility.replaceAll('_', ' ')}</span>`,
    html`<span class="number">${roundPoints(earned)}/${roundPoints(Math.max(0, points))}</span>`,
  ]);
}

/** A piece for each item, as wide as its points. */
function pointsBar({ entries, maxPoints }: ScoredSection): Markup {
  let before = 0;
  const pieces = entries.filter(isItem).map((item) => {
    if (item.points <= 0) return undefined;
    const x = (before += item.points) - item.points;
    return html`<rect class="${item.status}" x="${x}" width="${item.points}" height="1">
      <title>${labelOf(item)}: ${STATUS_WORDS[item.status]}</title>
    </rect>`;
  });
  return html`<svg
    class="bar"
    viewBox="0 0 ${maxPoints || 1} 1"
    preserveAspectRatio="none"
    aria-hidden="true"
  >
    ${pieces}
  </svg>`;
}

function sectionRow(section: ScoredSection, tallies: Tallies, findCard: FindCard): Markup {
  const { title, entries, points, maxPoints, percent, weight } = section;
  return html`<details class="section">
    <summary>
      <span class="name">${title}</span> ${pointsBar(section)}
      <span class="number quiet">${roundPoints(points)}/${roundPoints(maxPoints)}</span>
      <span class="number"><b>${formatPercent(percent)}%</b> of ${formatPercent(weight)}%</span>
    </summary>
    <ul class="items">
      ${entries.filter(isItem).map((item) => itemRow(item, tallies, findCard))}
    </ul>
  </details>`;
}

export function scoreTable(report: Report, findCard: FindCard): Markup {
  const unscored = unscoredTests(report);
  const tallies = new Map(report.evidence.tests.map(({ name, tally }) => [name, tally]));
  return html`<section class="card" aria-label="Score by section">
    ${report.sections.map((section) => sectionRow(section, tallies, findCard))}
    ${
      unscored.length > 0 &&
      html`<details class="section">
        <summary><span class="name">Not in the rubric: ${countOf(unscored.length, 'test')}</span></summary>
        <ul class="items">
          ${unscored.map(({ name, verdict, tally }) => row({ kind: 'test', name, status: verdict }, findCard, tallyLabel(tally)))}
        </ul>
      </details>`
    }
  </section>`;
}
