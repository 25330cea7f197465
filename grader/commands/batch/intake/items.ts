/** Files and folders on disk, whatever encoding their names are in. */
import { isUtf8 } from 'node:buffer';
import { copyFileSync, lstatSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { NameDecoder } from './name-decoder.js';

export interface Item {
  path: Buffer;
  /** Decoded, and composed as everything but macOS composes it. */
  name: string;
  isFolder: boolean;
}

const NEVER_LISTED = /^(\..*|__MACOSX|node_modules|Thumbs\.db|desktop\.ini)$/;

/** The files and folders in `folder`, by name. Links count only where staff made them, and `followLinks`. */
export function itemsIn(folder: Buffer, names: NameDecoder, followLinks = false): Item[] {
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

function copy(item: Item, to: string, names: NameDecoder): void {
  if (!item.isFolder) return copyFileSync(item.path, to);
  mkdirSync(to, { recursive: true });
  for (const inner of itemsIn(item.path, names)) copy(inner, join(to, inner.name), names);
}

/** The item's path as text. One that is not UTF-8 has none, so the item is copied to `spare()`. */
export function textPath(item: Item, spare: () => string, names: NameDecoder): string {
  if (isUtf8(item.path)) return item.path.toString();
  const path = spare();
  copy(item, path, names);
  return path;
}
