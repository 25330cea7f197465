/** Builds a page of HTML, in which every value is text unless it is itself the result of `html`. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../core/printable.js';
import { packageRoot } from '../../host/paths.js';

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

interface Asset {
  element: Markup;
  /** What lets it through the content security policy. */
  hash: string;
}

let assets: { style: Asset; script: Asset } | undefined;

/** The build makes these of `browser/`. */
function readAsset(name: string, tag: 'style' | 'script'): Asset {
  const text = readFileSync(join(packageRoot(), 'dist', 'browser', name), 'utf8');
  return {
    element: new Markup(`<${tag}>${text}</${tag}>`),
    hash: `'sha256-${createHash('sha256').update(text).digest('base64')}'`,
  };
}

/** A whole document. Its policy forbids every request, and every script and style but its own. */
export function renderPage(title: string, body: Content): string {
  const { style, script } = (assets ??= {
    style: readAsset('page.css', 'style'),
    script: readAsset('page.js', 'script'),
  });
  const policy = `default-src 'none'; style-src ${style.hash}; script-src ${script.hash}; img-src data:; base-uri 'none'; form-action 'none'`;
  const page = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta http-equiv="Content-Security-Policy" content="${policy}" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        <link rel="icon" href="data:," />
        ${style.element}
      </head>
      <body>
        <main>${body}</main>
        ${script.element}
      </body>
    </html>`;
  return `${page.source}\n`;
}

/** A section under a heading, or nothing if it has no content. */
export function part(title: string, content: readonly Content[]): Content {
  return (
    content.length > 0 &&
    html`<section>
      <h2>${title}</h2>
      ${content}
    </section>`
  );
}
