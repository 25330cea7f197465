/** A kernel or a user program, as far as its ELF file can be read. Without debug information, symbols have to do. */
import { posix } from 'node:path';
import { UsageError } from '../../../core/errors.js';
import { hex } from '../../../core/wording.js';
import { readCode, readSymbols } from '../../../guest/elf.js';
import type { Frame } from '../../../guest/observers/observed.js';
import { plainName, SymbolTable } from '../../../guest/symbols.js';
import { type Inspect, inspectorOf, type Workplace } from './binutils.js';
import { FrameRules } from './frame-rules.js';
import type { Code } from './unwind.js';

/** Keeps a command line short. */
const ADDRESSES_AT_ONCE = 4000;
const LONGEST_NAME = 80;

/** Pintos compiles `../../threads/thread.c` in `PROJECT/build`. Any other path keeps no more than its last folder. */
export function sourcePath(path: string): string {
  const inTree = /(?:^|\/build\/)\.\.\/\.\.\/(.*)/.exec(path)?.[1];
  return inTree === undefined ? path.split('/').slice(-2).join('/') : posix.normalize(inTree);
}

export class Program implements Code {
  private readonly frames = new Map<number, Frame[]>();

  private constructor(
    readonly symbols: SymbolTable,
    readonly bytesAt: Code['bytesAt'],
    readonly rules: FrameRules,
    private readonly inspect?: Inspect,
  ) {}

  /** `read` gives the file. One that is missing, stripped or damaged gives a program that knows only addresses. */
  static async open(read: () => Uint8Array, workplace: Workplace): Promise<Program> {
    try {
      const bytes = read();
      const [symbols, bytesAt] = [readSymbols(bytes, 'It'), readCode(bytes, 'It')];
      const inspect = inspectorOf(bytes, workplace);
      const table = await inspect('readelf', (path) => ['--debug-dump=frames-interp', path]);
      return new Program(symbols, bytesAt, new FrameRules(table), inspect);
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      return new Program(new SymbolTable([]), () => undefined, new FrameRules(''));
    }
  }

  /** Finds the source lines of `addresses`, for `framesAt`. */
  async lookUp(addresses: readonly number[]): Promise<void> {
    if (!this.inspect) return;
    const wanted = [...new Set(addresses)].filter((address) => this.symbols.functionAt(address)).map(hex);
    for (let at = 0; at < wanted.length; at += ADDRESSES_AT_ONCE) {
      const some = wanted.slice(at, at + ADDRESSES_AT_ONCE);
      const printed = await this.inspect('addr2line', (path) => ['-a', '-f', '-i', '-e', path, ...some]);
      for (const answer of printed.split(/^(?=0x[0-9a-f]+$)/m)) this.readAnswer(answer.trimEnd().split('\n'));
    }
  }

  /** The function at `address`, after those that were inlined into it there. */
  framesAt(address: number): Frame[] {
    const symbol = this.symbols.functionAt(address);
    return (
      this.frames.get(address) ?? [
        { name: symbol ? plainName(symbol.name).slice(0, LONGEST_NAME) : hex(address) },
      ]
    );
  }

  /** An address, then a name and a place for each frame. */
  private readAnswer([address, ...lines]: string[]): void {
    const frames: Frame[] = [];
    for (let at = 0; at + 1 < lines.length; at += 2) {
      const place = /^(.+):([1-9]\d*)(?: \(.*\))?$/.exec(lines[at + 1]);
      if (!place || lines[at] === '??') return;
      const name = plainName(lines[at]).slice(0, LONGEST_NAME);
      frames.push({ name, file: sourcePath(place[1]).slice(-LONGEST_NAME), line: Number(place[2]) });
    }
    if (frames.length > 0) this.frames.set(Number(address), frames);
  }
}
