/** What `grade`, `check` and `run` do with a submission that is not simply a tree in a folder. */
import { existsSync, statSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import picomatch from 'picomatch';
import { SetupError, UsageError } from '../../core/errors.js';
import { createScratch } from '../../host/cleanup.js';
import { findUpwards } from '../../host/paths.js';
import { findSourceRoot, isSourceRoot, noTreeIn } from '../prepare/source-root.js';
import { prepareTree, type SourceFiles, writeFiles } from '../prepare/source-tree.js';
import { isHostError } from './extraction.js';
import { isBareRepository, itemsIn } from './items.js';
import { NameDecoder } from './name-decoder.js';
import { PLATFORM_PREFIX } from './placement.js';
import { hashCode, readSources, type SourceOptions, type Sources, type Upload, NoTree } from './sources.js';

/** docs/submissions.md explains each. */
export interface IntakeOptions {
  project: string;
  course?: string;
  starter?: string;
  tree?: string;
  ref?: string;
  before?: Date;
}

/** The tree to lay partial hand-ins over, and the `hashCode` of each tree that is nobody's own work. */
export function basesOf({
  project,
  course,
  starter,
}: IntakeOptions): Required<Pick<SourceOptions, 'starters'>> & Pick<SourceOptions, 'base'> {
  const read = (path: string): SourceFiles => {
    try {
      return prepareTree(findSourceRoot(path), project).files;
    } catch (error) {
      throw error instanceof UsageError ? new SetupError(error.message, { cause: error }) : error;
    }
  };
  const trees = [starter, course].filter((path) => path !== undefined).map(read);
  return {
    base: trees[0] && { files: trees[0], isCourse: starter === undefined },
    starters: trees.map(hashCode),
  };
}

/** The options with which a command finds the same sources in the same hand-in. */
export function replayOptions(
  { starter, tree }: IntakeOptions,
  { commit, laidOver }: Omit<Sources, 'files'>,
): string[] {
  return [
    ...(laidOver && starter !== undefined ? ['--starter', starter.replace(/^-/, './-')] : []),
    ...(tree === undefined ? [] : ['--tree', tree]),
    ...(commit === undefined ? [] : ['--ref', commit]),
  ];
}

/** A folder of one student's files from Canvas is read as a batch reads them: each is an upload, in the order of their ids. */
function uploadsAt(path: string, names: NameDecoder): Upload[] {
  const item = {
    path: Buffer.from(resolve(path)),
    name: basename(resolve(path)),
    isFolder: statSync(path).isDirectory(),
  };
  const inner = item.isFolder ? itemsIn(item.path, names) : [];
  const serialOf = ({ name }: { name: string }): number => Number(PLATFORM_PREFIX.exec(name)?.[1]);
  const owners = new Set(
    inner.map(({ name }) => PLATFORM_PREFIX.exec(name)?.[0].replace(/LATE_|\d+_$/g, '')),
  );
  if (inner.length === 0 || !inner.every(serialOf)) return [{ items: [item], late: false }];
  if (owners.size > 1)
    throw new UsageError(`${path} holds the files of ${owners.size} students. Use batch, or name one file.`);
  return inner.sort((a, b) => serialOf(b) - serialOf(a)).map((one) => ({ items: [one], late: false }));
}

/** Puts the sources of the hand-in at `path` in a folder that lasts until this process exits. */
export async function takeIn(
  path: string,
  options: IntakeOptions,
): Promise<Sources & { folder: string; replay: string[] }> {
  if (!existsSync(path)) throw new UsageError(`${path}: no such file or folder.`);
  const stats = statSync(path);
  if (!stats.isFile() && !stats.isDirectory())
    throw new UsageError(`${path} is neither a file nor a folder.`);
  let { tree } = options;
  let top = path;
  // A tree is often a folder within its repository.
  if (
    stats.isDirectory() &&
    (options.ref !== undefined || options.before) &&
    !isBareRepository(Buffer.from(path))
  ) {
    const isCheckout = (folder: string): boolean => existsSync(join(folder, '.git'));
    const root = findUpwards(path, isSourceRoot);
    top = (root && findUpwards(root, isCheckout)) ?? path;
    if (root && relative(top, root) !== '') tree ??= relative(top, root).replace(/[^\w/.-]/g, '\\$&');
  }
  const names = new NameDecoder();
  const scratch = createScratch().path;
  const sources = await readSources(
    { uploads: uploadsAt(top, names) },
    { ...options, ...basesOf(options), tree, names, scratch },
  ).catch((error: unknown) => {
    if (isHostError(error)) throw new SetupError(`Cannot take in ${path}: ${(error as Error).message}`);
    if (error instanceof NoTree && stats.isDirectory()) throw noTreeIn(path);
    if (error instanceof UsageError && error.message.startsWith('It '))
      error.message = `${path}${error.message.slice('It'.length)}`;
    throw error;
  });
  if (top !== path && tree !== options.tree && !picomatch.isMatch(sources.path, `**/${tree}`, { dot: true }))
    throw new UsageError(`Commit ${sources.commit} of ${top} has no tree at ${tree}.`);
  const folder = join(scratch, 'src');
  writeFiles(folder, sources.files);
  return { ...sources, folder, replay: replayOptions(options, sources) };
}
