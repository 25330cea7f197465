/** Decides which hand-ins a run reads, and which it takes over from earlier runs. */
import { UsageError } from '../../core/errors.js';
import { countOf, didYouMean, quote, shortList } from '../../core/wording.js';
import type { ClassRecord, HandInRecord } from './class-record.js';
import type { HandIn } from './intake/download.js';
import type { Attention } from './results.js';
import type { Matching } from './roster/match.js';
import { describeStudent, Directory, idKey } from './roster/names.js';

/** A hand-in of the class. Without `handIn`, its files are not read in this run. */
export interface Task {
  record: HandInRecord;
  handIn?: HandIn;
}

/** Leaving out one of these changes grades or uploads, and runs nothing again that would show it. */
const CLASS_OPTIONS = {
  roster: '--roster',
  worksheet: '--worksheet',
  mixedGroups: '--mixed-groups',
  assignment: '--assignment',
  points: '--points',
  rubric: '--rubric',
  adjustments: '--adjustments',
  starter: '--starter',
  ref: '--ref',
  before: '--before',
};
type ClassOption = keyof typeof CLASS_OPTIONS;

/**
 * Gives the options to store for the next run, and an item for those that were left out since the last.
 * A run that reads only some hand-ins goes on owing them, since the rest were read with them.
 */
export function compareOptions(
  options: Partial<Record<ClassOption, unknown>>,
  earlier: ClassRecord,
  tasks: readonly Task[],
): { stored: string[]; attention: Attention[] } {
  const given = Object.entries(CLASS_OPTIONS).flatMap(([name, flag]) =>
    options[name as ClassOption] === undefined ? [] : flag,
  );
  const forgotten = earlier.options.filter((flag) => !given.includes(flag));
  const problem = `An earlier run had ${forgotten.join(' and ')}, and this one has not. Unless you meant that, run again with the same options.`;
  return {
    stored: unreadIds(tasks).length > 0 ? [...given, ...forgotten] : given,
    attention: forgotten.length > 0 ? [{ who: 'gradebook.csv', problem }] : [],
  };
}

export function unreadIds(tasks: readonly Task[]): string[] {
  return tasks.flatMap(({ handIn, record }) => (handIn ? [] : record.owner.id));
}

/** The hand-ins of the inputs and, unless `prune`, the earlier ones that the inputs do not hold. */
export function tasksOf(handIns: readonly HandIn[], earlier: ClassRecord, prune = false): Task[] {
  const known = new Map(earlier.handIns.map((record) => [record.owner.id, record]));
  const tasks = new Map<string, Task>(prune ? [] : [...known].map(([id, record]) => [id, { record }]));
  for (const handIn of handIns) {
    const { uploads, ...owner } = handIn;
    const before = known.get(owner.id);
    // One member's file alone does not show that the group shares it.
    owner.sharedUpload ??= before?.owner.sharedUpload;
    tasks.set(owner.id, { handIn, record: { late: uploads[0].late, ...before, owner } });
  }
  return [...tasks.values()].sort((a, b) => (a.record.owner.id < b.record.owner.id ? -1 : 1));
}

/** The ids of the hand-ins that `text` means, as a submission's id or as any id, handle or name of a student. */
function idsMeantBy(text: string, tasks: readonly Task[], { students }: Matching): string[] {
  const owners = tasks.map(({ record }) => record.owner);
  if (owners.some(({ id }) => id === text)) return [text];
  const found = new Directory(students.map(({ student }) => student)).find(text);
  if (found.length > 1)
    throw new UsageError(
      `--only ${quote(text)} fits several students: ${shortList(found.map(describeStudent))}.`,
    );
  if (found.length === 1)
    return students
      .flatMap(({ student, matches }) => (student === found[0] ? matches : []))
      .map(({ id }) => id);
  const ids = owners
    .filter(({ name, platformId = '' }) => [name, platformId].map(idKey).includes(idKey(text)))
    .map(({ id }) => id);
  if (ids.length === 1) return ids;
  throw new UsageError(
    ids.length > 1
      ? `--only ${quote(text)} fits several submissions: ${shortList(ids)}.`
      : `--only ${quote(text)} is no student and no submission.${didYouMean(
          text,
          owners.map(({ id }) => id),
        )}`,
  );
}

/** Leaves unread every hand-in but those of the students in `only`. */
export function narrow(tasks: readonly Task[], only: readonly string[], matching: Matching): Task[] {
  const given = new Set(tasks.flatMap(({ handIn }) => handIn?.id ?? []));
  const chosen = only.flatMap((text) => {
    const ids = idsMeantBy(text, tasks, matching).filter((id) => given.has(id));
    if (ids.length === 0)
      throw new UsageError(`--only ${quote(text)}: the inputs hold no submission of theirs.`);
    return ids;
  });
  return tasks.map((task) => (chosen.includes(task.record.owner.id) ? task : { record: task.record }));
}

/** What staff should know of the hand-ins that only earlier runs were given. `tasks` are as `tasksOf` gave them. */
export function describeKept(tasks: readonly Task[]): { warnings: string[]; attention: Attention[] } {
  const kept = unreadIds(tasks);
  if (kept.length === 0) return { warnings: [], attention: [] };
  // Inputs that hold most of the class are a new download, from which these were withdrawn.
  const attention = (kept.length < tasks.length / 2 ? kept : []).map((who) => ({
    who,
    problem:
      'It is kept from an earlier run, and is no longer in the inputs. Name it again, or give --prune to remove it.',
  }));
  const warning = `Kept ${countOf(kept.length, 'submission')} from earlier runs: ${shortList(kept)}. --prune removes what the inputs do not hold.`;
  return { warnings: [warning], attention };
}
