import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { SetupError } from '../core/errors.js';

/** What the tools that we need are called in each package manager. WSL runs one of the Linux distributions. */

export interface System {
  manager: 'apt' | 'dnf' | 'brew';
  isX86: boolean;
}

/** Package names, separated by spaces. A package manager with no entry uses apt's names. */
interface Names {
  apt: string;
  dnf?: string;
  brew?: string;
}

export interface Packages extends Names {
  /** These are for a host whose own tools do not know x86. */
  cross?: Partial<Names>;
}

const INSTALL = { apt: 'sudo apt-get install', dnf: 'sudo dnf install', brew: 'brew install' };

export const PACKAGES = {
  toolchain: {
    apt: 'gcc binutils',
    brew: 'i686-elf-gcc',
    cross: { apt: 'gcc-i686-linux-gnu', dnf: 'gcc-x86_64-linux-gnu' },
  },
  toolchain64: {
    apt: 'gcc binutils',
    brew: 'x86_64-elf-gcc',
    cross: { apt: 'gcc-x86-64-linux-gnu', dnf: 'gcc-x86_64-linux-gnu' },
  },
  binutils: {
    apt: 'binutils',
    brew: 'i686-elf-binutils',
    cross: { apt: 'binutils-i686-linux-gnu', dnf: 'binutils-x86_64-linux-gnu' },
  },
  make: { apt: 'make' },
  clang: { apt: 'clang', brew: 'llvm' },
  /** Checkers need Perl's core modules, which Debian's perl-base and Fedora's perl-interpreter lack. */
  perl: { apt: 'perl' },
  gdb: { apt: 'gdb', brew: 'i386-elf-gdb', cross: { apt: 'gdb-multiarch' } },
} satisfies Record<string, Packages>;

/** One command that installs all of `wanted`. */
export function installCommand(wanted: readonly Packages[], { manager, isX86 }: System): string {
  const names = wanted.flatMap((packages) =>
    ((isX86 ? undefined : packages.cross?.[manager]) ?? packages[manager] ?? packages.apt).split(' '),
  );
  return `${INSTALL[manager]} ${[...new Set(names)].join(' ')}`;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The absolute path of the first of `names` that is on PATH. */
export function findTool(...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => folder !== '');
  return names.flatMap((name) => folders.map((folder) => resolve(folder, name))).find(isExecutable);
}

export function hostSystem(): System {
  const hasDnf = findTool('dnf') !== undefined && findTool('apt-get') === undefined;
  const manager = process.platform === 'darwin' ? 'brew' : hasDnf ? 'dnf' : 'apt';
  return { manager, isX86: process.arch === 'x64' || process.arch === 'ia32' };
}

export class MissingTool extends SetupError {}

/** The error for a missing tool, with the command that installs it. */
export function missingTool(what: string, packages: Packages): SetupError {
  return new MissingTool(`Cannot find ${what}. Install it with: ${installCommand([packages], hostSystem())}`);
}

/** Finds a tool that is packaged under its own `name`. An alias, if installed, is preferred. */
export function requireTool(name: string, ...aliases: string[]): string {
  const path = findTool(...aliases, name);
  if (path === undefined) throw missingTool(name, { apt: name });
  return path;
}

/** Writes a shell script that stands in for the tool `name` when `folder` leads PATH. */
export function writeStandIn(folder: string, name: string, script: string): void {
  const path = join(folder, name);
  writeFileSync(path, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  // The shell would pass over it in silence and run the real tool, without our flags.
  if (!isExecutable(path))
    throw new SetupError(`Programs cannot run from ${folder}. Set TMPDIR to another folder.`);
}
