/** Files and folders on disk, whatever encoding their names are in. */
import { isUtf8 } from 'node:buffer';
import {
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  statSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { SOURCE_ROOT_MARKS } from '../prepare/source-root.js';
import { MANIFEST } from '../typescript/submission.js';
import { isArchive } from './archives.js';
import type { NameDecoder } from './name-decoder.js';

export interface FolderItem {
  path: Buffer;
  /** Decoded, and composed as everything but macOS composes it. */
  name: string;
  isFolder: boolean;
}

const NEVER_LISTED = /^(\..*|__MACOSX|node_modules|Thumbs\.db|desktop\.ini)$/;

/** The files and folders in `folder`, by name. Links count only where staff made them, and `followLinks`. */
export function itemsIn(folder: Buffer, names: NameDecoder, followLinks = false): FolderItem[] {
  return readdirSync(folder, { encoding: 'buffer' })
    .sort(Buffer.compare)
    .flatMap((bytes) => {
      const path = Buffer.concat([folder, Buffer.from('/'), bytes]);
      const name = names.decode(bytes).normalize();
      const stats = (followLinks ? statSync : lstatSync)(path, { throwIfNoEntry: false });
      if (NEVER_LISTED.test(name) || !(stats?.isDirectory() || stats?.isFile())) return [];
      return { path, name, isFolder: stats.isDirectory() };
    });
}

function copy(item: FolderItem, to: string, names: NameDecoder): void {
  if (!item.isFolder) return copyFileSync(item.path, to);
  mkdirSync(to, { recursive: true });
  for (const inner of itemsIn(item.path, names)) copy(inner, join(to, inner.name), names);
}

/** The item's path as text. One that is not UTF-8 has none, so the item is copied or linked to `spare()`. */
export function textPath(
  item: FolderItem,
  spare: () => string,
  names: NameDecoder,
  how: 'copy' | 'link' = 'copy',
): string {
  if (isUtf8(item.path)) return item.path.toString();
  const path = spare();
  if (how === 'copy') copy(item, path, names);
  else symlinkSync(realpathSync.native(item.path, 'buffer'), path);
  return path;
}

const MAX_DEPTH = 12;

/** Each item's `name` is its path within the hand-in. */
interface FolderContents {
  roots: FolderItem[];
  /** The archives that lie outside every kernel's tree. */
  archives: FolderItem[];
  /** The other files that do. */
  files: FolderItem[];
}

export function holds(folder: Buffer, name: string): boolean {
  return existsSync(Buffer.concat([folder, Buffer.from(`/${name}`)]));
}

export function isKernelRoot(folder: Buffer): boolean {
  return holds(folder, MANIFEST) || SOURCE_ROOT_MARKS.every((name) => holds(folder, name));
}

export function isBareRepository(folder: Buffer): boolean {
  return ['HEAD', 'objects', 'refs'].every((name) => holds(folder, name));
}

/** Looks through a submission's files for kernels, and for archives that may hold one. It follows no link. */
export function survey(
  items: readonly FolderItem[],
  names: NameDecoder,
  isRoot = isKernelRoot,
): FolderContents {
  const found: FolderContents = { roots: [], archives: [], files: [] };
  const visit = (item: FolderItem, depth: number): void => {
    if (!item.isFolder) {
      (isArchive(item.path, item.name) ? found.archives : found.files).push(item);
    } else if (isRoot(item.path)) {
      found.roots.push(item);
    } else if (depth < MAX_DEPTH) {
      for (const inner of itemsIn(item.path, names))
        visit({ ...inner, name: `${item.name}/${inner.name}` }, depth + 1);
    }
  };
  for (const item of items) visit(item, 0);
  return found;
}
