/** Works out where in a tree a file belongs, from a path that may have any folders before it or too few. */
import { posix } from 'node:path';
import type { SourceFiles } from '../prepare/source-tree.js';

const MAKEFILE = /^((GNUm|M|m)akefile.*|Make\..*|.*\.mk)$/;
const SOURCE = /\.([chS]|inc|lds)$/;
const OUTSIDE_KERNEL = /^(tests|utils|examples|misc)\//;
/** What Canvas and Moodle put before the name of an uploaded file. The group is Canvas's attachment id. */
export const PLATFORM_PREFIX =
  /^(?:.*?_assignsubmission_file_|[^A-Z\s.]*?(?:_?LATE)?_?(?:\d+|anon_\w{5})_(\d+)_)(?=.)/s;
/** What Canvas and browsers add to a name that is taken: `thread-1.c`, `thread (1).c`. */
const COPY_NUMBER = /(-\d+| ?\(\d+\))(?=(\.\w+)?$)/;

/** Whether a build could read a file of this name. */
export function isCode(path: string): boolean {
  return SOURCE.test(path) || MAKEFILE.test(posix.basename(path));
}

export function isKernelPath(path: string): boolean {
  return !OUTSIDE_KERNEL.test(path);
}

/** The name that a file was uploaded under, and then that name without a copy's number. */
export function namesOf(path: string): string[] {
  const name = posix.basename(path).replace(PLATFORM_PREFIX, '');
  return [...new Set([posix.basename(path), name, name.replace(COPY_NUMBER, '')])];
}

/** `a/b/c`, `b/c` and `c`. */
function endingsOf(path: string): string[] {
  return path.split('/').map((_, start, parts) => parts.slice(start).join('/'));
}

export class Placement {
  private readonly folders: Set<string>;
  /** The starts of paths that stand for the top of the tree, such as `b/pintos/src/`, longest first. */
  private readonly roots: string[];

  /** `paths` are all that were handed in together. `tree` may gain and lose files afterwards. */
  constructor(
    private readonly tree: SourceFiles,
    paths: readonly string[],
  ) {
    this.folders = new Set([...tree.keys()].map((name) => posix.dirname(name)));
    this.folders.delete('.');
    const roots = paths.flatMap((path) => {
      const name = this.exact(path);
      return name === undefined ? [] : path.slice(0, -name.length);
    });
    this.roots = [...new Set(roots)].sort((a, b) => b.length - a.length);
  }

  get hasRoot(): boolean {
    return this.roots.length > 0;
  }

  /** The file of the tree that `path` names along with its folder. */
  exact(path: string): string | undefined {
    return endingsOf(path).find((name) => name.includes('/') && this.tree.has(name));
  }

  /** The rest of `path`, if other files show that it starts at the top of the tree. */
  fromRoot(path: string): string | undefined {
    const root = this.roots.find((start) => path.startsWith(start));
    return root === undefined ? undefined : path.slice(root.length);
  }

  /** The place for a new file whose folder the tree has. */
  inKnownFolder(path: string): string | undefined {
    return endingsOf(path).find((name) => this.folders.has(posix.dirname(name)));
  }

  /** The files of the tree that have the name of `path`, and as many of its folders as any has. The kernel's come first. */
  namesakes(path: string): string[] {
    const names = [...this.tree.keys()];
    for (const ending of [...endingsOf(path), ...namesOf(path)]) {
      const found = names.filter((name) => `/${name}`.endsWith(`/${ending}`));
      if (found.length > 0) return found.some(isKernelPath) ? found.filter(isKernelPath) : found;
    }
    return [];
  }
}

/** The paths that `#include` lines and lists of sources name. A bare name counts as beside the file that includes it. */
export function pathsNamedIn(
  files: Iterable<readonly [path: string | undefined, bytes: Buffer]>,
): Set<string> {
  const named = new Set<string>();
  for (const [path, bytes] of files) {
    const text = bytes.toString('latin1').replaceAll('\\\n', ' ');
    for (const [, name] of text.matchAll(/^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"/gm)) {
      if (/^[^.].*\//.test(name)) named.add(posix.normalize(name));
      else if (path !== undefined) named.add(posix.join(posix.dirname(path), name));
    }
    for (const [, list] of text.matchAll(/^[\w/-]+_SRC[ \t]*[+:]?=([^#\n]*)/gm))
      for (const name of list.split(/[\s,()]+/)) named.add(posix.normalize(name));
  }
  return new Set([...named].filter((name) => !/^(\/|\.\.)/.test(name)));
}
