import { expect } from 'chai';
import MarkdownIt from 'markdown-it';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packageRoot } from '../../../grader/host/paths.js';
import { cli } from '../support/c-tree.js';

const read = (path) => readFileSync(join(packageRoot(), path), 'utf8');
const exists = (path) => existsSync(join(packageRoot(), path));
const PAGES = readdirSync(join(packageRoot(), 'docs'), { recursive: true })
  .filter((path) => path.endsWith('.md'))
  .map((path) => join('docs', path))
  .concat('README.md', 'CONTRIBUTING.md');

function parse(page) {
  const blocks = new MarkdownIt().parse(read(page), {});
  const inline = blocks.flatMap(({ children }) => children ?? []);
  const headings = blocks.filter((_, index) => blocks[index - 1]?.type === 'heading_open');
  return {
    // As GitHub makes them.
    anchors: headings.map(({ content }) =>
      content
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    ),
    links: inline
      .flatMap((token) => token.attrGet('href') ?? token.attrGet('src') ?? [])
      .filter((link) => !/^[a-z]+:/.test(link))
      .map((link) => link.split('#'))
      .map(([path, anchor]) => ({ target: path === '' ? page : join(dirname(page), path), anchor })),
    code: [...blocks, ...inline]
      .filter(({ type }) => ['fence', 'code_block', 'code_inline'].includes(type))
      .map(({ content }) => content.replaceAll('\\\n', '')),
  };
}

const longOptions = (text) => text.match(/(?<![\w-])--[a-z][a-z-]*/g) ?? [];

describe('the manual', () => {
  const pages = new Map(PAGES.map((page) => [page, parse(page)]));
  /** The text of `--help`, by command. */
  const helps = new Map();
  const optionsOf = (command) =>
    longOptions(
      helps
        .get(command)
        .match(/^ {2}(-\w, )?--\S+/gm)
        .join(' '),
    ).filter((name) => name !== '--help');

  before(async () => {
    const commands = (await cli(['--help'])).stdout.split('Commands:')[1].split('\n\n')[0];
    for (const name of commands.match(/(?<=^ {2})[a-z]+/gm).filter((name) => name !== 'help'))
      helps.set(name, (await cli([name, '--help'])).stdout);
  });

  it('links only to files and headings that exist', () => {
    const broken = [...pages].flatMap(([page, { links }]) =>
      links
        .filter(
          ({ target, anchor }) => !exists(target) || (anchor && !pages.get(target)?.anchors.includes(anchor)),
        )
        .map(({ target, anchor }) => `${page}: ${target}#${anchor ?? ''}`),
    );
    expect(broken).to.eql([]);
  });

  it("has each page in the README's table, and each rule's in the list of rules", () => {
    const linked = ['README.md', 'docs/rules.md'].flatMap((page) =>
      pages.get(page).links.map(({ target }) => target),
    );
    expect(PAGES.filter((page) => page !== 'README.md' && !linked.includes(page))).to.eql([]);
  });

  it('names only source files and folders that exist', () => {
    const code = [...pages.values()].flatMap(({ code }) => code).join('\n');
    const paths = code.match(
      /(?<![\w/.-])(grader|emulator|bench|scripts|rubrics|docs|tests\/self)\/[\w/.-]*/g,
    );
    expect(paths.filter((path) => !exists(path) && !/NAME|PROJECT/.test(path))).to.eql([]);
  });

  it('lists exactly the commands, and the options that each has', () => {
    const page = read('docs/command-line.md');
    expect(page.match(/(?<=^\| \[`)[a-z]+/gm)).to.have.members([...helps.keys()]);
    const rows = page.match(/^\| `-.*/gm).map((row) => row.split(' | '));
    for (const command of helps.keys()) {
      const listed = rows.filter(([, commands]) => commands.split(', ').includes(command));
      expect(listed.flatMap(([options]) => longOptions(options)).sort(), command).to.eql(
        optionsOf(command).sort(),
      );
    }
  });

  it("gives examples in each command's help, and uses only real options there and on the pages", () => {
    for (const [command, help] of helps)
      expect(help).to.match(new RegExp(`Examples:[^]*pintos-grader ${command}`));
    const code = [...helps.values(), ...[...pages.values()].flatMap(({ code }) => code)].join('\n');
    const wrong = [...code.matchAll(/pintos-grader ([a-z]+)(.*?)(?= -- |\||$)/gm)]
      .filter(([, command]) => helps.has(command))
      .filter(([, command, rest]) => longOptions(rest).some((name) => !optionsOf(command).includes(name)));
    expect(wrong.map(([line]) => line)).to.eql([]);
  });
});
