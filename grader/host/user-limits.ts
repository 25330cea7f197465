/** The limits of `ulimit`, and how Node runs under the one on address space. Every program loads this as it starts. */
import { constants } from 'node:os';
import { MAX_RAM_MEGABYTES, MEGABYTE, RAM_BASE } from '../../emulator/index.js';
import { ExitCode } from '../core/errors.js';
import { SIGNAL_EXIT_BASE } from './cleanup.js';
import { readSystemFile } from './processes.js';

/** Without this flag, Node reserves 10 GB of addresses for each WebAssembly memory. It cannot be set once Node runs. */
const NO_GUARD_PAGES = '--disable-wasm-trap-handler';
const WASM_PAGE_BYTES = 65536;
/** Even with the flag, Node would reserve 4 GB for each, unless told that none grows so far. */
const MOST_WASM_PAGES = Math.ceil((RAM_BASE + MAX_RAM_MEGABYTES * MEGABYTE) / WASM_PAGE_BYTES);
/** The C library reserves 64 MB for each arena, and by default gives each thread its own. */
const FEW_ARENAS = { MALLOC_ARENA_MAX: '2' };
const FORWARDED_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
/** How Node dies when it cannot get memory. */
const CRASHES = ['SIGABRT', 'SIGTRAP', 'SIGILL', 'SIGSEGV', 'SIGBUS'];

let limits = '';

/** This process's limit, in bytes if it is a size. It is `Infinity` if there is none, or the system is not Linux. */
export function userLimit(
  name: 'address space' | 'data size' | 'file size' | 'open files' | 'processes',
): number {
  limits ||= readSystemFile('/proc/self/limits');
  return Number(new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(limits)?.[1] ?? Infinity);
}

/** The flags with which to start any Node process that may boot a machine. */
export function nodeFlags(): string[] {
  const needsThem =
    userLimit('address space') < Infinity && process.allowedNodeEnvironmentFlags.has(NO_GUARD_PAGES);
  return needsThem ? [NO_GUARD_PAGES, `--wasm-max-mem-pages=${MOST_WASM_PAGES}`] : [];
}

function hasNodeFlags(): boolean {
  const isGiven = nodeFlags().every((flag) => process.execArgv.includes(flag));
  // A worker thread shares the flags of its process, but does not list them.
  return isGiven || !process.getBuiltinModule('node:worker_threads').isMainThread;
}

/** Names the limit on address space and what to do about it, if there is one. */
export function describeAddressSpace(hasFlags = hasNodeFlags()): string | undefined {
  const bytes = userLimit('address space');
  if (bytes === Infinity) return undefined;
  // Someone else's program, such as mocha, has loaded the library.
  const isUnprepared = !hasFlags && !process.env.NODE_OPTIONS?.includes(NO_GUARD_PAGES);
  const fix = isUnprepared ? `Set NODE_OPTIONS=${NO_GUARD_PAGES}.` : 'Raise it, or run fewer jobs with -j.';
  return `Its address space is limited to ${Math.round(bytes / MEGABYTE)} MB (ulimit -v). ${fix}`;
}

/** Runs this command again with `nodeFlags`, and ends as that process does. */
async function restart(): Promise<void> {
  const { spawn } = await import('node:child_process');
  const args = [...nodeFlags(), ...process.execArgv, ...process.argv.slice(1)];
  const child = spawn(process.execPath, args, { stdio: 'inherit', env: { ...FEW_ARENAS, ...process.env } });
  const fail = (cause: string): never => {
    console.error(`pintos-grader: Node ${cause}, and there is no result. ${describeAddressSpace(true)}`);
    process.exit(ExitCode.graderFault);
  };
  for (const signal of FORWARDED_SIGNALS) process.on(signal, () => child.kill(signal));
  child.on('error', ({ message }) => fail(`could not start (${message})`));
  child.on('exit', (code, signal) => {
    if (signal === null) process.exit(code);
    if (CRASHES.includes(signal)) fail(`ended with ${signal}, most likely for want of memory`);
    process.removeAllListeners(signal).kill(process.pid, signal);
    process.exit(SIGNAL_EXIT_BASE + constants.signals[signal]);
  });
}

/** Calls `main` in a Node that can boot machines: this one, unless its address space is limited. */
export function startProgram(main: () => void): void {
  if (hasNodeFlags()) main();
  else void restart();
}
