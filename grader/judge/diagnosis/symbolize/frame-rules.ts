/** DWARF's call frame information, from the table that `readelf --debug-dump=frames-interp` prints. */
import { countUpTo } from '../../../core/timeline.js';
import type { Abi } from '../../../guest/abi.js';
import type { FrameRule } from '../../../guest/stack-walk.js';

const FUNCTION = / FDE .*pc=([0-9a-f]+)\.\.([0-9a-f]+)/;
const ROW = /^([0-9a-f]{8,}) (?:(\w+)\+(\d+)|exp) /;
const BASES = ['stackPointer', 'framePointer'] as const;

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
