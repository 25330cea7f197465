import { deserialize, serialize } from 'node:v8';
import { digest } from '../../core/hashes.js';
import { isScript, type SourceFiles } from '../prepare/source-tree.js';
import type { CacheStore } from './cache-store.js';
import { type CompiledObject, Objects } from './objects.js';
import type { Toolchain } from './toolchain.js';

const FORMAT_VERSION = 1;

export interface BuildIdentity {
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

/** The object files of one submission's last build. An object is reused when the content of all its inputs is the same. */
export class ObjectCache {
  private readonly key: string;
  private readonly objects: Objects;
  private reused: CompiledObject[] = [];

  constructor(
    private readonly store: CacheStore,
    identity: BuildIdentity,
  ) {
    this.key = entryKey(identity);
    this.objects = new Objects(identity.sources, identity.project);
  }

  /** Call after the sources are written. */
  restore(buildFolder: string): void {
    const entry = this.store.read(this.key);
    this.reused = this.objects.place(entry ? (deserialize(entry) as CompiledObject[]) : [], buildFolder);
  }

  save(buildFolder: string): void {
    const all = [...this.reused, ...this.objects.collect(buildFolder)];
    const latest = new Map(all.map((object) => [object.name, object]));
    if (latest.size > 0) this.store.write(this.key, serialize([...latest.values()]));
  }
}
