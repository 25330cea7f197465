import { UsageError } from '../../core/errors.js';
import { didYouMean, shortList } from '../../core/wording.js';
import { readSourceTree, type SourceFiles } from './source-tree.js';

/** Refuses the descendants of Pintos that need another machine than a uniprocessor i386. */
function refuseOtherMachines(root: string, files: SourceFiles): void {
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

/** A C tree, a submission's or a course's, read and found fit for our machine. */
export interface Tree {
  /** Its source root, for reading only. */
  root: string;
  files: SourceFiles;
  notes: string[];
}

export function prepareTree(root: string, project: string): Tree {
  const { files, skipped } = readSourceTree(root);
  refuseOtherMachines(root, files);
  if (!files.has(`${project}/Make.vars`)) {
    const projects = [...files.keys()].flatMap((name) => /^([^/]+)\/Make\.vars$/.exec(name)?.[1] ?? []);
    throw new UsageError(
      `${root} has no project "${project}": ${project}/Make.vars is missing. It has: ${projects.join(', ') || 'none'}.${didYouMean(project, projects)}`,
    );
  }
  return { root, files, notes: skipped.length > 0 ? [`Left out of the build: ${shortList(skipped)}.`] : [] };
}
