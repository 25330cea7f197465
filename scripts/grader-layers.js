// A rule of the linter that keeps grader/ in layers. docs/architecture.md says what each layer holds.
import { dirname, join, relative, sep } from 'node:path';

const ROOT = join(import.meta.dirname, '..');

/**
 * The folders of grader/, a group to a line. A folder may import only itself and those before it, so there can be no cycle.
 * A group's own name stands for the files directly in it, and a deeper folder counts as part of the one that is listed.
 */
// prettier-ignore
export const FOLDERS = [
  'core',
  'host', 'host/sandbox',
  'guest', 'guest/binding', 'guest/monitors', 'guest/timeline', 'guest/observers', 'guest/test-code',
  'submission/prepare', 'submission/disks', 'submission/build', 'submission/typescript', 'submission/intake', 'submission',
  'run/machine', 'run/scenarios', 'run/runners', 'run/gdb',
  'judge/checkers', 'judge/rubric', 'judge/course', 'judge/imported', 'judge/timeline', 'judge/diagnosis', 'judge/export', 'judge/earned', 'judge',
  'report/common', 'report/html', 'report/platforms', 'report',
  'commands/mocha', 'commands/pipeline', 'commands/library', 'commands/batch', 'commands/queue', 'commands/package', 'commands/drop-in', 'commands/watch', 'commands/doctor', 'commands/cli',
];

const partsOf = (path) => relative(ROOT, path).split(sep);
const folderOf = (path) => partsOf(dirname(path)).slice(1, 3).join('/');

/** Why the file `importer` may not import `specifier`, or nothing if it may. */
function objection(importer, specifier) {
  const target = join(dirname(importer), specifier);
  const [top, ...rest] = partsOf(target);
  if (top === 'emulator' && rest.join('/') !== 'index.js')
    return 'The grader sees the emulator through emulator/index.ts alone.';
  if (top !== 'grader') return undefined;
  const [from, to] = [importer, target].map(folderOf);
  const unlisted = [from, to].find((folder) => !FOLDERS.includes(folder));
  if (unlisted !== undefined) return `Give grader/${unlisted} its place in scripts/grader-layers.js.`;
  return FOLDERS.indexOf(to) > FOLDERS.indexOf(from)
    ? `${from} may not import ${to}, which comes after it.`
    : undefined;
}

export const graderLayers = {
  meta: { type: 'problem' },
  create(context) {
    const check = ({ source }) => {
      const isRelative = typeof source?.value === 'string' && source.value.startsWith('.');
      const message = isRelative ? objection(context.filename, source.value) : undefined;
      if (message !== undefined) context.report({ node: source, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
