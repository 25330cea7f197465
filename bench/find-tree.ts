import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { rootsBelow } from '../grader/submission/prepare/source-root.js';
import { readTable } from './verdict-table.js';

/** The source root within each repository, which matters where a repository holds several trees. */
export type SourceRoots = ReadonlyMap<string, string>;

/** Reads the `trees.tsv` beside a table of verdicts, if there is one. */
export function readSourceRoots(verdicts: string): SourceRoots {
  const path = join(dirname(verdicts), 'trees.tsv');
  const rows = existsSync(path) ? readTable(path, ['repo', 'source_root']) : [];
  return new Map(rows.map((row) => [row.repo, row.source_root]));
}

/** The folder in `trees` that holds the repository `OWNER/NAME`, under any of the usual ways to name it. */
export function findTreeFolder(trees: string, repository: string): string | undefined {
  const [owner, name = owner] = repository.split('/');
  const joined = ['+', '_', '__', '-', '--', '.'].map((separator) => owner + separator + name);
  const entries = readdirSync(trees);
  const exact = join(trees, repository);
  if (existsSync(exact)) return exact;
  for (const candidate of [...joined, owner, name]) {
    const entry = entries.find((other) => other.toLowerCase() === candidate.toLowerCase());
    if (entry !== undefined) return join(trees, entry);
  }
  return undefined;
}

/** The folder to grade for `repository`: the source root that `roots` names, or else the repository's whole folder. */
export function findTree(trees: string, repository: string, roots: SourceRoots): string | undefined {
  const folder = findTreeFolder(trees, repository);
  if (folder === undefined) return undefined;
  const root = join(folder, roots.get(repository) ?? '');
  return existsSync(root) ? root : folder;
}

/**
 * The source root of every tree in `trees`, by a name that leads `findTree` back to it. The folder `OWNER+NAME` gets the
 * name `OWNER/NAME`. Where a folder holds several trees and `roots` picks none, each is named by its path.
 */
export function listTrees(trees: string, roots: SourceRoots): Map<string, string> {
  const found = new Map<string, string>();
  const entries = readdirSync(trees).filter((entry) => !entry.startsWith('.'));
  for (const entry of entries.sort()) {
    const repository = entry.replace(/(?<=.)\+(?=.)/, '/');
    const below = rootsBelow(join(trees, entry));
    const picked = below.find((root) => root === join(trees, entry, roots.get(repository) ?? ''));
    if (picked !== undefined || below.length === 1) found.set(repository, picked ?? below[0]);
    else for (const root of below) found.set(relative(trees, root).replaceAll(sep, '/'), root);
  }
  return found;
}
