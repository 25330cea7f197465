/** HTML in which every value is text, unless it is itself the result of `html`. */
import { printable } from '../../core/printable.js';

export class Markup {
  constructor(readonly source: string) {}
}

/** `false` and `undefined` give nothing, so that `condition && html`...`` works. */
export type Content = Markup | string | number | false | undefined | readonly Content[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

function sourceOf(content: Content): string {
  if (content === false || content === undefined) return '';
  if (content instanceof Markup) return content.source;
  if (typeof content === 'object') return content.map(sourceOf).join('');
  return printable(String(content)).replace(/[&<>"]/g, (character) => ENTITIES[character]);
}

/** A value in an attribute must stand between double quotes. The template's own indentation is dropped. */
export function html(template: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(template.map((part, at) => part.replace(/\n +/g, '\n') + sourceOf(values[at])).join(''));
}

/** `part` of `whole`, as an SVG length. */
export function percentOf(part: number, whole: number): string {
  return `${Number(((100 * part) / (whole || 1)).toFixed(2))}%`;
}
