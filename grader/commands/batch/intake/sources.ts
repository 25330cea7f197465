/** Finds the one kernel in a hand-in, and reads it. Runs none of its code, and no git. */
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { UsageError } from '../../../core/errors.js';
import { hashFiles } from '../../../core/hashes.js';
import { shortList } from '../../../core/wording.js';
import { readSourceTree, type SourceFiles } from '../../../submission/prepare/source-tree.js';
import { MANIFEST } from '../../../submission/typescript/submission.js';
import { unpack } from '../../../submission/intake/archives.js';
import type { HandIn, Upload } from './download.js';
import { Budget, Extraction, HAND_IN_LIMITS, MAX_NESTING } from '../../../submission/intake/extraction.js';
import { type FolderItem, holds, survey, textPath } from '../../../submission/intake/items.js';
import type { NameDecoder } from '../../../submission/intake/name-decoder.js';

export interface SourceOptions {
  scratch: string;
  names: NameDecoder;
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
  /** The time of the graded commit, in ISO 8601. */
  submittedAt?: string;
  /** Choices that staff should know were made. */
  notes: string[];
  /** What staff must look into, such as a file that was not used. */
  attention: string[];
}

const MOST_TREES = 8;

/** Covers the kernel's code alone, so that a copy with another design document is still a copy. */
export function hashCode(files: SourceFiles): string {
  return hashFiles(
    files,
    (name) => /\.([chS]|ts)$/.test(name) && !/^(tests|utils|examples|misc)\//.test(name),
  );
}

/** Those of `all` that are `wanted`, or all if none is. */
function preferring<T>(all: readonly T[], wanted: (one: T) => boolean): readonly T[] {
  return all.some(wanted) ? all.filter(wanted) : all;
}

class Opener {
  readonly notes: string[] = [];
  private readonly budget = new Budget(HAND_IN_LIMITS);
  private made = 0;

  constructor(
    private readonly scratch: string,
    private readonly options: SourceOptions,
  ) {}

  /** Opens archives only where no tree lies beside them. */
  async rootsIn(items: readonly FolderItem[], nesting = 0): Promise<FolderItem[]> {
    const { roots, archives } = survey(items, this.options.names);
    if (roots.length > 0) {
      if (archives.length > 0)
        this.notes.push(
          `Not opened, since a tree lies beside it: ${shortList(archives.map(({ name }) => name))}.`,
        );
      return roots;
    }
    for (const archive of archives) {
      const { name } = archive;
      if (nesting === MAX_NESTING)
        throw new UsageError(
          `Cannot unpack ${name}: it goes past the limit of ${MAX_NESTING} nested archives.`,
        );
      const extraction = new Extraction(this.spare(), this.budget);
      await unpack(this.pathOf(archive), name, extraction, this.options.names);
      roots.push(
        ...(await this.rootsIn(
          [{ name, path: Buffer.from(extraction.folder), isFolder: true }],
          nesting + 1,
        )),
      );
    }
    return roots;
  }

  /** Never guesses between trees that could score differently. */
  choose(roots: readonly FolderItem[], { late }: Upload): Sources {
    const { project, tree, starters = [] } = this.options;
    const named = preferring(
      roots,
      ({ name }) => !tree || picomatch.isMatch(name, `**/${tree}{,/**}`, { dot: true }),
    );
    const fit = preferring(named, ({ path }) => holds(path, `${project}/Make.vars`) || holds(path, MANIFEST));
    const ambiguity = (): UsageError =>
      new UsageError(
        `It holds ${fit.length} different trees: ${shortList(fit.map(({ name }) => name))}. Pick one with --tree GLOB.`,
      );
    if (fit.length > MOST_TREES) throw ambiguity();
    const trees = fit.map((root) => ({ root, ...readSourceTree(this.pathOf(root)) }));
    const worked =
      trees.length > 1 ? preferring(trees, ({ files }) => !starters.includes(hashCode(files))) : trees;
    if (worked.length > 1 && new Set(worked.map(({ files }) => hashFiles(files))).size > 1) throw ambiguity();

    const [{ root, files, skipped }] = worked;
    if (roots.length > 1) this.notes.push(`Of ${roots.length} trees, ${root.name} was graded.`);
    if (skipped.length > 0) this.notes.push(`Left out of the build: ${shortList(skipped)}.`);
    return {
      kernel: files.has(MANIFEST) ? 'typescript' : 'c',
      files,
      path: root.name,
      late,
      notes: this.notes,
      attention: [],
    };
  }

  private spare = (): string => join(this.scratch, `${this.made++}`);

  private pathOf(item: FolderItem): string {
    return textPath(item, this.spare, this.options.names);
  }
}

function namesOf(uploads: readonly Upload[]): string {
  return shortList(uploads.flatMap(({ items }) => items.map(({ name }) => name)));
}

/** The kernel of the newest upload that has one. Throws a `UsageError` if a person must look at the hand-in. */
export async function readSources({ uploads }: HandIn, options: SourceOptions): Promise<Sources> {
  const scratch = mkdtempSync(join(options.scratch, 'hand-in-'));
  try {
    const opener = new Opener(scratch, options);
    for (const upload of uploads) {
      if (upload.damage !== undefined) throw new UsageError(upload.damage);
      const roots = await opener.rootsIn(upload.items);
      if (roots.length === 0) continue;
      const mayHoldKernel = ({ items }: Upload): boolean =>
        Object.values(survey(items, options.names)).flat().length > 0;
      const others = uploads.filter((other) => other !== upload && mayHoldKernel(other));
      if (others.length > 0)
        opener.notes.push(
          `Graded ${namesOf([upload])}, the newest upload with a tree, and not ${namesOf(others)}.`,
        );
      return opener.choose(roots, upload);
    }
    throw new UsageError(
      `No Pintos tree is in ${namesOf(uploads)}: no folder has both Makefile.build and threads/, or ${MANIFEST}.`,
    );
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
