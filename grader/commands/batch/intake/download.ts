/** Sorts a class's downloads into hand-ins. Opens no student's archive. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { UsageError } from '../../../core/errors.js';
import { digest } from '../../../core/hashes.js';
import { shortList } from '../../../core/wording.js';
import { isArchive, unpack } from '../../../submission/intake/archives.js';
import { Budget, DOWNLOAD_LIMITS, Extraction, isHostError } from '../../../submission/intake/extraction.js';
import { type FolderItem, holds, isKernelRoot, itemsIn, survey } from '../../../submission/intake/items.js';
import type { NameDecoder } from '../../../submission/intake/name-decoder.js';
import { PATCH_ENDING } from '../../../submission/intake/patches.js';
import type { Upload } from '../../../submission/intake/sources.js';
import {
  type Owner,
  parseDownloadNames,
  parsePlatformName,
  plainName,
  type UploadName,
} from './upload-names.js';

export interface NamedOwner extends Owner {
  /** Unique in the batch, the same in every run, and safe as a file's name. */
  id: string;
}

export interface HandIn extends NamedOwner {
  /** The newest upload comes first. */
  uploads: Upload[];
}

interface DownloadOptions {
  /** Takes unpacked downloads, and must outlast the hand-ins. */
  scratch: string;
  names: NameDecoder;
  /** Folders that are no hand-in even if they lie among them. */
  exclude: readonly string[];
  canvasIds: ReadonlySet<string>;
  /** Whether to take file names as they are, and not as Canvas or Moodle forms them. */
  plainNames?: boolean;
  /** The hand-ins of earlier runs into the same folder. */
  known?: readonly (NamedOwner & { late: boolean })[];
  /** Whether a name is that of someone in the roster. */
  isStudent?: (name: string) => boolean;
}

interface Entry {
  item: FolderItem;
  name: UploadName;
}

/** A folder with one of these is somebody's repository, or part of a tree. */
const HAND_IN_MARKS = ['.git', 'threads', 'userprog', 'vm', 'filesys'];
const LONGEST_ID = 60;
const ID_HASH_DIGITS = 8;

function keyOf({ platform, name, platformId }: Owner): string {
  // A Moodle group's id can equal a participant's.
  return platform === 'canvas' || platform === 'brightspace'
    ? `${platform} ${platformId}`
    : `${platform} ${platformId} ${name}`;
}

function readableId({ name, platformId }: Owner): string {
  const safe = (text: string): string => text.replace(/[^\p{L}\p{M}\p{N}._-]+/gu, '_').replace(/^[.-]/, '_');
  const short = [...safe(name)].slice(0, LONGEST_ID - ID_HASH_DIGITS).join('');
  return [short, platformId?.slice(0, ID_HASH_DIGITS * 2)].filter(Boolean).join('_') || '_';
}

