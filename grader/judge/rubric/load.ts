/** Loads a rubric. A bad one throws a `UsageError` with file, line and cause. */
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { didYouMean, quote } from '../../core/wording.js';
import { readTextFile } from '../../host/decode.js';
import { packageRoot } from '../../host/paths.js';
import { readRubricFile } from './limits.js';
import { parseGrading, parseLoneRubric } from './pintos-files.js';
import type { Rubric } from './rubric.js';

/** The rubric that `make grade` uses: a `Grading` file, whose paths start at `sourceRoot`. */
export function loadGrading(gradingFile: string, sourceRoot: string): Rubric {
  const rubric = parseGrading(readRubricFile(gradingFile), gradingFile, [sourceRoot]);
  return { ...rubric, source: pathWithin(sourceRoot, gradingFile) };
}

/**
 * The rubric of `--rubric`: a `Grading` file, a lone `Rubric.*` file or YAML.
 * A `Grading` file's paths start in the tree that holds it, or else at `sourceRoot`.
 */
export async function loadRubric(path: string, sourceRoot?: string): Promise<Rubric> {
  const text = readRubricFile(path);
  if (/\.(ya?ml|json)$/i.test(path) || /^["']?sections["']?\s*:\s*$|^version\s*:\s*\d/m.test(text)) {
    const { parseYamlRubric } = await import('./yaml-rubric.js');
    return parseYamlRubric(text, path, (grading) =>
      parseGrading(readRubricFile(grading), grading, foldersAbove(grading), sourceRoot),
    );
  }
  const folders = foldersAbove(path);
  if (hasShareLine(text) || basename(path).startsWith('Grading')) {
    return parseGrading(text, path, folders, sourceRoot);
  }
  const root = folders.find((folder) => existsSync(join(folder, 'tests', 'tests.pm')));
  const file = root === undefined ? '' : pathWithin(root, path);
  return parseLoneRubric(text, path, /^tests\/.+\//.test(file) ? file : basename(path));
}

/** Whether `text` has a line such as `20% tests/threads/Rubric.alarm`. A title can start so too, but ends in a colon. */
function hasShareLine(text: string): boolean {
  return text
    .split('\n')
    .some((line) => !line.endsWith(':') && /^[\d.,]+\s*%\s+\S+$/.test(line.split('#')[0].trim()));
}

/** The build leaves the built-in rubrics here, parsed, by their text. Loading the parsers takes longer than several tests. */
function parsedFile(): string {
  return join(packageRoot(), 'dist', 'built-in-rubrics.json');
}

function builtInNames(): string[] {
  const files = readdirSync(join(packageRoot(), 'rubrics'));
  return files.flatMap((file) => (file.endsWith('.yaml') ? basename(file, '.yaml') : []));
}

async function parseBuiltIn(
  name: string,
  parsed: Record<string, Rubric | undefined> = {},
): Promise<[string, Rubric]> {
  const file = `rubrics/${name}.yaml`;
  const text = readTextFile(join(packageRoot(), file));
  return [text, parsed[text] ?? (await import('./yaml-rubric.js')).parseYamlRubric(text, file)];
}

export async function preparseBuiltInRubrics(): Promise<void> {
  const parsed = await Promise.all(builtInNames().map((name) => parseBuiltIn(name)));
  writeFileSync(parsedFile(), JSON.stringify(Object.fromEntries(parsed)));
}

/** The rubric `rubrics/NAME.yaml` that comes with the package. */
export async function builtInRubric(name: string): Promise<Rubric> {
  const names = builtInNames();
  if (!names.includes(name)) {
    throw new UsageError(
      `There is no built-in rubric for ${quote(name)}, only for ${names.join(' and ')}.${didYouMean(name, names)} Give --course DIR or --rubric FILE.`,
    );
  }
  const parsed = existsSync(parsedFile()) ? readTextFile(parsedFile()) : '{}';
  const [, rubric] = await parseBuiltIn(name, JSON.parse(parsed) as Record<string, Rubric>);
  return { ...rubric, source: `built-in ${name}` };
}

/** The folders that contain `path`, nearest first. */
function foldersAbove(path: string): string[] {
  const folder = dirname(resolve(path));
  return folder === resolve(path) ? [] : [folder, ...foldersAbove(folder)];
}

function pathWithin(root: string, path: string): string {
  return relative(root, path).replaceAll(sep, '/');
}
