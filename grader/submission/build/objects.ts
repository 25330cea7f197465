/** Object files, with what they were compiled from, so that another build can tell which of them it may keep. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { digest } from '../../core/hashes.js';
import { type SourceFiles, writeFiles } from '../prepare/source-tree.js';

export interface CompiledObject {
  /** From the build folder: `threads/init.o`. */
  name: string;
  bytes: Buffer;
  /** The sources that the compiler read for it. */
  inputs: string[];
  inputsDigest: string;
}

/** The objects of one project, as they follow from one set of sources. */
export class Objects {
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