function nameItems(items: readonly FolderItem[], { canvasIds, plainNames }: DownloadOptions): Entry[] {
  const names = plainNames
    ? []
    : parseDownloadNames(
        items.map(({ name }) => name),
        canvasIds,
      );
  return items.flatMap((item, at) => {
    const name = names.at(at);
    if (name) return { item, name };
    if (!item.isFolder && PATCH_ENDING.test(item.name))
      return { item, name: plainName(item.name.replace(PATCH_ENDING, ''), false) };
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
      !item.isFolder ||
      (item.name !== 'tests' && HAND_IN_MARKS.some((mark) => holds(item.path, mark))) ||
      survey([item], options.names).roots.length > 0;
    if (
      inner.entries.some(({ name }) => name.platform !== 'plain') ||
      inner.entries.filter(isHandIn).length > 1
    )
      return inner;
  }
  return { entries, ignored };
}

/** The input as one student's hand-in, where its name says that it is one. */
function asHandIn(input: string, options: DownloadOptions): Entry | undefined {
  const { known = [], canvasIds, plainNames, isStudent } = options;
  const path = resolve(input);
  const item = {
    path: Buffer.from(path),
    name: basename(path).normalize(),
    isFolder: statSync(path).isDirectory(),
  };
  const name = plainNames ? undefined : parsePlatformName(item.name, canvasIds);
  // The name of a whole download, such as `os_2026_10_p1.zip`, can look like one of Canvas's.
  const isOwn = ({ platform, platformId = '' }: Owner): boolean =>
    platform !== 'canvas' || canvasIds.has(platformId) || known.some((one) => one.platformId === platformId);
  if (name && isOwn(name)) return { item, name };
  const plain = plainName(item.isFolder ? item.name : item.name.replace(PATCH_ENDING, ''), item.isFolder);
  const isKnown = known.some(({ id, name }) => id === plain.name || name === plain.name);
  return isKnown || isStudent?.(plain.name) ? { item, name: plain } : undefined;
}

async function readDownload(
  input: string,
  scratch: string,
  options: DownloadOptions,
): Promise<{ uploads: { name: UploadName; upload: Upload }[]; ignored: string[] }> {
  if (!existsSync(input)) throw new UsageError(`${input}: no such file or folder.`);
  const single = asHandIn(input, options);
  if (single)
    return {
      uploads: [{ name: single.name, upload: { items: [single.item], late: single.name.late } }],
      ignored: [],
    };
  const extraction = statSync(input).isDirectory()
    ? undefined
    : new Extraction(scratch, new Budget(DOWNLOAD_LIMITS), { shared: true });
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

/** An id of an earlier run stays. Where names would give one file on a disk that ignores case, a new id gets a hash of its owner. */
function withUniqueIds(handIns: readonly HandIn[], known: readonly NamedOwner[]): HandIn[] {
  const ids = new Map(known.map((owner) => [keyOf(owner), owner.id]));
  const counts = new Map<string, number>();
  for (const { id } of [...known, ...handIns.filter((handIn) => !ids.has(keyOf(handIn)))])
    counts.set(id.toLowerCase(), (counts.get(id.toLowerCase()) ?? 0) + 1);
  return handIns.map((handIn) => {
    const { id } = handIn;
    const hash =
      counts.get(id.toLowerCase()) === 1 ? '' : `~${digest(keyOf(handIn)).slice(0, ID_HASH_DIGITS)}`;
    return { ...handIn, id: ids.get(keyOf(handIn)) ?? id + hash };
  });
}

/** What a later input holds for a student, under the platform's name or the hand-in's id, counts as newer. */
export async function listHandIns(
  inputs: readonly string[],
  options: DownloadOptions,
): Promise<{ handIns: HandIn[]; warnings: string[] }> {
  const byKey = new Map<string, HandIn>();
  const warnings: string[] = [];
  const { known = [] } = options;
  for (const [index, input] of inputs.entries()) {
    const earlier = new Map<string, NamedOwner & { late?: boolean }>(
      [...known, ...withUniqueIds([...byKey.values()], known)].map((one) => [one.id, one]),
    );
    const scratch = join(options.scratch, `download-${index}`);
    const { uploads, ignored } = await readDownload(input, scratch, options).catch((error: unknown) => {
      throw isHostError(error)
        ? new UsageError(`Cannot take in ${input}: ${(error as Error).message}`)
        : error;
    });
    if (ignored.length > 0)
      warnings.push(`Ignored in ${input}, as neither a folder nor an archive: ${shortList(ignored)}.`);
    for (const { name: owner, upload } of uploads) {
      const mended = owner.platform === 'plain' ? earlier.get(owner.name) : undefined;
      const { platform, name, platformId } = mended ?? owner;
      const key = keyOf(mended ?? owner);
      const handIn = byKey.get(key) ?? {
        platform,
        name,
        platformId,
        id: readableId(mended ?? owner),
        uploads: [],
      };
      const late =
        mended && mended.platform !== 'plain' ? (handIn.uploads.at(0) ?? mended).late : upload.late;
      handIn.uploads.unshift({ ...upload, late: late ?? false, input: index });
      handIn.sharedUpload ??= (mended ?? owner).sharedUpload;
      byKey.set(key, handIn);
    }
  }
  if (options.names.guessed)
    warnings.push(
      'Some names are not UTF-8, and were read as code page 437. If they look wrong, give --encoding.',
    );
  return {
    handIns: withUniqueIds([...byKey.values()], known).sort((a, b) => (a.id < b.id ? -1 : 1)),
    warnings,
  };
}
