/** Object files, with what they were compiled from, so that another build can tell which of them it may keep. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { digest, hashFiles } from '../../core/hashes.js';
import { compilesAlike } from '../prepare/course-parts.js';
import { isScript, type SourceFiles, writeFiles } from '../prepare/source-tree.js';
import { CacheStore, userCacheFolder } from './cache-store.js';
import type { Toolchain } from './toolchain.js';

/** The version of the cache's entries. */
const FORMAT_VERSION = 1;

interface CompiledObject {
  /** From the build folder: `threads/init.o`. */
  name: string;
  bytes: Buffer;
  /** The sources that the compiler read for it. */
  inputs: string[];
  inputsDigest: string;
}

/** The objects of one project, as they follow from one set of sources. */
class Objects {
  private readonly digests = new Map<string, string>();

  constructor(
    private readonly sources: SourceFiles,
    private readonly project: string,
  ) {}

  /** Each object for which the compiler wrote a dependency file that names only these sources. */
  collect(buildFolder: string): CompiledObject[] {
    if (!existsSync(buildFolder)) return [];
    return readdirSync(buildFolder, { recursive: true, encoding: 'utf8' }).flatMap((file) => {
      const name = file.replace(/\.d$/, '.o');
      if (name === file || !existsSync(join(buildFolder, name))) return [];
      const inputs = this.inputsIn(readFileSync(join(buildFolder, file), 'utf8'));
      if (inputs.length === 0 || !inputs.every((input) => this.sources.has(input))) return [];
      return {
        name,
        bytes: readFileSync(join(buildFolder, name)),
        inputs,
        inputsDigest: this.digestOf(inputs),
      };
    });
  }

  /** Writes, and gives, those whose inputs are the same here. Call after the sources are written, so that make keeps them. */
  place(objects: readonly CompiledObject[], buildFolder: string): CompiledObject[] {
    const current = objects.filter(({ inputs, inputsDigest }) => inputsDigest === this.digestOf(inputs));
    writeFiles(
      buildFolder,
      current.map(({ name, bytes }) => [name, bytes]),
    );
    return current;
  }

  private inputsIn(dependencyFile: string): string[] {
    const [rule] = dependencyFile.replaceAll('\\\n', ' ').split('\n');
    const words = rule.slice(rule.indexOf(':') + 1).match(/\S+/g) ?? [];
    return words.map((word) => posix.join(this.project, 'build', word));
  }

  private digestOf(inputs: readonly string[]): string {
    for (const input of inputs) {
      const bytes = this.sources.get(input);
      if (bytes && !this.digests.has(input)) this.digests.set(input, digest(bytes));
    }
    return digest(inputs.map((input) => this.digests.get(input)).join());
  }
}

interface BuildIdentity {
  /** The submission's source root. Entries are never shared between submissions. */
  root: string;
  project: string;
  toolchain: Toolchain;
  sources: SourceFiles;
}

/** Covers all that can change an object besides its own inputs. A new header can shadow another, so names count. */
function entryKey({ root, project, toolchain, sources }: BuildIdentity): string {
  const recipes = [...sources].flatMap(([name, bytes]) => {
    if (/(^|\/)(GNUm|M|m)ake[^/]*$|\.mk$/.test(name) || isScript(bytes)) return [`${name} ${digest(bytes)}`];
    return name.endsWith('.h') ? [name] : [];
  });
  return digest(
    JSON.stringify([FORMAT_VERSION, process.versions.v8, root, project, toolchain, recipes.sort()]),
  );
}

/**
 * Writes into `buildFolder` those objects of the submission's last build whose inputs have the same content. Call it
 * after the sources are written. After the build, the result saves the objects for the next.
 */
export function restoreObjects(identity: BuildIdentity, buildFolder: string): () => void {
  const store = new CacheStore(userCacheFolder());
  const key = entryKey(identity);
  const objects = new Objects(identity.sources, identity.project);
  const entry = store.read(key);
  const reused = objects.place(entry ? (deserialize(entry) as CompiledObject[]) : [], buildFolder);
  return () => {
    const all = [...reused, ...objects.collect(buildFolder)];
    const latest = new Map(all.map((object) => [object.name, object]));
    if (latest.size > 0) store.write(key, serialize([...latest.values()]));
  };
}

/** Writes objects into a fresh copy of `sources`, and gives their names. */
export type Seed = (copy: string, sources: SourceFiles) => string[];

/** `threads/start.S` gives `start`. */
function stemOf(name: string): string {
  return posix.basename(name).split('.')[0];
}

/**
 * The objects that the course's own tree compiles to, kept for a series of hand-ins. Most of a build's time goes on
 * starting the compiler, and a third of the files are the same for a whole class. Nothing comes from a hand-in.
 */
export class CourseObjects {
  private readonly byBuild = new Map<string, CompiledObject[] | undefined>();

  /**
   * Call before any of the hand-in's code runs. The first hand-in gets nothing, since it may be the only one.
   * `make` builds `course`, the course's own tree, has `read` look at the build folder, and removes it.
   */
  async seedFor(
    course: SourceFiles,
    project: string,
    toolchain: Toolchain,
    make: (read: (buildFolder: string) => void) => Promise<void>,
  ): Promise<Seed> {
    const key = JSON.stringify([hashFiles(course), project, toolchain]);
    let objects = this.byBuild.get(key);
    if (objects === undefined && this.byBuild.has(key)) {
      objects = [];
      await make((folder) => (objects = new Objects(course, project).collect(folder)));
    }
    this.byBuild.set(key, objects);

    return (copy, sources) => {
      if (objects === undefined || !compilesAlike(course, sources)) return [];
      // An added header can hide one of the course's, and an added source can take an object's name.
      const added = new Set([...sources.keys()].filter((name) => !course.has(name)).map(stemOf));
      const unshadowed = objects.filter(({ inputs }) => !inputs.some((input) => added.has(stemOf(input))));
      const placed = new Objects(sources, project).place(unshadowed, join(copy, project, 'build'));
      return placed.map(({ name }) => name);
    };
  }
}
