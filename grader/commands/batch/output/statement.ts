/** How a student's grade was reached, as the student may see it. */
import { splitLines } from '../../../core/printable.js';
import { html, type Content, part } from '../../../report/html/page.js';
import type { Grade } from '../results.js';
import { inline, table } from './markdown.js';

const TITLE = 'Your grade';
const HEADINGS = ['Part', 'Score', 'Out of', 'How'];
const WITHHELD = 'Not shown yet, since some tests are hidden.';

/** With `hasSecrets`, leaves out every figure from which the hidden tests' score would follow. */
function rowsOf({ lines, score, maxScore, setByStaff }: Grade, hasSecrets: boolean): string[][] {
  const rows = lines.map(({ label, amount, of, detail, needsTests }, index) => {
    const isWithheld = hasSecrets && needsTests;
    const sign = of === undefined && amount !== undefined && amount > 0 ? '+' : '';
    const figure = amount === undefined || isWithheld ? '' : `${sign}${amount}`;
    return [label, figure, `${of ?? ''}`, isWithheld && index === 0 ? WITHHELD : detail];
  });
  const how = {
    excused: 'Excused by course staff.',
    override: 'Set by course staff, in place of the sum.',
    sum: hasSecrets ? WITHHELD : score === undefined ? 'Not final yet.' : 'The sum, and at least 0.',
  }[setByStaff ?? 'sum'];
  return [...rows, ['Total', `${(hasSecrets && !setByStaff ? undefined : score) ?? ''}`, `${maxScore}`, how]];
}

export function statementMarkdown(grade: Grade, hasSecrets: boolean): string {
  const comment =
    grade.comment === undefined
      ? []
      : ['Comment from course staff:', ...splitLines(grade.comment).map((line) => `> ${inline(line)}`)];
  return [`## ${TITLE}`, table(HEADINGS, rowsOf(grade, hasSecrets)), ...comment].join('\n\n');
}

export function statementHtml(grade: Grade, hasSecrets: boolean): Content {
  return part(TITLE, [
    html`<div class="card">
      <table class="statement">
        <thead>
          <tr>
            ${HEADINGS.map((heading) => html`<th scope="col">${heading}</th>`)}
          </tr>
        </thead>
        <tbody>
          ${rowsOf(grade, hasSecrets).map(
            (cells) =>
              html`<tr>
                ${cells.map((cell) => html`<td>${cell}</td>`)}
              </tr>`,
          )}
        </tbody>
      </table>
    </div>`,
    grade.comment !== undefined &&
      html`<p class="card comment">
        <span class="quiet">Comment from course staff:</span> <span class="lines">${grade.comment}</span>
      </p>`,
  ]);
}
