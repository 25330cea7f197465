/** DWARF's call frame information, from the table that `readelf --debug-dump=frames-interp` prints. */
import { countUpTo } from '../../../core/timeline.js';

/** How to find the caller from one address on. Its ESP, the canonical frame address, is `base + offset`. */
export interface FrameRule {
  base: 'esp' | 'ebp';
  offset: number;
  /** Where the caller's EBP is, from that address. Absent if it is still in the register. */
  savedEbp?: number;
}

const FUNCTION = / FDE .*pc=([0-9a-f]+)\.\.([0-9a-f]+)/;
const ROW = /^([0-9a-f]{8}) (?:(esp|ebp)\+(\d+)|exp|e\w\w\+\d+) /;
/** A function whose table has no rows never moves ESP. */
const ON_ENTRY: FrameRule = { base: 'esp', offset: 4 };

export class FrameRules {
  /** By address. A row without a rule ends a function, or has a rule that cannot be followed here. */
  private readonly rows: { address: number; rule?: FrameRule }[] = [];

  constructor(table: string) {
    const ends: typeof this.rows = [];
    let ebpColumn = -1;
    let inFunction = false;
    for (const line of table.split('\n')) {
      const range = FUNCTION.exec(line);
      const row = ROW.exec(line);
      if (range) {
        inFunction = true;
        this.rows.push({ address: parseInt(range[1], 16), rule: ON_ENTRY });
        ends.push({ address: parseInt(range[2], 16) });
      } else if (line.includes(' CIE')) inFunction = false;
      else if (line.includes(' LOC ')) ebpColumn = line.trim().split(/\s+/).indexOf('ebp');
      else if (row && inFunction) {
        const [, address, base, offset] = row;
        const saved = /^c(-\d+)$/.exec(line.split(/\s+/)[ebpColumn] ?? '')?.[1];
        const savedEbp = saved === undefined ? undefined : Number(saved);
        const rule =
          base === 'esp' || base === 'ebp'
            ? ({ base, offset: Number(offset), savedEbp } as const)
            : undefined;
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
