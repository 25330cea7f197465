import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { UsageError } from '../errors.js';
import { findUpwards } from '../host/paths.js';

const MAX_DEPTH = 8;
/** Reaches `src` and `pintos/src`, and keeps a search from a home folder short. */
const NEARBY_DEPTH = 2;
const NEVER_SEARCHED = /^(\..*|node_modules|__MACOSX)$/;

export const SOURCE_ROOT_MARKS = ['Makefile.build', 'threads'];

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
  } catch {
    return []; // An unreadable folder holds no tree that we could grade.
  }
}

/** The source roots at or below `folder`. */
export function rootsBelow(folder: string, depth = MAX_DEPTH): string[] {
  if (isSourceRoot(folder)) return [folder];
  return depth === 0 ? [] : subfolders(folder).flatMap((subfolder) => rootsBelow(subfolder, depth - 1));
}

function onlyRoot(folder: string, roots: readonly string[]): string | undefined {
  if (roots.length <= 1) return roots[0];
  const list = roots.map((root) => `  ${root}`).join('\n');
  throw new UsageError(`${folder} holds ${roots.length} Pintos trees. Name one of them:\n${list}`);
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
  const root = onlyRoot(folder, rootsBelow(folder, MAX_DEPTH)) ?? findUpwards(folder, isSourceRoot);
  if (root !== undefined) return resolve(root);
  throw new UsageError(
    `${folder} holds no Pintos tree: no folder in it has both Makefile.build and threads/.`,
  );
}

/** The tree that someone working in `folder` means when they name none, if there is one. */
export function findSourceRootAround(folder: string): string | undefined {
  const enclosing = findEnclosingRoot(folder) ?? onlyRoot(folder, rootsBelow(folder, NEARBY_DEPTH));
  if (enclosing !== undefined) return enclosing;
  const checkout = findUpwards(folder, (ancestor) => existsSync(join(ancestor, '.git')));
  // A checkout with a package.json is a Node project, such as the grader itself, whose trees are only fixtures.
  if (checkout === undefined || existsSync(join(checkout, 'package.json'))) return undefined;
  return onlyRoot(checkout, rootsBelow(checkout, MAX_DEPTH));
}

/** The source root that `folder` is, or lies in. */
export function findEnclosingRoot(folder: string): string | undefined {
  return findUpwards(folder, isSourceRoot);
}
