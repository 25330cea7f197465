/** The files that a confined process may see. */
import { existsSync, realpathSync } from 'node:fs';
import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { packageRoot } from '../paths.js';
import { namesIn } from '../processes.js';

export interface VisibleFiles {
  readable: string[];
  writable: string[];
}

/** More folders for every sandbox to read, for a toolchain whose parts lie far apart. */
export const EXTRA_PATHS = 'PINTOS_GRADER_SANDBOX_PATHS';

const SYSTEM_PREFIXES = ['/', '/usr', '/usr/local'];
const SYSTEM_FILES = ['/etc/alternatives', '/etc/ld.so.cache', '/etc/perl', '/nix/store'];
/** What an installation prefix has for its programs. The rest of it may be a home folder, or hold a course. */
const PROGRAM_PARTS = /^(s?bin|lib(32|64|exec)?|include|(i\d86|x86_64|aarch64)-(\w+-)?(elf|linux-\w+))$/;

function partsOf(prefix: string): string[] {
  const programs = namesIn(prefix, PROGRAM_PARTS).map((name) => join(prefix, name));
  return [...programs, ...namesIn(join(prefix, 'share'), /^perl/).map((name) => join(prefix, 'share', name))];
}

function installationOf(program: string): string[] {
  return [realpathSync(program), program].flatMap((path) =>
    basename(dirname(path)) === 'bin' ? partsOf(dirname(dirname(path))) : path,
  );
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(`${folder}/`);
}

/** The system's programs and libraries, and those of `programs` wherever they are installed. No path is inside another. */
export function programFiles(programs: readonly string[]): string[] {
  const listed = [EXTRA_PATHS, 'LD_LIBRARY_PATH', 'PERL5LIB'].flatMap(
    (name) => process.env[name]?.split(delimiter) ?? [],
  );
  const paths = [
    ...new Set([
      ...SYSTEM_PREFIXES.flatMap(partsOf),
      ...SYSTEM_FILES,
      ...programs.flatMap(installationOf),
      ...listed,
    ]),
  ].filter((path) => isAbsolute(path) && existsSync(path));
  return paths.filter((path) => !paths.some((other) => other !== path && isWithin(path, other)));
}

/** What Node needs to run one of our bundles. */
export function graderFiles(): string[] {
  const root = packageRoot();
  const paths = [join(root, 'dist'), join(root, 'package.json'), '/etc/ssl/openssl.cnf'];
  for (let folder = root; folder !== dirname(folder); folder = dirname(folder))
    paths.push(join(folder, 'node_modules'));
  // Debian's Node loads parts of itself from there.
  return [...paths, '/usr/share/nodejs'].filter((path) => existsSync(path));
}
