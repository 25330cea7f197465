/** Makes one kernel's sources of whatever was handed in, for `batch` and for `grade` alike. Runs none of its code. */
import { mkdtempSync, rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import picomatch from 'picomatch';
import { SetupError, UsageError } from '../../core/errors.js';
import { hashFiles } from '../../core/hashes.js';
import { shortList } from '../../core/wording.js';
import { readSourceTree, type SourceFiles } from '../prepare/source-tree.js';
import { MANIFEST } from '../typescript/submission.js';
import { type FolderItem, holds } from './items.js';
import { type Contents, type Found, Opener, type OpenerOptions } from './opener.js';
import { isWork, layOver } from './overlay.js';
import { type HandedFile, isPatch } from './patches.js';
import { isCode, isKernelPath, namesOf } from './placement.js';

/** What a student handed in at one time. */
export interface Upload {
  items: FolderItem[];
  late: boolean;
  /** Why the download does not hold all of it. */
  damage?: string;
  /** Which of a batch's inputs held it. Staff name a later input on purpose, so what it replaces needs no attention. */
  input?: number;
}

export interface SourceOptions extends OpenerOptions {
  scratch: string;
  project: string;
  /** Picks among several trees, by their path in the hand-in. */
  tree?: string;
  /** The `hashCode` of each tree that students may have started from. */
  starters?: readonly string[];
}

export interface Sources {
  kernel: 'c' | 'typescript';
  files: SourceFiles;
  /** The source root's path within the hand-in. */
  path: string;
  late: boolean;
  /** The hash of the graded commit. */
  commit?: string;
  /** The time of that commit, in ISO 8601. */
  submittedAt?: string;
  /** Set for a partial hand-in. The files that it lacks are this tree's. */
  laidOver?: 'course' | 'starter';
  /** Set if some of a partial hand-in's code found no place in the build. `attention` names it. */
  hasUnusedCode?: boolean;
  /** Choices that staff should know were made. */
  notes: string[];
  /** What staff must look into, such as a file that was not used. */
  attention: string[];
}

export class NoTree extends UsageError {}

const MOST_TREES = 8;

/** Covers the kernel's code alone, so that a copy with another design document is still a copy. */
export function hashCode(files: SourceFiles): string {
  return hashFiles(files, (name) => /\.([chS]|ts)$/.test(name) && isKernelPath(name));
}

/** Those of `all` that are `wanted`, or all if none is. */
function preferring<T>(all: readonly T[], wanted: (one: T) => boolean): readonly T[] {
  return all.some(wanted) ? all.filter(wanted) : all;
}

const listOf = (items: readonly { name: string }[]): string => shortList(items.map(({ name }) => name));
const isHandInsFault = (error: unknown): error is UsageError =>
  error instanceof UsageError && !(error instanceof SetupError);

type Opened = Contents & { upload: Upload; input: number; handed: HandedFile[] };

class Assembly {
  private readonly notes: string[] = [];
  private readonly attention: string[] = [];

  constructor(
    private readonly opener: Opener,
    private readonly options: SourceOptions,
  ) {}

  /** The newest whole tree is graded, with the files that came after it. If there is none, the base stands in. */
  async assemble(uploads: readonly Upload[]): Promise<Sources> {
    const opened = await this.openAll(uploads);
    const whole = opened.find(({ roots }) => roots.length > 0);
    const newer = opened.slice(0, whole && opened.indexOf(whole)).filter(({ handed }) => handed.some(isWork));
    const parts = newer.filter(({ input }) => input === newer[0].input);
    const { files, root, laidOver, hasUnusedCode } = whole
      ? this.fromTree(whole, parts)
      : this.fromParts(parts, uploads);

    const used = [...parts, ...(whole ? [whole] : [])];
    for (const one of opened)
      if (!parts.includes(one))
        this.tellUnused(
          one,
          files,
          one.input < used[0].input,
          one === whole ? undefined : (root?.name ?? 'a later input'),
        );
    const commit = (root ?? parts.flatMap((one) => one.files).find((file) => file.commit))?.commit;
    if (commit) {
      this.notes.unshift(commit.note);
      this.attention.push(...commit.attention);
    } else this.tellNoRepository(used[0].input > 0);
    return {
      kernel: files.has(MANIFEST) ? 'typescript' : 'c',
      files,
      path: root?.name ?? listOf(parts.flatMap(({ upload }) => upload.items)),
      late: used.some(({ upload }) => upload.late),
      commit: commit?.hash,
      submittedAt: commit?.time,
      laidOver,
      hasUnusedCode,
      notes: this.notes,
      attention: this.attention,
    };
  }

  /** An upload that cannot be opened makes the hand-in unusable, unless something newer replaces it. */
  private async openAll(uploads: readonly Upload[]): Promise<Opened[]> {
    const opened: Opened[] = [];
    for (const upload of uploads) {
      const { input = 0, damage } = upload;
      const tree = opened.find(({ roots }) => roots.length > 0);
      const isMended = opened.some((one) => one.input > input && (one === tree || one.handed.some(isWork)));
      if (tree && tree.input > input) {
        this.notes.push(
          `Graded ${listOf(tree.upload.items)} from a later input, and not ${listOf(upload.items)}.`,
        );
        continue;
      }
      try {
        if (damage !== undefined) throw new UsageError(damage);
        const contents = await this.opener.open(upload.items);
        const hasTree = contents.roots.length > 0;
        const wanted = contents.files.filter((file) => !hasTree || mayBeStray(file, contents, upload));
        opened.push({ ...contents, upload, input, handed: this.opener.read(wanted, hasTree) });
      } catch (error) {
        if (!isHandInsFault(error) || !(tree || isMended)) throw error;
        (isMended ? this.notes : this.attention).push(
          `${listOf(upload.items)} was not used. ${error.message}`,
        );
      }
    }
    return opened;
  }

  private fromTree(whole: Opened, parts: readonly Opened[]): Assembled {
    const { root, files, skipped } = this.choose(whole.roots);
    if (whole.roots.length > 1) this.notes.push(`Of ${whole.roots.length} trees, ${root.name} was graded.`);
    if (skipped.length > 0) this.notes.push(`Left out of the build: ${shortList(skipped)}.`);
    if (parts.length === 0) return { root, files };

    const isMend = parts[0].input > whole.input;
    // A student who hands in a tree and a patch has most likely made the patch from that tree.
    const unapplied = isMend ? [] : parts.flatMap(({ handed }) => handed.filter(isPatch));
    if (unapplied.length > 0)
      this.attention.push(`Not applied, since there is a whole tree: ${listOf(unapplied)}.`);
    try {
      const overlay = layOver(
        files,
        parts.map(({ handed }) => handed.filter((file) => !unapplied.includes(file))),
      );
      if (overlay.moves.length > 0)
        (isMend ? this.notes : this.attention).push(
          `Handed in after ${root.name}, and laid over it: ${overlay.moves.join('; ')}.`,
        );
      this.attention.push(...overlay.attention);
      return { root, files: overlay.files };
    } catch (error) {
      if (!isHandInsFault(error)) throw error;
      throw new UsageError(`Files were handed in after ${root.name}. ${error.message}`);
    }
  }

  private fromParts(parts: readonly Opened[], uploads: readonly Upload[]): Assembled {
    const { base, tree } = this.options;
    const names = listOf(uploads.flatMap(({ items }) => items));
    if (!base || parts.length === 0)
      throw new NoTree(
        `No Pintos tree is in ${names}: no folder has both Makefile.build and threads/, or ${MANIFEST}.` +
          (parts.length > 0 ? ' With --course, its files would be laid over that tree.' : ''),
      );
    const laidOver = base.isCourse ? 'course' : 'starter';
    const picked = parts.map(({ handed }) => preferring(handed, ({ name }) => isIn(name, tree)));
    const { files, moves, attention } = layOver(base.files, picked);
    if (moves.length === 0)
      throw new UsageError(
        [`Nothing in ${names} changes the code of the ${laidOver}'s tree.`, ...attention].join(' '),
      );
    this.notes.push(`Laid over the ${laidOver}'s tree: ${moves.join('; ')}.`);
    this.attention.push(...attention);
    return { files, laidOver, hasUnusedCode: attention.length > 0 };
  }

  /** Never guesses between trees that could score differently. */
  private choose(roots: readonly Found[]): { root: Found; files: SourceFiles; skipped: string[] } {
    const { project, tree, starters = [] } = this.options;
    const named = preferring(roots, ({ name }) => isIn(name, tree));
    const fit = preferring(named, ({ path }) => holds(path, `${project}/Make.vars`) || holds(path, MANIFEST));
    const ambiguity = (): UsageError =>
      new UsageError(`It holds ${fit.length} different trees: ${listOf(fit)}. Pick one with --tree GLOB.`);
    if (fit.length > MOST_TREES) throw ambiguity();
    const trees = fit.map((root) => ({ root, ...readSourceTree(this.opener.pathOf(root)) }));
    const worked =
      trees.length > 1 ? preferring(trees, ({ files }) => !starters.includes(hashCode(files))) : trees;
    if (worked.length > 1 && new Set(worked.map(({ files }) => hashFiles(files))).size > 1) throw ambiguity();
    return worked[0];
  }

  /** Lists what `one` holds that may be work, and that `graded` lacks. `instead` names what was graded, if that is elsewhere. */
  private tellUnused(one: Opened, graded: SourceFiles, isMended: boolean, instead: string | undefined): void {
    const { upload, roots, handed, unopened } = one;
    const versionsOf = (name: string): Buffer[] => {
      const names = namesOf(name);
      return [...graded].flatMap(([path, bytes]) =>
        isKernelPath(path) && names.includes(posix.basename(path)) ? [bytes] : [],
      );
    };
    const unused = handed.filter((file) => {
      if (!isWork(file)) return false;
      const versions = versionsOf(file.name);
      if (versions.some((bytes) => bytes.equals(file.bytes))) return false;
      // A repository has other code than the kernel's, and makefiles of its own.
      const isKernels = versions.length > 0 && /\.[chS]$/.test(file.name);
      return roots.length === 0
        ? !(isMended && versions.length > 0)
        : isKernels || (isLoose(file, upload) && !/(^|\/)Makefile$/.test(file.name));
    });
    if (unused.length > 0)
      this.attention.push(`Not used, and not the same as in the graded tree: ${listOf(unused)}.`);
    for (const archive of unopened)
      (isLoose(archive, upload) ? this.attention : this.notes).push(
        `Not opened, since a tree lies beside it: ${archive.name}.`,
      );
    if (instead === undefined || roots.length === 0) return;
    const isSame =
      roots.length === 1 && hashCode(readSourceTree(this.opener.pathOf(roots[0])).files) === hashCode(graded);
    (isSame ? this.notes : this.attention).push(
      `Graded ${instead}, the newest upload with a tree, and not ${listOf(upload.items)}, whose code ${isSame ? 'is the same' : 'differs'}.`,
    );
  }

  private tellNoRepository(isMend: boolean): void {
    const { ref, before } = this.options;
    if (ref === undefined && before === undefined) return;
    if (ref !== undefined && !isMend)
      throw new UsageError(`It is not a git repository, and so has no ${ref}.`);
    (isMend ? this.notes : this.attention).push(
      'It is not a git repository, and was graded as it is, whatever its date.',
    );
  }
}

type Assembled = Pick<Sources, 'files' | 'laidOver' | 'hasUnusedCode'> & { root?: Found };

function isIn(name: string, glob: string | undefined): boolean {
  return !glob || picomatch.isMatch(name, `**/${glob}{,/**}`, { dot: true });
}

/** Whether a file was uploaded by itself, and not as a part of an archive or a repository. */
function isLoose({ name, commit }: Pick<Found, 'name' | 'commit'>, { items }: Upload): boolean {
  const isTop = (item: FolderItem): boolean =>
    item.isFolder ? item.name === posix.dirname(name) && !holds(item.path, '.git') : item.name === name;
  return !commit && items.some(isTop);
}

/** Why a partial hand-in has no score, if `buildFailure` may be for want of a file and not for a mistake in one. */
export function whyIncomplete(
  { laidOver, hasUnusedCode }: Omit<Sources, 'files'>,
  buildFailure: string | undefined,
): string | undefined {
  if (!laidOver || buildFailure === undefined) return undefined;
  const [, header, source] =
    /(\S+\.\w+): No such file or directory|No rule to make target \W([^\s']+)'/.exec(buildFailure) ?? [];
  const lacked = header ?? source;
  if (lacked !== undefined)
    return `It cannot be put together: the build needs ${lacked}, which was not handed in.`;
  return hasUnusedCode
    ? 'It does not build as it was put together, and some of its code found no place in the build.'
    : undefined;
}

/** Whether a file outside a tree could be meant for it. A repository's other folders hold other projects. */
function mayBeStray(file: Found, { roots }: Contents, upload: Upload): boolean {
  const { name, commit } = file;
  const isInRepository =
    commit !== undefined ||
    upload.items.some((item) => name.startsWith(`${item.name}/`) && holds(item.path, '.git'));
  const isAboveTree = roots.some((root) => root.name.startsWith(`${posix.dirname(name)}/`));
  return isLoose(file, upload) || (isCode(name) && (isAboveTree || !isInRepository));
}

/** `uploads` are newest first. Throws a `UsageError` if a person must look at the hand-in. */
export async function readSources(
  { uploads }: { uploads: readonly Upload[] },
  options: SourceOptions,
): Promise<Sources> {
  const scratch = mkdtempSync(join(options.scratch, 'hand-in-'));
  try {
    return await new Assembly(new Opener(scratch, options), options).assemble(uploads);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
