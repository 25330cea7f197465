import { UsageError } from '../../core/errors.js';
import { didYouMean, shortList } from '../../core/wording.js';
import { readSourceTree, type SourceFiles } from './source-tree.js';
import { refuseOtherMachines } from './variants.js';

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
