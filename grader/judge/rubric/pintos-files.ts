/** Pintos's own rubrics: a `Grading` file of percentages, each for a `Rubric.*` file of points. */
import { existsSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { splitLines } from '../../core/printable.js';
import { quote } from '../../core/wording.js';
import { refuseTooManyItems, rubricReader } from './limits.js';
import { isItem, maxPointsOf, type Caption, type Item, type Rubric, type Section } from './rubric.js';

const GRADING_LINE = /^(\d+(?:\.\d+)?)\s*%\s+(\S.*)$/;
const POINTS_LINE = /^(\d+)\s+(\S+)$/;

/** One line of a `Grading` file. */
interface Share {
  weight: number;
  file: string;
  location: string;
}

/**
 * Parses the `Grading` file at `path`. Its `Rubric.*` files all come from one place: under one of `roots`, or
 * beside it if they belong to one folder and so cannot be confused, or else under `lastRoot`.
 */
export function parseGrading(
  text: string,
  path: string,
  roots: readonly string[],
  lastRoot?: string,
): Rubric {
  const shares = splitLines(text).flatMap((line, index) => parseShare(line, `${path}:${index + 1}`));
  if (shares.length === 0) throw new UsageError(`${path}: it names no rubric, so nothing can be scored.`);

  const under = (root: string) => (file: string) => join(root, file);
  const beside = (file: string): string => join(dirname(path), posix.basename(file));
  const oneFolder = new Set(shares.map(({ file }) => posix.dirname(file))).size === 1;
  const places = [
    ...roots.map(under),
    ...(oneFolder ? [beside] : []),
    ...(lastRoot ? [under(lastRoot)] : []),
  ];
  const place = places.find((pathOf) => shares.some(({ file }) => existsSync(pathOf(file))));

  const read = rubricReader(path);
  const sections = shares.map(({ weight, file, location }) => {
    const found = place?.(file);
    if (found === undefined || !existsSync(found)) {
      throw new UsageError(
        `${location}: cannot find ${quote(file)}. Its path must start at the source root.`,
      );
    }
    return parseSection(read(found), found, file, weight);
  });
  return rubricOf(path, sections);
}

function rubricOf(path: string, sections: Section[]): Rubric {
  refuseTooManyItems(sections.flatMap(({ entries }) => entries.filter(isItem)).length, path);
  return { source: path, visibility: 'visible', sections };
}

/** Parses a `Rubric.*` file used alone, as the whole grade. `file` is its path from the source root, or its name. */
export function parseLoneRubric(text: string, path: string, file: string): Rubric {
  return rubricOf(path, [parseSection(text, path, file, 100)]);
}

function parseShare(line: string, location: string): Share[] {
  const content = line.replace(/#.*/, '').trim();
  if (content === '') return [];
  const match = GRADING_LINE.exec(content);
  if (!match) {
    throw new UsageError(
      `${location}: expected a percentage and a file, such as "20.5% tests/threads/Rubric.alarm", but found ${quote(content)}.`,
    );
  }
  const file = match[2].replaceAll('\\', '/');
  if (posix.normalize(file).startsWith('../')) {
    throw new UsageError(`${location}: ${quote(file)} is outside the source tree.`);
  }
  return [{ weight: Number(match[1]), file, location }];
}

function parseSection(text: string, path: string, file: string, weight: number): Section {
  const lines = splitLines(text).map((line, index) => ({ line, location: `${path}:${index + 1}` }));
  const first = lines.findIndex(({ line }) => /^\s*[^#\s]|:\s*$/.test(line));
  if (first < 0)
    throw new UsageError(`${path}: it is empty. A rubric has a title line, then points and tests.`);
  const title = lines[first].line.trim();
  if (!title.endsWith(':') && /^\d+\s/.test(title)) {
    throw new UsageError(
      `${lines[first].location}: expected a title that ends in a colon, such as "Alarm clock:", but found ${quote(title)}.`,
    );
  }

  const folder = posix.dirname(file);
  const entries = lines.slice(first + 1).flatMap(({ line, location }) => parseEntry(line, location, folder));
  if (weight > 0 && maxPointsOf(entries) === 0) {
    throw new UsageError(`${lines[first].location}: no test has points, so its ${weight}% cannot be earned.`);
  }
  return { title: title.replace(/:$/, ''), file, weight, entries };
}

function parseEntry(line: string, location: string, folder: string): (Item | Caption)[] {
  const content = line.trim();
  if (content === '') return [{ kind: 'caption', text: '' }];
  if (content.startsWith('-')) return [{ kind: 'caption', text: line.trimStart() }];
  if (content.startsWith('#')) return [];
  const match = POINTS_LINE.exec(content.replace(/\s#.*/, '').trimEnd());
  if (!match) {
    throw new UsageError(
      `${location}: expected whole points and a test, such as "4 alarm-single", but found ${quote(content)}.`,
    );
  }
  const name = posix.join(folder, match[2]);
  return [{ kind: 'test', name, points: Number(match[1]), visibility: 'visible', location }];
}
