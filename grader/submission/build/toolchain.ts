import { execa } from 'execa';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { quote } from 'shell-quote';
import { SetupError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { isShortage, suggestsHostFault } from '../../host/shortage.js';
import {
  findTool,
  MissingTool,
  missingTool,
  PACKAGES,
  type Packages,
  writeStandIn,
} from '../../host/tools.js';
import { architectureOf, type SourceFiles } from '../prepare/source-tree.js';
import { recordTestText } from './compiled-tests.js';

/** A compiler and binutils that make ELF code for one architecture, with the flags that undo their modern defaults. */
export interface Toolchain {
  /** The first line of `gcc --version`. */
  version: string;
  /** Absolute paths by plain name: `gcc`, `ld`, `objcopy`, and whichever other binutils are installed. */
  tools: Record<string, string>;
  compilerFlags: string[];
  linkerFlags: string[];
}

/** In order of preference. Trees also name tools with these prefixes. */
export const PREFIXES = [
  '',
  'i386-elf-',
  'i686-elf-',
  'i686-linux-gnu-',
  'i586-elf-',
  'x86_64-elf-',
  'x86_64-linux-gnu-',
];

interface Target {
  prefixes: readonly string[];
  /** The options that choose the architecture, for gcc and for ld. */
  compilerFlag: string;
  linkerFlag: string;
  /** The macro that the compiler then defines. */
  macro: string;
  packages: Packages;
}

export const TARGETS: Record<Architecture, Target> = {
  i386: {
    prefixes: PREFIXES,
    compilerFlag: '-m32',
    linkerFlag: '-melf_i386',
    macro: '__i386__',
    packages: PACKAGES.toolchain,
  },
  'x86-64': {
    prefixes: PREFIXES.filter((prefix) => !/^i\d86-/.test(prefix)),
    compilerFlag: '-m64',
    linkerFlag: '-melf_x86_64',
    macro: '__x86_64__',
    packages: PACKAGES.toolchain64,
  },
};

const REQUIRED_TOOLS = ['gcc', 'ld', 'objcopy'];
const OTHER_TOOLS = ['ar', 'as', 'nm', 'ranlib', 'objdump', 'strip', 'readelf', 'size'];

/** Each is used if the compiler knows it; one that does not has no such default to undo. */
const COMPILER_FLAGS = [
  '-fno-pie', // Position-independent data lands in the range that boot zeroes.
  '-no-pie',
  '-fcommon',
  '-fno-stack-protector',
  '-fno-stack-clash-protection',
  '-fcf-protection=none',
  '-fno-asynchronous-unwind-tables',
  '-fno-tree-loop-distribute-patterns', // At -O2, the loop in memset would become a call of memset.
  '-fno-optimize-strlen', // And calloc's malloc and memset would become a call of calloc.
  '-mno-sse', // Some distributions' -m32 assumes SSE2, which Pintos never turns on.
  '-mno-mmx',
  '-U_FORTIFY_SOURCE',
  '-Wa,-mx86-used-note=no',
];
/** gcc 14 made errors of old warnings, such as an implicit declaration. */
const FIRST_STRICT_GCC = 14;
/** gcc 15 moved to C23, where `bool` is a keyword and `f ()` takes no arguments. */
const FIRST_C23_GCC = 15;
/** Without this, a user program gets two segments in one page, and no Pintos can load it. */
const LINKER_FLAGS = ['-z', 'noseparate-code'];

/** Berkeley's makefiles compile one test with `clang -m32`, which by itself makes code for the host's processor. */
export const CLANG_FLAGS = ['--target=i386-pc-linux-gnu', '-fno-stack-protector'];

/** Throws if this computer failed the tool. To take that for a flag that the tool lacks would change every build. */
async function succeeds(file: string, args: string[], input = ''): Promise<boolean> {
  const {
    failed,
    signal,
    cause,
    stderr = '',
  } = await execa(file, args, { input, reject: false, env: { LC_ALL: 'C' } });
  if (isShortage(cause)) throw cause;
  if (failed && (signal !== undefined || suggestsHostFault(stderr)))
    throw new SetupError(`This computer could not run ${file}: ${stderr || `it ended with ${signal}.`}`);
  return !failed;
}

async function tryPrefix(prefix: string, target: Target, scratch: string): Promise<Toolchain | undefined> {
  const tools: Record<string, string> = {};
  for (const name of [...REQUIRED_TOOLS, ...OTHER_TOOLS]) {
    const path = findTool(prefix + name);
    if (path !== undefined) tools[name] = path;
    else if (REQUIRED_TOOLS.includes(name)) return undefined;
  }
  const clang = findTool('clang');
  if (clang !== undefined && target === TARGETS.i386) tools.clang = clang;
  const object = join(scratch, 'probe.o');
  const source = `#if !defined ${target.macro} || !defined __ELF__\n#error another target\n#endif\nint probe;\n`;
  const compiles = (flags: string[]): Promise<boolean> =>
    succeeds(tools.gcc, [target.compilerFlag, ...flags, '-c', '-x', 'c', '-', '-o', object], source);
  const links = (flags: string[]): Promise<boolean> =>
    succeeds(tools.ld, [
      target.linkerFlag,
      ...flags,
      '--fatal-warnings',
      '-e',
      '0',
      object,
      '-o',
      join(scratch, 'probe'),
    ]);

  const [banner, knowsAll] = await Promise.all([
    execa(tools.gcc, ['--version'], { reject: false, env: { LC_ALL: 'C' } }),
    compiles(COMPILER_FLAGS),
  ]);
  const compilerFlags = [target.compilerFlag];
  if (!knowsAll && !(await compiles([]))) return undefined;
  for (const flag of COMPILER_FLAGS) if (knowsAll || (await compiles([flag]))) compilerFlags.push(flag);
  if (!knowsAll && !(await compiles(compilerFlags))) return undefined;

  const linkerFlags = [target.linkerFlag];
  if (await links(LINKER_FLAGS)) {
    linkerFlags.push(...LINKER_FLAGS);
    compilerFlags.push(`-Wl,${LINKER_FLAGS.join(',')}`);
  } else if (!(await links([]))) return undefined;

  const version = banner.stdout.split('\n')[0];
  return { version, tools, compilerFlags: [...compilerFlags, ...dialectFlags(version)], linkerFlags };
}

/** The flags that keep the compiler whose `--version` starts with `version` to the C that Pintos is written in. */
export function dialectFlags(version: string): string[] {
  const major = version.includes('clang') ? 0 : Number(/\) (\d+)\./.exec(version)?.[1]);
  return [
    ...(major >= FIRST_STRICT_GCC ? ['-fpermissive'] : []),
    ...(major >= FIRST_C23_GCC ? ['-std=gnu17'] : []),
  ];
}

