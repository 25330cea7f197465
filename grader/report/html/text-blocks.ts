/** A kernel's and a checker's text, within a number of bytes. */
import { type Diff, foldDiff, splitDiffs } from '../../core/diffs.js';
import { splitLines } from '../../core/printable.js';
import { countOf } from '../../core/wording.js';
import { html, type Markup } from './page.js';

const LONGEST_LINE = 1000;

function clip(line: string): string {
  return line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line.replace(/\r$/, '');
}

/** As many rows from each end as fit in `bytes`. Only those are made. */
function fitRows<Line>(lines: readonly Line[], toRow: (line: Line) => Markup, bytes: number): Markup[] {
  const ends: [Markup[], Markup[]] = [[], []];
  for (let kept = 0; kept < lines.length; kept++) {
    const side = kept % 2;
    const row = toRow(lines[side === 0 ? kept / 2 : lines.length - 1 - (kept >> 1)]);
    bytes -= Buffer.byteLength(row.source);
    if (bytes < 0) {
      ends[0].push(html`<span class="fold">${countOf(lines.length - kept, 'line')} left out</span>`);
      break;
    }
    ends[side].push(row);
  }
  return [...ends[0], ...ends[1].reverse()];
}

function block(rows: Markup[]): Markup {
  return html`<pre tabindex="0">${rows}</pre>`;
}

export function paragraph(line: string): Markup {
  return html`<p>${clip(line)}</p>`;
}

export function textBlock(text: string, bytes: number): Markup {
  return block(fitRows(splitLines(text), (line) => html`${clip(line)}${'\n'}`, bytes));
}

function diffRow(line: string | undefined): Markup {
  if (line === undefined) return html`<span class="fold">⋯</span>`;
  if (line.startsWith('-')) return html`<del>${clip(line)}</del>`;
  return line.startsWith('+') ? html`<ins>${clip(line)}</ins>` : html`<span>${clip(line)}</span>`;
}

function diffBlock(diff: Diff, bytes: number): Markup {
  return html`<figure class="diff">
    <figcaption><span class="label">Output</span> <del>- expected</del> <ins>+ actual</ins></figcaption>
    ${block(fitRows(foldDiff(diff), diffRow, bytes))}
  </figure>`;
}

/** What a checker said, with its diffs as figures. */
export function explanationBlocks(lines: readonly string[], bytes: number): Markup[] {
  const groups: (string[] | Diff)[] = [];
  for (const part of splitDiffs(lines)) {
    const last = groups.at(-1);
    if (typeof part !== 'string') groups.push(part);
    else if (Array.isArray(last)) last.push(part);
    else groups.push([part]);
  }
  const share = bytes / groups.length;
  const toBlock = (group: string[] | Diff): Markup => {
    if (!Array.isArray(group)) return diffBlock(group, share * 0.9);
    return group.length === 1 ? paragraph(group[0]) : textBlock(group.join('\n'), share * 0.9);
  };
  return fitRows(groups, toBlock, bytes + 1000);
}
