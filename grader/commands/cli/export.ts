import type { Counterexample } from '../../../tests/properties/trace.js';
import { printableLine } from '../../core/printable.js';

export interface ExportFlags {
  export?: string;
}

/** `check --export`. What was written is told on standard error. */
export async function exportIfAsked(failures: readonly Counterexample[], flags: ExportFlags): Promise<void> {
  if (flags.export === undefined) return;
  const { writeExports } = await import('../../judge/export/export.js');
  for (const note of writeExports(failures, flags.export)) console.error(printableLine(note));
}
