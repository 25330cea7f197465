/** Applies what `git diff`, `git format-patch` and `diff -u` write. No message quotes the tree that is patched. */
import { applyPatch, parsePatch, type StructuredPatch } from 'diff';
import { posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import { decodeText } from '../../host/decode.js';
import { isLeftOut, normaliseSource } from '../prepare/source-tree.js';
import { isCode, Placement } from './placement.js';

export interface HandedFile {
  /** Its path within the hand-in. */
  name: string;
  /** Normalised, as a source is. */
  bytes: Buffer;
}

export const PATCH_ENDING = /\.(patch|diff|mbox)(\.txt)?$/i;
const PATCH_START =
  /^\s*(diff -|From [\da-f]{40,64} |commit [\da-f]{40}|Index: |Only in .*: |--- .*\n\+\+\+ )/;
const SNIFFED_BYTES = 1024;
const MAIL_START = /^(?=From [\da-f]{40,64} Mon Sep 17 00:00:00 2001 *$)/m;
/** git ends a mail with its version. */
const SIGNATURE = /^-- *\n\d.*\s*(?![^])/m;
const WIDEST_CHARACTER = 4;
const NO_FILE = '/dev/null';

export function isPatch({ name, bytes }: HandedFile): boolean {
  return (
    PATCH_ENDING.test(name) || (!isCode(name) && PATCH_START.test(bytes.toString('latin1', 0, SNIFFED_BYTES)))
  );
}

/** Whether `path`, or a folder on the way to it, is no part of any tree's sources. */
export function isProduct(path: string): boolean {
  const parts = path.split('/');
  return parts.some((part, at) =>
    part === 'build' ? at > 0 : !/^\.\.?$/.test(part) && at === parts.length - 1 && isLeftOut(part),
  );
}

/** A path with forward slashes that cannot lead out of a tree. */
function tidy(path: string | undefined): string | undefined {
  if (path === undefined || path === NO_FILE) return undefined;
  return path
    .split(/[/\\]/)
    .filter((part) => !/^\.{0,2}$/.test(part))
    .join('/');
}

interface Change {
  /** The name of the patch that holds it. */
  patch: string;
  diff: StructuredPatch;
  /** Absent for a new file. */
  from?: string;
  /** Absent for a deleted file. */
  to?: string;
  /** Set where the patch says that the file differs, but not how. */
  isOpaque: boolean;
}

function changesIn({ name: patch, bytes }: HandedFile): Change[] {
  // A NUL in any file of the diff has kept it from being normalised.
  const narrow = bytes.subarray(0, WIDEST_CHARACTER).includes(0) ? Buffer.from(decodeText(bytes)) : bytes;
  if (narrow.length === 0) return [];
  const text = narrow
    .toString('latin1')
    .replace(/\r+\n/g, '\n')
    .replace(/^GIT binary patch$/gm, 'Binary files differ');
  if (/^@@@ /m.test(text))
    throw new UsageError(`${patch} is the combined diff of a merge, which cannot be applied.`);
  const isMail = MAIL_START.test(text);
  // A commit's message may hold lines that look like a diff's.
  const bodies = isMail
    ? text.split(MAIL_START).map((mail) => /^diff --git [^]*/m.exec(mail)?.[0].replace(SIGNATURE, '') ?? '')
    : [text];
  let diffs: StructuredPatch[];
  try {
    diffs = bodies
      .flatMap((body) => parsePatch(body))
      .filter((diff) => diff.newFileName !== undefined || diff.hunks.length > 0);
  } catch (error) {
    throw new UsageError(
      `${patch} is a damaged patch: ${(error as Error).message.replace(/ contained invalid line[^]*/, ' is cut short')}.`,
    );
  }
  if ((diffs.length === 0 && !isMail) || diffs.some(({ newFileName }) => newFileName === undefined))
    throw new UsageError(`${patch} is not a unified diff, as git diff and diff -u write.`);

  const changes = diffs.map((diff): Change => {
    // With -N, diff gives a file that is absent the date of the epoch.
    const isAbsent = (header = ''): boolean => /^(1970-01-01|1969-12-31) /.test(header);
    const isNew =
      diff.isCreate || (isAbsent(diff.oldHeader) && diff.hunks.every(({ oldLines }) => oldLines === 0));
    const isGone =
      diff.isDelete || (isAbsent(diff.newHeader) && diff.hunks.every(({ newLines }) => newLines === 0));
    const [from, to] = [
      isNew ? undefined : tidy(diff.oldFileName),
      isGone ? undefined : tidy(diff.newFileName),
    ];
    return {
      patch,
      diff,
      from,
      to,
      isOpaque: !isGone && diff.isBinary === true,
    };
  });
  const mentions = text.matchAll(/^(?:Only in (.*): (.*)|Binary files .* and (.*) differ)$/gm);
  for (const [, folder, file, binary] of diffs.some(({ isGit }) => isGit) ? [] : mentions) {
    const to = tidy(binary ?? `${folder}/${file}`);
    changes.push({ patch, diff: { ...diffs[0], hunks: [] }, from: binary && to, to, isOpaque: true });
  }
  return changes;
}

/** PowerShell garbles what is not ASCII, and mail drops the spaces at a line's end. */
function essence(line: string | undefined): string | undefined {
  return line?.replace(/[\x80-\xff]+/g, '').trimEnd();
}

function patched(bytes: Buffer | undefined, diff: StructuredPatch): Buffer | undefined {
  const text = applyPatch(bytes?.toString('latin1') ?? '', diff, {
    autoConvertLineEndings: false,
    compareLine: (_number, line, _operation, expected) => essence(line) === essence(expected),
  });
  return text === false ? undefined : normaliseSource(Buffer.from(text, 'latin1'));
}

class Patcher {
  /** What each patch did, as `threads/thread.c` or `vm/page.c (new)`. */
  readonly done = new Set<string>();
  readonly outside = new Set<string>();
  private readonly placement: Placement;

  constructor(
    private readonly tree: Map<string, Buffer>,
    private readonly changes: readonly Change[],
  ) {
    this.placement = new Placement(
      tree,
      changes.flatMap(({ from, to }) => [from ?? [], from?.replace(/^a\//, 'b/') ?? [], to ?? []].flat()),
    );
  }

  apply(change: Change): void {
    const { patch, diff, from, to, isOpaque } = change;
    const path = to ?? from ?? '';
    if (isProduct(path)) return;
    const moves = diff.isRename === true || diff.isCopy === true;
    const source = from === undefined ? undefined : this.existing(change, moves ? [from] : [path, from]);
    const target =
      from === undefined ? this.placeForNew(path) : moves ? this.placeForMoved(from, source, path) : source;
    if (target === undefined || (from !== undefined && source === undefined)) {
      const isInTree = this.placement.fromRoot(path) !== undefined || !this.placement.hasRoot;
      if (to === undefined) return;
      if (!isCode(path) || !isInTree) return void this.outside.add(path);
      throw new UsageError(
        from === undefined
          ? `${patch} adds ${path}, and nothing says in which folder.`
          : `${patch} changes ${from}, which the tree that it is laid over does not have.`,
      );
    }
    if (isOpaque) {
      // "Only in" is also said of a file that the student deleted, which does no harm by staying.
      if (!isCode(path) || (from === undefined && this.tree.has(target))) return;
      throw new UsageError(`${patch} names ${target} but does not hold its text. Ask for that file.`);
    }
    const before = source === undefined ? undefined : this.tree.get(source);
    const after = patched(before, diff);
    const clashes = from === undefined && after && this.tree.get(target)?.equals(after) === false;
    if (after === undefined || clashes) {
      if (!isCode(path)) return void this.outside.add(path);
      throw new UsageError(
        `${patch} does not apply to ${target}: it was made against another version of that file.`,
      );
    }
    if (source !== undefined && (to === undefined || diff.isRename)) this.tree.delete(source);
    if (to !== undefined) this.tree.set(target, after);
    const how =
      to === undefined ? ' (deleted)' : moves ? ` (from ${source})` : from === undefined ? ' (new)' : '';
    if (![...this.done].includes(`${target} (new)`) || how !== '') this.done.add(`${target}${how}`);
  }

  /** Of files with one name, a patch is for the only one that it applies to. */
  private existing({ patch, diff }: Change, paths: string[]): string | undefined {
    const { placement, tree } = this;
    for (const path of paths) {
      const name = placement.exact(path) ?? placement.fromRoot(path);
      if (name !== undefined && tree.has(name)) return name;
    }
    if (diff.isGit && placement.hasRoot) return undefined;
    const namesakes = paths.map((path) => placement.namesakes(path)).find(({ length }) => length > 0) ?? [];
    if (namesakes.length <= 1) return namesakes.at(0);
    const fitting = namesakes.filter((name) => patched(tree.get(name), diff));
    if (fitting.length === 1) return fitting[0];
    throw new UsageError(`${patch} changes ${paths[0]}, which could be ${shortList(namesakes)}.`);
  }

  /** The two paths of a renamed file start alike, but for `a/` and `b/`, whatever the other paths of the patch start with. */
  private placeForMoved(from: string, source: string | undefined, to: string): string | undefined {
    const top = source !== undefined && from.endsWith(source) ? from.slice(1, -source.length) : undefined;
    return top && to.startsWith(top, 1) ? to.slice(1 + top.length) : this.placeForNew(to);
  }

  /** In a patch that was made within one folder, a new file goes where the files beside it went. */
  private placeForNew(path: string): string | undefined {
    const { placement } = this;
    const placed = placement.fromRoot(path) ?? placement.inKnownFolder(path);
    if (placed !== undefined || placement.hasRoot) return placed;
    const folders = this.changes
      .filter(
        ({ from, to }) => from !== undefined && to !== undefined && posix.dirname(to) === posix.dirname(path),
      )
      .map(({ to = '' }) => placement.namesakes(to))
      .flatMap((names) => (names.length === 1 ? posix.dirname(names[0]) : []));
    return new Set(folders).size === 1 ? posix.join(folders[0], posix.basename(path)) : undefined;
  }
}

/** Applies `patches` to `tree` in their order. Gives what they changed, and the paths in them that are no part of the tree. */
export function applyPatches(
  tree: Map<string, Buffer>,
  patches: readonly HandedFile[],
): { done: string[]; outside: string[] } {
  const distinct = patches.filter(
    (patch, at) => patches.findIndex(({ bytes }) => bytes.equals(patch.bytes)) === at,
  );
  const changes = distinct.flatMap(changesIn);
  const patcher = new Patcher(tree, changes);
  for (const change of changes) patcher.apply(change);
  return { done: [...patcher.done], outside: [...patcher.outside] };
}
