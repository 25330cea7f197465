/** The script of every page. All but the timelines can be read without it. */
import { fromSteps, type Timeline } from '../../../core/timeline.js';
import { Viewer } from './viewer.js';

const collator = new Intl.Collator(undefined, { numeric: true });

function compare(a: HTMLElement, b: HTMLElement): number {
  if (a.dataset.value === undefined) return collator.compare(a.textContent.trim(), b.textContent.trim());
  return Number(a.dataset.value) - Number(b.dataset.value);
}

/** A press of a heading sorts by its column, and another turns the order round. */
function makeSortable(table: HTMLTableElement): void {
  const headings = [...table.querySelectorAll('th')];
  const [body] = table.tBodies;
  headings.forEach((heading, column) => {
    heading.addEventListener('click', () => {
      const sign = heading.getAttribute('aria-sort') === 'ascending' ? -1 : 1;
      for (const other of headings) other.removeAttribute('aria-sort');
      heading.setAttribute('aria-sort', sign > 0 ? 'ascending' : 'descending');
      body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
    });
  });
}

/** Shows the rows of the table that fit every menu in `bar`. A menu's first choice is all rows. */
function makeFilters(bar: HTMLElement): void {
  const rows = [...document.querySelectorAll<HTMLElement>(`#${bar.dataset.filters} tbody tr`)];
  const menus = [...bar.querySelectorAll('select')];
  const fits = (row: HTMLElement, { selectedIndex, value, dataset }: HTMLSelectElement): boolean => {
    const listed = row.dataset[dataset.filter ?? ''] ?? '';
    return selectedIndex === 0 || listed === value || listed.split('|').includes(value);
  };
  const apply = (): void => {
    for (const row of rows) row.hidden = !menus.every((menu) => fits(row, menu));
    const count = `${rows.filter(({ hidden }) => !hidden).length} of ${rows.length} shown`;
    bar.querySelector('output')?.replaceChildren(count);
  };
  bar.addEventListener('change', apply);
  // A browser restores the menus when the reader comes back from a report.
  addEventListener('pageshow', apply);
  bar.hidden = false;
}

const COPIED_MILLISECONDS = 1500;

async function unpack(base64: string): Promise<Timeline> {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  const json = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'));
  return fromSteps((await new Response(json).json()) as Timeline);
}

/** A timeline is unpacked when its card is first open. */
function showTimelineIn(card: HTMLDetailsElement): void {
  const figure = card.querySelector<HTMLElement>('[data-timeline]');
  const packed = figure?.dataset.timeline;
  if (!card.open || !figure || packed === undefined) return;
  delete figure.dataset.timeline;
  unpack(packed).then(
    (timeline) => new Viewer(figure, timeline),
    (error: unknown) => figure.append(`This browser cannot show the timeline: ${String(error)}`),
  );
}

function openCard(hash: string): void {
  const card = document.getElementById(hash.slice(1));
  if (!(card instanceof HTMLDetailsElement)) return;
  card.open = true;
  card.querySelector('summary')?.focus();
}

/** Where the clipboard is refused, the command is left selected. */
async function copyCommand(button: HTMLElement): Promise<void> {
  const code = button.previousElementSibling as HTMLElement;
  getSelection()?.selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = 'Copied';
  } catch {
    button.textContent = 'Selected';
  }
  setTimeout(() => (button.textContent = 'Copy'), COPIED_MILLISECONDS);
}

for (const card of document.querySelectorAll<HTMLDetailsElement>('details.entry')) {
  card.addEventListener('toggle', () => showTimelineIn(card));
  showTimelineIn(card);
}
for (const link of document.querySelectorAll<HTMLAnchorElement>('a[href^="#"]'))
  link.addEventListener('click', () => openCard(link.hash));
for (const button of document.querySelectorAll<HTMLElement>('[data-copy]'))
  button.addEventListener('click', () => void copyCommand(button));
for (const table of document.querySelectorAll('table')) makeSortable(table);
for (const bar of document.querySelectorAll<HTMLElement>('[data-filters]')) makeFilters(bar);
openCard(location.hash);
