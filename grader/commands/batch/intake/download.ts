/** Sorts a class's downloads into hand-ins. Opens no student's archive. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../../core/errors.js';
import { digest } from '../../../core/hashes.js';
import { shortList } from '../../../core/wording.js';
import { ARCHIVE_ENDING, isArchive, unpack } from '../../../submission/intake/archives.js';
import { Budget, DOWNLOAD_LIMITS } from '../../../submission/intake/extraction.js';
import { Extraction, isHostError } from '../../../submission/intake/extraction.js';
import { type FolderItem, isKernelRoot, itemsIn, survey } from '../../../submission/intake/items.js';
import type { NameDecoder } from '../../../submission/intake/name-decoder.js';
import { type Owner, parsePlatformName, plainName, type UploadName } from './upload-names.js';

/** What a student handed in at one time. */
export interface Upload {
  items: FolderItem[];
  late: boolean;
  /** Why the download does not hold all of it. */
  damage?: string;
}

export interface HandIn extends Owner {
  /** Unique in the batch, the same in every run, and safe as a file's name. */
  id: string;
  /** Newest first. */
  uploads: Upload[];
}

export interface DownloadOptions {
  /** Takes unpacked downloads, and must outlast the hand-ins. */
  scratch: string;
  names: NameDecoder;
  /** Folders that are no hand-in even if they lie among them. */
  exclude: readonly string[];
  canvasIds: ReadonlySet<string>;
  /** Whether to take file names as they are, and not as Canvas or Moodle forms them. */
  plainNames?: boolean;
}

interface Entry {
  item: FolderItem;
  name: UploadName;
}

const LONGEST_ID = 60;
const ID_HASH_DIGITS = 8;

function keyOf({ platform, name, platformId }: Owner): string {
  // A Moodle group's id can equal a participant's.
  return platform === 'canvas' ? `${platform} ${platformId}` : `${platform} ${platformId} ${name}`;
}

function readableId({ name, platformId }: Owner): string {
  const safe = (text: string): string => text.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_').replace(/^[.-]/, '_');
  const short = [...safe(name)].slice(0, LONGEST_ID - ID_HASH_DIGITS).join('');
  return [short, platformId?.slice(0, ID_HASH_DIGITS * 2)].filter(Boolean).join('_') || '_';
}

/** Canvas never gives two files one attachment id, so `p1_2026_10_ann.zip` beside `p1_2026_10_bo.zip` is not its work. */
function nameItems(items: readonly FolderItem[], { canvasIds, plainNames }: DownloadOptions): Entry[] {
  const parsed = items.map((item) => ({
    item,
    name: plainNames ? undefined : parsePlatformName(item.name, canvasIds),
  }));
  const stems = new Map<number | undefined, Set<string>>();
  for (const { item, name } of parsed) {
    if (name?.serial)
      stems.set(
        name.serial,
        (stems.get(name.serial) ?? new Set<string>()).add(item.name.replace(ARCHIVE_ENDING, '')),
      );
  }
  const isCanvas = [...stems.values()].every(({ size }) => size === 1);
  return parsed.flatMap(({ item, name }) => {
    if (name && (isCanvas || name.platform !== 'canvas')) return { item, name };
    return item.isFolder || isArchive(item.path, item.name)
      ? { item, name: plainName(item.name, item.isFolder) }
      : [];
  });
}

/** The entries of `folder`, or of the one folder in it that only wraps the class. */
function findClass(
  folder: Buffer,
  followLinks: boolean,
  options: DownloadOptions,
): { entries: Entry[]; ignored: string[] } {
  const excluded = options.exclude
    .filter((path) => existsSync(path))
    .map((path) => realpathSync.native(path));
  const items = itemsIn(folder, options.names, followLinks).filter(
    ({ path }) => !excluded.includes(realpathSync.native(path)),
  );
  const entries = nameItems(items, options);
  const ignored = items
    .filter((item) => !entries.some((entry) => entry.item === item))
    .map(({ name }) => name);
  const [only] = entries;
  if (
    entries.length === 1 &&
    only.item.isFolder &&
    only.name.platform === 'plain' &&
    !isKernelRoot(only.item.path)
  ) {
    const inner = findClass(only.item.path, false, options);
    const isHandIn = ({ item }: Entry): boolean =>
      !item.isFolder || survey([item], options.names).roots.length > 0;
    if (
      inner.entries.some(({ name }) => name.platform !== 'plain') ||
      inner.entries.filter(isHandIn).length > 1
    )
      return inner;
  }
  return { entries, ignored };
}

