import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { findUpwards } from '../../host/paths.js';
import { isShortage } from '../../host/shortage.js';

const MAX_DEPTH = 8;
const NEVER_SEARCHED = /^(\..*|node_modules|__MACOSX)$/;

export const SOURCE_ROOT_MARKS = ['Makefile.build', 'threads'];
/** Every build needs these, and few students change them all. A root that lacks one is only a part of a tree. */
export const WHOLE_TREE_MARKS = [
  'Make.config',
  'Makefile.kernel',
  'threads/init.c',
  'lib/string.c',
  'devices/serial.c',
];

/** Whether `folder` is the `src` of a Pintos tree. */
export function isSourceRoot(folder: string): boolean {
  return SOURCE_ROOT_MARKS.every((name) => existsSync(join(folder, name)));
}

function subfolders(folder: string): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !NEVER_SEARCHED.test(entry.name))
      .map((entry) => join(folder, entry.name))
      .sort();
  } catch (error) {
    if (isShortage(error)) throw error;
    return []; // An unreadable folder holds no tree that we could grade.
  }
}

/** The outermost folders, from `folder` down, that are `wanted`: by default, the source roots. */
export function rootsBelow(folder: string, wanted = isSourceRoot, depth = MAX_DEPTH): string[] {
  if (wanted(folder)) return [folder];
  return depth === 0
    ? []
    : subfolders(folder).flatMap((subfolder) => rootsBelow(subfolder, wanted, depth - 1));
}

/** The one of `roots`, which were found in `folder`. Throws if there are several. */
export function onlyRoot(folder: string, roots: readonly string[]): string | undefined {
  if (roots.length <= 1) return roots[0];
  const list = roots.map((root) => `  ${root}`).join('\n');
  throw new UsageError(`${folder} holds ${roots.length} Pintos trees. Name one of them:\n${list}`);
}

export function noTreeIn(folder: string): UsageError {
  return new UsageError(
    `${folder} holds no Pintos tree: no folder in it has both Makefile.build and threads/.`,
  );
}

export function requireFolder(path: string): void {
  if (!existsSync(path)) throw new UsageError(`${path}: no such folder.`);
  if (!statSync(path).isDirectory()) {
    throw new UsageError(`${path} is a file. Name the folder of a Pintos tree; unpack an archive first.`);
  }
}

/** The absolute source root of the one tree that is at, below or around `folder`. */
export function findSourceRoot(folder: string): string {
  requireFolder(folder);
  const root = onlyRoot(folder, rootsBelow(folder)) ?? findEnclosingRoot(folder);
  if (root === undefined) throw noTreeIn(folder);
  return resolve(root);
}

/** The source root that `folder` is, or lies in. */
export function findEnclosingRoot(folder: string): string | undefined {
  return findUpwards(folder, isSourceRoot);
}
