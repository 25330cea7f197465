/** Lays folders, loose files and patches over a tree, and tells what went where. */
import { posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import type { SourceFiles } from '../prepare/source-tree.js';
import { applyPatches, type HandedFile, isPatch } from './patches.js';
import { isCode, isKernelPath, namesOf, pathsNamedIn, Placement } from './placement.js';

export interface Overlay {
  files: SourceFiles;
  /** What went where. It is empty if no code changed. */
  moves: string[];
  attention: string[];
}

/** Code under a name that no build would read, such as `thread.c.txt`. */
const MISNAMED = /\.(cc|cpp|hpp|s|C|H|ts)$|\.[chS]\.(txt|rtf|docx?)$/;
const HEADER_FOLDERS = ['', 'include/', 'include/lib/'];
const COMPILED = /\.[cS]$/;
/** The makefiles that list the kernel's sources. 64-bit Pintos has one in each folder. */
const SOURCE_LISTS = /^Makefile\.build$|\/targets\.mk$/;

/** Whether a file is, or may be meant as, a part of the kernel. */
export function isWork(file: HandedFile): boolean {
  return isCode(file.name) || MISNAMED.test(file.name) || isPatch(file);
}

interface Placed {
  file: HandedFile;
  /** The index of its upload, of which 0 is the newest. */
  age: number;
  /** Whether its name alone placed it. */
  isLoose: boolean;
}

class FilePlacer {
  readonly attention: string[] = [];
  private readonly problems: string[] = [];
  private readonly placed = new Map<string, Placed>();
  private readonly placement: Placement;

  constructor(
    private readonly tree: SourceFiles,
    private readonly uploads: readonly (readonly HandedFile[])[],
  ) {
    this.placement = new Placement(
      tree,
      uploads.flat().map(({ name }) => name),
    );
  }

  /** Gives each file by its place in the tree. Throws a `UsageError` that lists every file with no certain place. */
  place(): Map<string, HandedFile> {
    const { placement, tree } = this;
    let pending = this.uploads.flatMap((files, age) => files.map((file) => ({ file, age, isLoose: false })));
    pending = pending.filter((one) => {
      const fromRoot = placement.fromRoot(one.file.name) ?? '';
      return !this.put(one, placement.exact(one.file.name) ?? (tree.has(fromRoot) ? fromRoot : undefined));
    });
    // A file that has been placed may tell where another goes, by including it.
    for (let count = Infinity; pending.length < count;) {
      count = pending.length;
      const named = this.namedPaths(pending);
      pending = pending.filter((one) => {
        const { places, isLoose } = this.placesFor(one.file, named);
        return !this.put({ ...one, isLoose }, places.length === 1 ? places[0] : undefined);
      });
    }
    const named = this.namedPaths(pending);
    for (const { file } of pending) this.leaveOut(file, this.placesFor(file, named).places);
    if (this.problems.length > 0)
      throw new UsageError(
        `It cannot be put together. ${this.problems.join(' ')} Put each file in its folder, as in threads/thread.c.`,
      );
    return new Map([...this.placed].map(([name, { file }]) => [name, file]));
  }

  private namedPaths(pending: readonly Placed[]): Set<string> {
    if (pending.length === 0) return new Set();
    const placed = [...this.placed].map(([name, { file }]) => [name, file.bytes] as const);
    const known = [...new Map([...this.tree, ...placed])].filter(
      ([name]) => isKernelPath(name) && isCode(name),
    );
    return pathsNamedIn([...known, ...pending.map(({ file }) => [undefined, file.bytes] as const)]);
  }

  private placesFor(
    { name }: HandedFile,
    named: ReadonlySet<string>,
  ): { places: string[]; isLoose: boolean } {
    const { placement, tree } = this;
    const fromRoot = placement.fromRoot(name);
    if (fromRoot !== undefined && !isKernelPath(fromRoot)) return { places: [fromRoot], isLoose: false };
    const inFolder = placement.inKnownFolder(name);
    if (!isCode(name))
      return { places: inFolder === undefined || MISNAMED.test(name) ? [] : [inFolder], isLoose: false };
    const certain = [fromRoot, inFolder].find((place) => place?.includes('/') && named.has(place));
    if (certain !== undefined) return { places: [certain], isLoose: false };
    const namesakes = placement.namesakes(name);
    // In 64-bit Pintos, `#include "threads/synch.h"` names a file under include/, and not a missing one.
    const isMissing = (place: string): boolean => HEADER_FOLDERS.every((folder) => !tree.has(folder + place));
    const wanted = [...named].filter(
      (place) => place.includes('/') && isMissing(place) && namesOf(name).includes(posix.basename(place)),
    );
    if (inFolder === undefined) {
      const isNew = wanted.length > 0 && !namesakes.some(isKernelPath);
      return { places: isNew ? wanted : [...namesakes, ...wanted], isLoose: true };
    }
    // A folder called `userprog` may be the tree's, or may hold all the files of that project.
    const rivals = isKernelPath(inFolder) ? [...namesakes.filter(isKernelPath), ...wanted] : [];
    const isBesideOthers = [...this.placed].some(
      ([place, { file }]) =>
        posix.dirname(place) !== posix.dirname(inFolder) && placement.fromRoot(file.name) === place,
    );
    const isTrusted = isBesideOthers && fromRoot === inFolder;
    return { places: isTrusted ? [inFolder] : [inFolder, ...rivals], isLoose: false };
  }

  private put(one: Placed, place: string | undefined): boolean {
    if (place === undefined) return false;
    const rival = this.placed.get(place);
    const order = rival ? one.age - rival.age || Number(one.isLoose) - Number(rival.isLoose) : -1;
    if (order < 0) this.placed.set(place, one);
    if (!rival || !isCode(place) || rival.file.bytes.equals(one.file.bytes)) return true;
    const [used, unused] = (order < 0 ? [one, rival] : [rival, one]).map(({ file }) => file.name);
    if (order === 0) this.problems.push(`${used} and ${unused} differ, and both would be ${place}.`);
    else this.attention.push(`${unused} was not used, since ${used} is ${place} too.`);
    return true;
  }

  private leaveOut(file: HandedFile, places: readonly string[]): void {
    const { name, bytes } = file;
    if (!isWork(file) || places.some((place) => this.tree.get(place)?.equals(bytes))) return;
    if (places.length > 1) this.problems.push(`${name} could be ${shortList([...places])}.`);
    else if (COMPILED.test(name) && ![...this.placed.keys()].some((place) => SOURCE_LISTS.test(place)))
      this.problems.push(`${name} is new, and no makefile says where it goes.`);
    else this.attention.push(`${name} was not used: the tree has no such file, and nothing in it names one.`);
  }
}

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** `uploads` are newest first. Throws a `UsageError` where the result would be a guess. */
export function layOver(tree: SourceFiles, uploads: readonly (readonly HandedFile[])[]): Overlay {
  // The tree has patches of its own, for Bochs.
  const ownNames = new Set([...tree.keys()].map((name) => posix.basename(name)));
  const isToApply = (file: HandedFile): boolean =>
    isPatch(file) && !/(^|\/)misc\//.test(file.name) && !ownNames.has(posix.basename(file.name));
  const inOrder = uploads
    .toReversed()
    .flatMap((files) => files.filter(isToApply).sort((a, b) => byName(a.name, b.name)));
  // The number that git gives each patch of a series counts for more than the order of uploading.
  const numbered = (file: HandedFile): string =>
    namesOf(file.name).find((name) => /^(v\d+-)?\d{4}-/.test(name)) ?? '';
  const patches = inOrder.every(numbered)
    ? inOrder.sort((a, b) => byName(numbered(a), numbered(b)))
    : inOrder;

  const files = new Map(tree);
  const { done, outside } = applyPatches(files, patches);
  const moves =
    done.length > 0 ? [`${shortList(patches.map(({ name }) => name))} to ${done.join(', ')}`] : [];
  const placer = new FilePlacer(
    new Map(files),
    uploads.map((handed) => handed.filter((file) => !isToApply(file))),
  );
  for (const [place, { name, bytes }] of placer.place()) {
    if (files.get(place)?.equals(bytes)) continue;
    if (files.get(place) !== tree.get(place) && isCode(place))
      throw new UsageError(
        `It cannot be put together: ${name} and a patch give different versions of ${place}.`,
      );
    const where = `/${name}`.endsWith(`/${place}`) ? place : `${name} as ${place}`;
    moves.push(files.has(place) ? where : `${where} (new)`);
    files.set(place, bytes);
  }
  const inTheWay = [...files.keys()].find((name) =>
    name.split('/').some((_, at, parts) => files.has(parts.slice(0, at).join('/'))),
  );
  if (inTheWay !== undefined)
    throw new UsageError(`It cannot be put together: a file has the name of a folder of ${inTheWay}.`);

  const { attention } = placer;
  const foreign = outside.filter(isCode);
  if (foreign.length > 0)
    attention.push(`A patch's changes outside the tree were not used: ${shortList(foreign)}.`);
  const added = [...files.keys()].filter(
    (name) => !tree.has(name) && COMPILED.test(name) && isKernelPath(name),
  );
  const named = added.length > 0 ? pathsNamedIn([...files].filter(([name]) => isCode(name))) : undefined;
  const unlisted = added.filter((name) => !named?.has(name) && !named?.has(posix.basename(name)));
  if (unlisted.length > 0) attention.push(`No makefile names ${shortList(unlisted)}.`);
  const changesCode = [...new Set([...tree.keys(), ...files.keys()])].some(
    (name) => isCode(name) && files.get(name) !== tree.get(name),
  );
  return { files, moves: changesCode ? moves : [], attention };
}
