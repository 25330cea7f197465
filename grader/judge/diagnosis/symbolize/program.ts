/** A kernel or a user program, as far as its ELF file can be read. Without debug information, symbols have to do. */
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { MEGABYTE } from '../../../../emulator/index.js';
import { UsageError } from '../../../core/errors.js';
import { countUpTo } from '../../../core/timeline.js';
import { hexAddress } from '../../../core/wording.js';
import type { Abi } from '../../../guest/abi.js';
import { readCode, readSymbols } from '../../../guest/elf.js';
import type { SourceFrame } from '../../../guest/observers/observed.js';
import type { FrameRule, ProgramCode } from '../../../guest/stack-walk.js';
import { type ElfSymbol, plainName, SymbolTable } from '../../../guest/symbols.js';
import { MAKE_LIMITS } from '../../../host/process-limits.js';
import { share } from '../../../host/sandbox/folders.js';
import type { Sandbox } from '../../../host/sandbox/sandbox.js';
import { startUntrusted } from '../../../host/sandbox/untrusted.js';
import { findTool } from '../../../host/tools.js';
import { PREFIXES } from '../../../submission/build/toolchain.js';

/** Keeps a command line short. */
const ADDRESSES_AT_ONCE = 4000;
const LONGEST_NAME = 80;

/** A whole kernel takes well under a second. */
const MOST_SECONDS = 20;
const LIMITS = { ...MAKE_LIMITS, cpuSeconds: MOST_SECONDS };
const MOST_OUTPUT_BYTES = 16 * MEGABYTE;

export interface Workplace {
  scratch: string;
  sandbox: Sandbox;
}

/** Gives what `tool` prints about one file: nothing, if no variant of it is installed that can read the file. */
type Inspect = (tool: string, args: (path: string) => string[]) => Promise<string>;

/**
 * A submission's binary may be made to break addr2line or readelf. So they get a copy of `bytes`, and in a sandbox
 * can read nothing else of the submission's and write nothing.
 */
function inspectorOf(bytes: Uint8Array, { scratch, sandbox }: Workplace): Inspect {
  const cwd = mkdtempSync(join(scratch, 'elf-'));
  const path = join(cwd, 'program');
  writeFileSync(path, bytes);
  share(cwd);
  return async (tool, args) => {
    for (const file of PREFIXES.flatMap((prefix) => findTool(prefix + tool) ?? [])) {
      const running = startUntrusted(
        { file, args: args(path), cwd, readable: [cwd], sandbox, party: 'submission', limits: LIMITS },
        { stdio: ['ignore', 'pipe', 'pipe'] },
      );
      let printed = '';
      running.child.stdout.setEncoding('utf8').on('data', (text: string) => {
        if (printed.length > MOST_OUTPUT_BYTES) running.kill();
        else printed += text;
      });
      const timer = setTimeout(() => running.kill(), MOST_SECONDS * 1000);
      const { exitCode } = await running.exitStatus().finally(() => clearTimeout(timer));
      if (exitCode === 0) return printed;
      if (exitCode === undefined) break;
    }
    return '';
  };
}

/** Pintos compiles `../../threads/thread.c` in `PROJECT/build`. Any other path keeps no more than its last folder. */
export function sourcePath(path: string): string {
  const inTree = /(?:^|\/build\/)\.\.\/\.\.\/(.*)/.exec(path)?.[1];
  return inTree === undefined ? path.split('/').slice(-2).join('/') : posix.normalize(inTree);
}

export class ElfProgram implements ProgramCode {
  private readonly rules: FrameRules;
  private readonly frames = new Map<number, SourceFrame[]>();

  private constructor(
    readonly symbols: SymbolTable,
    readonly bytesAt: ProgramCode['bytesAt'],
    frameTable = '',
    private readonly inspect?: Inspect,
  ) {
    this.rules = new FrameRules(frameTable, symbols.abi);
  }

  /** `read` gives the file. One that is missing, stripped or damaged gives a program that knows only addresses. */
  static async open(read: () => Uint8Array, workplace: Workplace): Promise<ElfProgram> {
    try {
      const bytes = read();
      const [symbols, bytesAt] = [readSymbols(bytes, 'It'), readCode(bytes, 'It')];
      const inspect = inspectorOf(bytes, workplace);
      const table = await inspect('readelf', (path) => ['--debug-dump=frames-interp', path]);
      return new ElfProgram(symbols, bytesAt, table, inspect);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return new ElfProgram(new SymbolTable([]), () => undefined);
    }
  }

