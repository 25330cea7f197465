/** Looks through a hand-in's files for kernels and for archives that may hold one. Follows no link. */
import { existsSync } from 'node:fs';
import { SOURCE_ROOT_MARKS } from '../../../submission/prepare/source-root.js';
import { MANIFEST } from '../../../submission/typescript/submission.js';
import { isArchive } from './archives.js';
import { type Item, itemsIn } from './items.js';
import type { NameDecoder } from './name-decoder.js';

const MAX_DEPTH = 12;

/** Each item's `name` is its path within the hand-in. */
export interface Survey {
  roots: Item[];
  /** Those outside every root. */
  archives: Item[];
}

export function holds(folder: Buffer, name: string): boolean {
  return existsSync(Buffer.concat([folder, Buffer.from(`/${name}`)]));
}

export function isKernelRoot(folder: Buffer): boolean {
  return holds(folder, MANIFEST) || SOURCE_ROOT_MARKS.every((name) => holds(folder, name));
}

export function survey(items: readonly Item[], names: NameDecoder): Survey {
  const found: Survey = { roots: [], archives: [] };
  const visit = (item: Item, depth: number): void => {
    if (!item.isFolder) {
      if (isArchive(item.path, item.name)) found.archives.push(item);
    } else if (isKernelRoot(item.path)) {
      found.roots.push(item);
    } else if (depth < MAX_DEPTH) {
      for (const inner of itemsIn(item.path, names))
        visit({ ...inner, name: `${item.name}/${inner.name}` }, depth + 1);
    }
  };
  for (const item of items) visit(item, 0);
  return found;
}
