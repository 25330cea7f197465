/** Tries each thing that grading needs of this computer, in the way that grading does. */
import picocolors from 'picocolors';
import { execa } from 'execa';
import { UsageError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { printable } from '../../core/printable.js';
import { createScratch } from '../../host/cleanup.js';
import { describeFault } from '../../host/failure.js';
import { describeSandbox } from '../../host/sandbox/sandbox.js';
import {
  findTool,
  installCommand,
  MissingTool,
  PACKAGES,
  type Packages,
  type System,
  writeStandIn,
} from '../../host/tools.js';
import { gdbName } from '../../run/gdb/connection-help.js';
import { findToolchain, PREFIXES, TARGETS } from '../../submission/build/toolchain.js';
import { BUILT_IN } from '../../submission/locate.js';
import { gradeSubmission } from '../pipeline/grade.js';

export interface Check {
  name: string;
  /** Whether a C tree cannot be graded without it. */
  required: boolean;
  works: boolean;
  /** What was found, or what is wrong and what that prevents. */
  detail: string;
  /** The fix, if it is to install something. */
  packages?: Packages;
  /** Any other fix, or a way to do better. */
  advice?: string;
}

type Finding = Omit<Check, 'name' | 'required'>;

/** What the stock checkers load. */
const PERL_MODULES = ['strict', 'warnings', 'integer', 'Carp', 'Fcntl', 'File::Temp', 'Term::ANSIColor'];
const PERL_PROBE = 'print join " ", $^V, grep { !eval "require $_" } @ARGV';
const BOOT_TEST = 'alarm-zero';
const TOOL_MILLISECONDS = 30_000;

const found = (detail: string): Finding => ({ works: true, detail });
const lacking = (detail: string, packages: Packages): Finding => ({ works: false, detail, packages });

/** What a tool prints, or nothing if it is absent or fails. */
async function outputOf(tool: string | undefined, ...args: string[]): Promise<string | undefined> {
  if (tool === undefined) return undefined;
  const options = {
    reject: false,
    stdin: 'ignore',
    env: { LC_ALL: 'C' },
    timeout: TOOL_MILLISECONDS,
  } as const;
  const { failed, stdout } = await execa(tool, args, options);
  return failed ? undefined : stdout;
}

async function checkToolchain(scratch: string, architecture: Architecture): Promise<Finding> {
  try {
    return found((await findToolchain(scratch, architecture)).version);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    if (!(error instanceof MissingTool)) return { works: false, detail: error.message };
    return lacking(`No gcc and binutils here can make ${architecture} code.`, TARGETS[architecture].packages);
  }
}

async function checkMake(): Promise<Finding> {
  const version = (await outputOf(findTool('gmake', 'make'), '--version'))?.split('\n')[0];
  return version?.startsWith('GNU Make') ? found(version) : lacking('There is no GNU make.', PACKAGES.make);
}

async function checkPerl(): Promise<Finding> {
  const answer = await outputOf(findTool('perl'), '-e', PERL_PROBE, ...PERL_MODULES);
  if (answer === undefined) return lacking("There is no Perl to run a course's checkers.", PACKAGES.perl);
  const [version, ...absent] = answer.split(' ');
  return absent.length === 0
    ? found(`${version}, with the modules that checkers use`)
    : lacking(`Perl ${version} lacks ${absent.join(', ')}, which checkers use.`, PACKAGES.perl);
}

function checkAddr2line(): Finding {
  const tool = findTool(...PREFIXES.map((prefix) => `${prefix}addr2line`));
  return tool === undefined
    ? lacking('Without it, backtraces have no file and line.', PACKAGES.binutils)
    : found(tool);
}

async function checkGdb(): Promise<Finding> {
  const args = ['-nx', '-batch', '-ex', 'show version', '-ex', 'set architecture i386'];
  const banner = await outputOf(findTool(gdbName()), ...args);
  return banner === undefined
    ? lacking('--gdb needs a GDB that knows i386.', PACKAGES.gdb)
    : found(banner.split('\n')[0]);
}

async function checkClang(): Promise<Finding> {
  const banner = await outputOf(findTool('clang'), '--version');
  return banner === undefined
    ? lacking("Berkeley's Pintos does not build without it.", PACKAGES.clang)
    : found(banner.split('\n')[0]);
}

async function checkSandbox(): Promise<Finding> {
  const { mode, summary, problems, fix } = await describeSandbox();
  const works = mode !== 'none';
  const stakes = works ? [] : ['batch and --course need one, or --no-sandbox.'];
  return { works, detail: [summary, ...problems, ...stakes].join('\n'), advice: fix };
}

/** Boots the built-in kernel on the emulated PC, and runs one of its tests. */
async function checkMachine(): Promise<Finding> {
  try {
    const options = { project: 'threads', tests: [BOOT_TEST], jobs: 1, cache: false };
    const { evidence } = await gradeSubmission(BUILT_IN, options);
    const [{ verdict, cause, message }] = evidence.tests;
    if (verdict === 'pass') return found('The emulated PC boots a kernel, which passes a test.');
    return { works: false, detail: `The built-in kernel fails ${BOOT_TEST}: ${cause ?? message}` };
  } catch (error) {
    return { works: false, detail: error instanceof UsageError ? error.message : describeFault(error) };
  }
}

/** The checks that need a scratch folder, the first being of the folder itself. */
async function checkBuilding(): Promise<Check[]> {
  const folder = { name: 'Scratch folder', required: true };
  let scratch;
  try {
    scratch = createScratch();
    writeStandIn(scratch.path, 'probe', ':');
    return [
      { ...folder, ...found('Programs can be written and run there.') },
      { name: 'Compiler', required: true, ...(await checkToolchain(scratch.path, 'i386')) },
      { name: '64-bit compiler', required: false, ...(await checkToolchain(scratch.path, 'x86-64')) },
    ];
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return [{ ...folder, works: false, detail: error.message }];
  } finally {
    scratch?.remove();
  }
}

export async function checkComputer(): Promise<Check[]> {
  const [building, make, perl, sandbox, gdb, clang] = await Promise.all([
    checkBuilding(),
    checkMake(),
    checkPerl(),
    checkSandbox(),
    checkGdb(),
    checkClang(),
  ]);
  return [
    // No command starts on a Node that is too old.
    { name: 'Node', required: true, ...found(process.versions.node) },
    { name: 'Machine', required: true, ...(await checkMachine()) },
    ...building,
    { name: 'make', required: true, ...make },
    { name: 'Perl', required: true, ...perl },
    { name: 'clang', required: false, ...clang },
    { name: 'addr2line', required: false, ...checkAddr2line() },
    { name: 'Sandbox', required: false, ...sandbox },
    { name: 'GDB', required: false, ...gdb },
  ];
}

const SYSTEM_NAMES = {
  apt: 'Debian or Ubuntu, in WSL too',
  dnf: 'Fedora',
  brew: 'macOS, with Homebrew',
};
const STATUS_WIDTH = 'optional  '.length;

export function isReady(checks: readonly Check[]): boolean {
  return checks.every(({ works, required }) => works || !required);
}

/** A row for each check, one command that installs what is lacking, and the verdict. */
export function renderChecks(checks: readonly Check[], system: System, color: boolean): string {
  const { green, red, yellow } = picocolors.createColors(color);
  const nameWidth = Math.max(...checks.map(({ name }) => name.length)) + 2;
  const rows = checks.map(({ name, works, required, detail, advice }) => {
    const [status, paint] = works ? ['ok', green] : required ? ['MISSING', red] : ['optional', yellow];
    const text = printable(advice === undefined ? detail : `${detail}\n${advice}`);
    const indented = text.replaceAll('\n', `\n${' '.repeat(STATUS_WIDTH + nameWidth)}`);
    return paint(status.padEnd(STATUS_WIDTH)) + name.padEnd(nameWidth) + indented;
  });
  const wanted = checks.flatMap(({ packages }) => packages ?? []);
  const fix = `To install what is lacking, on ${SYSTEM_NAMES[system.manager]}:\n\n  ${installCommand(wanted, system)}`;
  const verdict = isReady(checks)
    ? 'This computer can grade C trees and TypeScript kernels.'
    : 'This computer cannot grade C trees yet.';
  return `${[rows.join('\n'), ...(wanted.length > 0 ? [fix] : []), verdict].join('\n\n')}\n`;
}