  ruleAt(address: number): FrameRule | undefined {
    return this.rules.at(address);
  }

  /** A backtrace is more use with a doubtful frame than cut short, so only a call of another function is ruled out. */
  leadsTo(target: number | undefined, callee: ElfSymbol | undefined): boolean {
    if (!callee || target === undefined) return true;
    return plainName(this.symbols.functionAt(target)?.name ?? '') === plainName(callee.name);
  }

  /** Finds the source lines of `addresses`, for `framesAt`. */
  async lookUp(addresses: readonly number[]): Promise<void> {
    if (!this.inspect) return;
    const wanted = [...new Set(addresses)]
      .filter((address) => this.symbols.functionAt(address))
      .map(hexAddress);
    for (let at = 0; at < wanted.length; at += ADDRESSES_AT_ONCE) {
      const some = wanted.slice(at, at + ADDRESSES_AT_ONCE);
      const printed = await this.inspect('addr2line', (path) => ['-a', '-f', '-i', '-e', path, ...some]);
      for (const answer of printed.split(/^(?=0x[0-9a-f]+$)/m)) this.readAnswer(answer.trimEnd().split('\n'));
    }
  }

  /** The function at `address`, after those that were inlined into it there. */
  framesAt(address: number): SourceFrame[] {
    const symbol = this.symbols.functionAt(address);
    return (
      this.frames.get(address) ?? [
        { name: symbol ? plainName(symbol.name).slice(0, LONGEST_NAME) : hexAddress(address) },
      ]
    );
  }

  /** An address, then a name and a place for each frame. */
  private readAnswer([address, ...lines]: string[]): void {
    const frames: SourceFrame[] = [];
    for (let at = 0; at + 1 < lines.length; at += 2) {
      const place = /^(.+):([1-9]\d*)(?: \(.*\))?$/.exec(lines[at + 1]);
      if (!place || lines[at] === '??') return;
      const name = plainName(lines[at]).slice(0, LONGEST_NAME);
      frames.push({ name, file: sourcePath(place[1]).slice(-LONGEST_NAME), line: Number(place[2]) });
    }
    if (frames.length > 0) this.frames.set(Number(address), frames);
  }
}

const FUNCTION = / FDE .*pc=([0-9a-f]+)\.\.([0-9a-f]+)/;
const ROW = /^([0-9a-f]{8,}) (?:(\w+)\+(\d+)|exp) /;
const BASES = ['stackPointer', 'framePointer'] as const;

/** DWARF's call frame information, from the table that `readelf --debug-dump=frames-interp` prints. */
export class FrameRules {
  /** The rows are sorted by address. A row without a rule ends a function, or has a rule that cannot be followed here. */
  private readonly rows: { address: number; rule?: FrameRule }[] = [];

  constructor(table: string, { names, wordBytes }: Abi) {
    // A function whose table has no rows never moves the stack pointer.
    const onEntry: FrameRule = { base: 'stackPointer', offset: wordBytes };
    const ends: typeof this.rows = [];
    let framePointerColumn = -1;
    let inFunction = false;
    for (const line of table.split('\n')) {
      const range = FUNCTION.exec(line);
      const row = ROW.exec(line);
      if (range) {
        inFunction = true;
        this.rows.push({ address: parseInt(range[1], 16), rule: onEntry });
        ends.push({ address: parseInt(range[2], 16) });
      } else if (line.includes(' CIE')) inFunction = false;
      else if (line.includes(' LOC '))
        framePointerColumn = line.trim().split(/\s+/).indexOf(names.framePointer);
      else if (row && inFunction) {
        const [, address, register, offset] = row;
        const saved = /^c(-\d+)$/.exec(line.split(/\s+/)[framePointerColumn] ?? '')?.[1];
        const savedFramePointer = saved === undefined ? undefined : Number(saved);
        const base = BASES.find((role) => names[role] === register);
        const rule = base && { base, offset: Number(offset), savedFramePointer };
        this.rows.push({ address: parseInt(address, 16), rule });
      }
    }
    // The sort is stable, so a function's start outranks the end of the one before.
    this.rows = [...ends, ...this.rows].sort((a, b) => a.address - b.address);
  }

  at(address: number): FrameRule | undefined {
    return this.rows[countUpTo(this.rows, address, (row) => row.address) - 1]?.rule;
  }
}
