import { UsageError } from '../../core/errors.js';
import type { SourceFiles } from './source-tree.js';

/** Refuses the descendants of Pintos that need another machine than a uniprocessor i386. */
export function refuseOtherMachines(root: string, files: SourceFiles): void {
  const assembly = [...files].filter(([name]) => /^(threads|arch)\/.*\.S$/.test(name));
  const longMode = assembly.find(([, bytes]) => /^\s*\.code64\b/m.test(bytes.toString('latin1')));
  if (longMode) {
    throw new UsageError(
      `${root} is a 64-bit (x86-64) Pintos, such as KAIST's: ${longMode[0]} has 64-bit code. ` +
        'Only 32-bit Pintos can be graded.',
    );
  }
  if (/^[^#\n]*\s--smp\b/m.test(files.get('tests/Make.tests')?.toString('latin1') ?? '')) {
    throw new UsageError(
      `${root} is a multiprocessor (SMP) Pintos, such as Virginia Tech's: tests/Make.tests asks for --smp. ` +
        'Only uniprocessor Pintos can be graded.',
    );
  }
}