/**
 * Older trees push a system call's arguments as "g" operands. That holds only while they are addressed from EBP, as they
 * were until gcc 4.6: from ESP, each push moves those after it, and every call with two arguments goes wrong.
 */
export function userProgramFlags(sources: SourceFiles): string[] {
  const pushesAnyOperand = /"g"\s*\(ARG1\)/.test(sources.get('lib/user/syscall.c')?.toString('latin1') ?? '');
  return pushesAnyOperand ? ['-fno-omit-frame-pointer'] : [];
}

/** From -O2, gcc 7 and later join a 64-bit division and remainder into a call that older trees' `lib/arithmetic.c` lacks. */
export function divisionFlags(sources: SourceFiles): string[] {
  const text = (name: string): string => sources.get(name)?.toString('latin1') ?? '';
  const joins = /^[^#\n]*\s-O[23s]/m.test(text('Make.config'));
  return joins && !text('lib/arithmetic.c').includes('__udivmoddi4') ? ['-fno-expensive-optimizations'] : [];
}

const foundOnPath = new Map<string, Promise<Toolchain>>();

/** The host's toolchain if it can target `architecture`, else a cross toolchain. A process looks once, and all share the result. */
export function findToolchain(
  scratch: string,
  architecture: Architecture = 'i386',
): Promise<Readonly<Toolchain>> {
  const key = `${architecture} ${process.env.PATH}`;
  const found = foundOnPath.get(key) ?? probeToolchains(scratch, architecture);
  foundOnPath.set(key, found);
  found.catch(() => foundOnPath.delete(key));
  return found;
}

/** As `findToolchain`, but gives nothing where there is none. */
export function findToolchainIfAny(
  scratch: string,
  architecture: Architecture,
): Promise<Readonly<Toolchain> | undefined> {
  return findToolchain(scratch, architecture).catch((error: unknown) => {
    if (error instanceof MissingTool) return undefined;
    throw error;
  });
}

/** The toolchain, with the flags that the tree of `sources` needs for its kernel and perhaps for its user programs. */
export async function toolchainFor(
  sources: SourceFiles,
  hasPrograms: boolean,
  scratch: string,
): Promise<Toolchain> {
  const found = await findToolchain(scratch, architectureOf(sources));
  const flags = [...divisionFlags(sources), ...(hasPrograms ? userProgramFlags(sources) : [])];
  return { ...found, compilerFlags: [...found.compilerFlags, ...flags] };
}

async function probeToolchains(scratch: string, architecture: Architecture): Promise<Toolchain> {
  const target = TARGETS[architecture];
  for (const prefix of target.prefixes) {
    const toolchain = await tryPrefix(prefix, target, scratch);
    if (toolchain) return toolchain;
  }
  throw missingTool(`a gcc and binutils that can make ${architecture} code`, target.packages);
}

/**
 * Fills `folder` with stand-ins that lead every usual name of each tool to `toolchain`, with its flags.
 * The program `wrapper`, if given, is handed each command to run, and so are those that gcc starts.
 */
export function writeToolStandIns(
  folder: string,
  { version, tools, compilerFlags, linkerFlags }: Toolchain,
  { wrapper, recordsTests }: { wrapper?: string; recordsTests?: boolean } = {},
): void {
  const wrapped = wrapper === undefined ? [] : [wrapper];
  // gcc would split the path at a comma, and clang has no such option.
  const inner =
    wrapper === undefined || wrapper.includes(',') || version.includes('clang') ? [] : ['-wrapper', wrapper];
  const flags: Record<string, string[]> = {
    gcc: [...compilerFlags, ...inner],
    ld: linkerFlags,
    clang: CLANG_FLAGS,
  };
  mkdirSync(folder, { recursive: true });
  for (const [name, path] of Object.entries(tools)) {
    const isCompiler = name === 'gcc' || name === 'clang';
    const script = [
      // No verdict needs a disassembly listing.
      ...(name === 'objdump' ? ['case "$1" in -[SdD]*) exit 0;; esac'] : []),
      // A wrapper such as ccache looks for the real tool on PATH, and must not find this script.
      `PATH=${quote([process.env.PATH ?? ''])}`,
      ...(isCompiler && recordsTests
        ? [recordTestText(quote([path, ...(name === 'gcc' ? compilerFlags : CLANG_FLAGS)]))]
        : []),
      // -w comes last, so that no -Werror of the tree can make an error of a newer compiler's warning.
      `exec ${quote([...wrapped, path, ...(flags[name] ?? [])])} "$@"${isCompiler ? ' -w' : ''}`,
    ].join('\n');
    for (const prefix of PREFIXES) writeStandIn(folder, prefix + name, script);
    if (name === 'gcc') writeStandIn(folder, 'cc', script);
  }
}
