/** Where the stub listens, and how the user is told to connect to it. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Architecture } from '../../core/machines.js';
import { shWord } from '../../core/shells.js';
import { packageRoot } from '../../host/paths.js';
import { findTool } from '../../host/tools.js';

/** The stub lets its client do anything to the machine, so no other host may reach it. */
export const LOOPBACK = '127.0.0.1';
/** The stock launcher's port, which `debugpintos` connects to. */
export const DEFAULT_GDB_PORT = 1234;
export const MAX_PORT = 65535;

export interface DebugFiles {
  /** Holds `kernel.o` and the user programs. */
  buildFolder: string;
  /** The user's own tree, which need not be where the kernel was built. */
  sourceRoot?: string;
  /** The tree whose `misc/gdb-macros` is to be loaded. */
  macrosRoot?: string;
}

const PLAIN_WORD = /^[\w./-]+$/;
const MACROS = 'misc/gdb-macros';
/** A host's own GDB may not know the kernel's architecture. */
const CROSS_GDBS: Record<Architecture, string[]> = {
  i386: ['i386-elf-gdb', 'i686-elf-gdb', 'gdb-multiarch'],
  'x86-64': ['x86_64-elf-gdb', 'gdb-multiarch'],
};

export function gdbName(architecture: Architecture = 'i386'): string {
  return CROSS_GDBS[architecture].find((name) => findTool(name)) ?? 'gdb';
}

function settingsFile(): string {
  return join(packageRoot(), 'grader/run/gdb/pintos.gdb');
}

/** `kernel.o` names its sources as `../../threads/init.c`, so any folder two below the root resolves them. */
function sourceOptions(root: string): string[] {
  const folder = ['tests/threads', 'lib/kernel'].map((name) => join(root, name)).find(existsSync);
  return folder === undefined ? [] : ['-d', folder];
}

/** The options that load the macros of the tree at `root`, if it has them, and then our own settings. */
function macroOptions(root: string | undefined): string[] {
  const macros = root === undefined ? [] : [join(root, MACROS)].filter(existsSync);
  return [...macros, settingsFile()].flatMap((script) => ['-x', script]);
}

export function connectionHelp(
  port: number,
  { buildFolder, sourceRoot, macrosRoot }: DebugFiles,
  architecture?: Architecture,
): string {
  const command = [
    ...[gdbName(architecture), '-q', '-cd', buildFolder],
    ...(sourceRoot === undefined ? [] : sourceOptions(sourceRoot)),
    ...macroOptions(macrosRoot),
    ...['-ex', `target remote ${LOOPBACK}:${port}`],
    ...(existsSync(join(buildFolder, 'kernel.o')) ? ['kernel.o'] : []),
  ]
    .map((word) => (PLAIN_WORD.test(word) ? word : shWord(word)))
    .join(' ');
  return `Waiting for GDB on port ${port}. In another terminal, run:\n\n  ${command}\n`;
}

/**
 * The drop-in's `pintos-gdb`, in sh, so that GDB gets the terminal and its signals to itself. The stock script often
 * names its macros by a path on the course's server; this one takes those of the tree that it is run in.
 */
export function pintosGdbScript(): string {
  return `set -- -x ${shWord(settingsFile())} "$@"
root=$PWD
while [ -n "$root" ] && [ ! -f "$root/Makefile.build" ]; do root=\${root%/*}; done
if [ -f "$root/${MACROS}" ]; then set -- -x "$root/${MACROS}" "$@"
else echo "pintos-gdb: no Pintos tree with ${MACROS} is around this folder, so there are no macros." >&2; fi
for gdb in ${CROSS_GDBS.i386.join(' ')} gdb; do command -v $gdb >/dev/null && break; done
exec $gdb "$@"`;
}
