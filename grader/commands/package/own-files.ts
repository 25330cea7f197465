/** This very grader as files, with the packages that it runs on, so that a platform needs no registry to get it. */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { findUpwards, packageRoot } from '../../host/paths.js';

interface Manifest {
  files?: string[];
  dependencies?: Record<string, string>;
}

/** These packages are left out of an autograder, since only the queue uses them. */
const NOT_NEEDED = ['bullmq', 'ioredis'];
const NEVER_RUN = /\.(map|d\.[cm]?ts)$/;

function manifestOf(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
}

function filesAt(path: string, name: string): [string, Buffer][] {
  if (!statSync(path).isDirectory()) return NEVER_RUN.test(name) ? [] : [[name, readFileSync(path)]];
  return readdirSync(path)
    .filter((entry) => entry !== 'node_modules')
    .flatMap((entry) => filesAt(join(path, entry), posix.join(name, entry)));
}

function findPackage(name: string, from: string): string {
  const holder = findUpwards(from, (folder) =>
    existsSync(join(folder, 'node_modules', name, 'package.json')),
  );
  if (holder === undefined)
    throw new UsageError(`The package ${name} is missing. Install pintos-grader again.`);
  return realpathSync(join(holder, 'node_modules', name));
}

/** Where each package goes, and where it is now. Each goes at the top, unless another version has that place. */
function layOutPackages(root: string): Map<string, string> {
  const places = new Map([['.', root]]);
  for (const [place, folder] of places) {
    for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) {
      if (NOT_NEEDED.includes(name)) continue;
      const wanted = findPackage(name, folder);
      const under = (parent: string): string => posix.join(parent, 'node_modules', name);
      let parent = place;
      while (parent !== '.' && !places.has(under(parent))) parent = posix.dirname(parent);
      const found = places.get(under(parent));
      if (found !== wanted) places.set(under(found === undefined ? '.' : place), wanted);
    }
  }
  places.delete('.');
  return places;
}

export function ownFiles(): Map<string, Buffer> {
  const root = packageRoot();
  const own = ['package.json', 'LICENSE', ...(manifestOf(root).files ?? [])];
  return new Map([
    ...own.flatMap((name) => filesAt(join(root, name), name)),
    ...[...layOutPackages(root)].flatMap(([place, folder]) => filesAt(folder, place)),
  ]);
}