async function readDownload(
  input: string,
  scratch: string,
  options: DownloadOptions,
): Promise<{ uploads: { name: UploadName; upload: Upload }[]; ignored: string[] }> {
  if (!existsSync(input)) throw new UsageError(`${input}: no such file or folder.`);
  const extraction = statSync(input).isDirectory()
    ? undefined
    : new Extraction(scratch, new Budget(DOWNLOAD_LIMITS), true);
  if (extraction) await unpack(input, input, extraction, options.names);
  const folder = Buffer.from(extraction?.folder ?? input);
  if (isKernelRoot(folder) || isKernelRoot(Buffer.from(join(folder.toString(), 'src'))))
    throw new UsageError(
      `${input} is one kernel, not a class. Use grade, or name the folder that holds the submissions.`,
    );

  const { entries, ignored } = findClass(folder, !extraction, options);
  if (entries.length === 0)
    throw new UsageError(`${input} holds no submissions: no folders and no archives.`);
  const damaged = [...(extraction?.damaged ?? [])];
  const uploads = new Map<string, { name: UploadName; upload: Upload }>();
  for (const { item, name } of entries) {
    const key = `${keyOf(name)} ${name.serial}`;
    const upload = uploads.get(key)?.upload ?? { items: [], late: name.late };
    uploads.set(key, { name, upload });
    upload.items.push(item);
    const found = damaged.find(([entry]) => `${join(scratch, entry)}/`.startsWith(`${item.path}/`));
    if (found) upload.damage = `Cannot unpack ${found[0]} from ${input}: ${found[1]}.`;
  }
  for (const [entry] of damaged)
    if (!entries.some(({ item }) => `${join(scratch, entry)}/`.startsWith(`${item.path}/`)))
      ignored.push(entry);
  return {
    uploads: [...uploads.values()].sort((a, b) => (a.name.serial ?? 0) - (b.name.serial ?? 0)),
    ignored,
  };
}

/** Where names would give one file on a disk that ignores case, each id gets a hash of its owner. */
function withUniqueIds(handIns: readonly HandIn[]): HandIn[] {
  const counts = new Map<string, number>();
  for (const { id } of handIns) counts.set(id.toLowerCase(), (counts.get(id.toLowerCase()) ?? 0) + 1);
  return handIns.map((handIn) =>
    counts.get(handIn.id.toLowerCase()) === 1
      ? handIn
      : { ...handIn, id: `${handIn.id}~${digest(keyOf(handIn)).slice(0, ID_HASH_DIGITS)}` },
  );
}

/** What a later input holds for a student, under the platform's name or the hand-in's id, counts as newer. */
export async function listHandIns(
  inputs: readonly string[],
  options: DownloadOptions,
): Promise<{ handIns: HandIn[]; warnings: string[] }> {
  const byKey = new Map<string, HandIn>();
  const warnings: string[] = [];
  for (const [index, input] of inputs.entries()) {
    const earlier = new Map([...byKey.values()].map((handIn) => [handIn.id, handIn]));
    const scratch = join(options.scratch, `download-${index}`);
    const { uploads, ignored } = await readDownload(input, scratch, options).catch((error: unknown) => {
      throw isHostError(error)
        ? new UsageError(`Cannot take in ${input}: ${(error as Error).message}`)
        : error;
    });
    if (ignored.length > 0)
      warnings.push(`Ignored in ${input}, as neither a folder nor an archive: ${shortList(ignored)}.`);
    for (const { name: owner, upload } of uploads) {
      const { platform, name, platformId } = owner;
      const mended = platform === 'plain' ? earlier.get(name) : undefined;
      const handIn = mended ??
        byKey.get(keyOf(owner)) ?? { platform, name, platformId, id: readableId(owner), uploads: [] };
      handIn.uploads.unshift(mended ? { ...upload, late: mended.uploads[0].late } : upload);
      byKey.set(keyOf(handIn), handIn);
    }
  }
  if (options.names.guessed)
    warnings.push(
      'Some names are not UTF-8, and were read as code page 437. If they look wrong, give --encoding.',
    );
  return { handIns: withUniqueIds([...byKey.values()]).sort((a, b) => (a.id < b.id ? -1 : 1)), warnings };
}
