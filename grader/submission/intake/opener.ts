/** Opens the archives and repositories of one hand-in, within one budget, and finds what they hold. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import { WHOLE_TREE_MARKS } from '../prepare/source-root.js';
import {
  MAX_FILE_BYTES,
  MAX_FILES,
  MAX_TREE_BYTES,
  normaliseSource,
  type SourceFiles,
} from '../prepare/source-tree.js';
import { MANIFEST } from '../typescript/submission.js';
import { unpack } from './archives.js';
import { Budget, Extraction, HAND_IN_LIMITS, MAX_NESTING } from './extraction.js';
import { type Commit, Repository, type Revision } from './git.js';
import { type FolderItem, holds, isBareRepository, isKernelRoot, survey, textPath } from './items.js';
import type { NameDecoder } from './name-decoder.js';
import { type HandedFile, isProduct, PATCH_ENDING } from './patches.js';
import { isCode } from './placement.js';

export interface OpenerOptions extends Revision {
  names: NameDecoder;
  /** The tree that a partial hand-in is laid over. It `isCourse` unless staff have said that students were given it. */
  base?: { files: SourceFiles; isCourse: boolean };
}

export type Found = FolderItem & {
  /** The commit that it came out of. */
  commit?: Commit;
};

/** Each item's `name` is its path within the hand-in. */
export interface Contents {
  /** The whole trees. */
  roots: Found[];
  /** The other files, outside every tree. */
  files: Found[];
  /** The archives that were left shut because a tree lies beside them. */
  unopened: Found[];
}

export class Opener {
  private readonly budget = new Budget(HAND_IN_LIMITS);
  private readonly wantsCommit: boolean;
  private made = 0;
  private readonly loaded = { files: 0, bytes: 0 };

  constructor(
    private readonly scratch: string,
    private readonly options: OpenerOptions,
  ) {
    this.wantsCommit = options.ref !== undefined || options.before !== undefined;
  }

  /** `commit` is the one that `items` came out of. A repository that was committed to another is only files. */
  async open(items: readonly FolderItem[], nesting = 0, commit?: Commit): Promise<Contents> {
    const { names } = this.options;
    const isRepository = (path: Buffer): boolean =>
      !commit && ((this.wantsCommit && holds(path, '.git')) || isBareRepository(path));
    const found = survey(items, names, (path) => isRepository(path) || this.isWhole(path));
    const own = (item: FolderItem): Found => ({ ...item, commit });
    const contents: Contents = { roots: [], files: found.files.map(own), unopened: [] };
    const include = async (
      name: string,
      { folder }: Extraction,
      depth: number,
      from?: Commit,
    ): Promise<void> => {
      const inner = await this.open([{ name, path: Buffer.from(folder), isFolder: true }], depth, from);
      for (const key of ['roots', 'files', 'unopened'] as const)
        contents[key] = contents[key].concat(inner[key]);
    };

    for (const root of found.roots) {
      if (isRepository(root.path)) {
        const extraction = new Extraction(this.spare(), this.budget);
        await include(root.name, extraction, nesting, await this.checkOut(root, extraction));
      } else contents.roots.push(own(root));
    }
    if (contents.roots.length > 0)
      return { ...contents, unopened: [...contents.unopened, ...found.archives.map(own)] };
    for (const archive of found.archives) {
      const { name } = archive;
      if (nesting === MAX_NESTING)
        throw new UsageError(
          `Cannot unpack ${name}: it goes past the limit of ${MAX_NESTING} nested archives.`,
        );
      const extraction = new Extraction(this.spare(), this.budget, { keepsGit: this.wantsCommit });
      await unpack(this.pathOf(archive), name, extraction, names);
      await include(name, extraction, nesting + 1, commit);
    }
    return contents;
  }

  /** Reads those of `files` that could be sources. Unless they lie beside a tree, none may be passed over. */
  read(files: readonly FolderItem[], areBesideTree: boolean): HandedFile[] {
    return files.flatMap(({ name, path }) => {
      const { size } = statSync(path);
      if (isProduct(name)) return [];
      if (size > MAX_FILE_BYTES) {
        if (areBesideTree || !(isCode(name) || PATCH_ENDING.test(name))) return [];
        throw new UsageError(`${name} goes past the limit of ${MAX_FILE_BYTES / MEGABYTE} MB for one file.`);
      }
      if (++this.loaded.files > MAX_FILES || (this.loaded.bytes += size) > MAX_TREE_BYTES)
        throw new UsageError('It holds more files outside any tree than a whole tree may have.');
      return { name, bytes: normaliseSource(readFileSync(path)) };
    });
  }

  pathOf(item: FolderItem): string {
    return textPath(item, this.spare, this.options.names);
  }

  /** A few folders and `Makefile.build` look like a tree, but lack what the base has and every build needs. */
  private isWhole(path: Buffer): boolean {
    const lacks = (name: string): boolean =>
      this.options.base?.files.has(name) === true && !holds(path, name);
    return isKernelRoot(path) && (holds(path, MANIFEST) || !WHOLE_TREE_MARKS.some(lacks));
  }

  private async checkOut(item: FolderItem, into: Extraction): Promise<Commit> {
    const repository = new Repository(
      textPath(item, this.spare, this.options.names, 'link'),
      item.name,
      this.spare(),
    );
    const commit = await repository.find(this.options);
    const submodules = await repository.extract(commit.hash, into);
    if (submodules.length > 0) commit.note += ` It does not hold its submodules: ${shortList(submodules)}.`;
    return commit;
  }

  private spare = (): string => join(this.scratch, `${this.made++}`);
}
