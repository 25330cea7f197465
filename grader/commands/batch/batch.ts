/** Grades a class, from the download to the gradebook. */
import { UsageError } from '../../core/errors.js';
import type { Visibility } from '../../judge/rubric/rubric.js';
import { toJson } from '../../report/common/json.js';
import { NameDecoder } from '../../submission/intake/name-decoder.js';
import { basesOf, type IntakeOptions } from '../../submission/intake/single.js';
import { applyAdjustments, cutoffsOf, hasAdjustments } from './adjust/apply.js';
import { readSheet, type Sheet } from './adjust/sheet.js';
import { type Assignment, type AssignmentOptions, openAssignment } from './assignment.js';
import { readClassRecord, writeClassRecord } from './class-record.js';
import { type BatchObserver, type ClassContext, type Done, gradeClass } from './grade-class.js';
import { listHandIns } from './intake/download.js';
import { startSimilarityExport } from './intake/similarity.js';
import type { GradingExecutor } from './jobs/job.js';
import { OutFolder, refuseOwnFile, TEMPLATE } from './out-folder.js';
import { attentionForRun } from './output/attention.js';
import {
  type CanvasColumn,
  chooseCanvasColumn,
  platformFilesOf,
  renderGradebook,
  renderTemplate,
} from './output/gradebooks.js';
import { renderClassPage } from './output/pages.js';
import { ReportFiles } from './output/report-files.js';
import { type ClassSummary, summarise } from './output/summary.js';
import { renderSummaryMarkdown } from './output/summary-text.js';
import { compareOptions, describeKept, narrow, type Task, tasksOf, unreadIds } from './regrade.js';
import type { Attention } from './results.js';
import { matchHandIns, type Matching, rowsOf, titlesOf } from './roster/match.js';
import { Directory } from './roster/names.js';
import { readRoster, type Roster } from './roster/roster.js';
import { joinWorksheet, readWorksheet, type Worksheet } from './roster/worksheet.js';

/** docs/batch.md explains each of these options. */
export interface BatchOptions extends AssignmentOptions, IntakeOptions {
  out: string;
  cache: boolean;
  sandbox?: boolean;
  reveal: Visibility;
  roster?: string;
  worksheet?: string;
  assignment?: string;
  points?: number;
  encoding?: string;
  adjustments?: string;
  similarity?: boolean;
  plainNames?: boolean;
  mixedGroups?: boolean;
  only?: string[];
  prune?: boolean;
}

interface CourseFiles extends ReturnType<typeof basesOf> {
  roster: Roster;
  worksheet?: Worksheet;
  canvasColumn: CanvasColumn;
  assignment: Assignment;
  sheet?: Sheet;
}

interface FoundClass {
  tasks: Task[];
  matching: Matching;
  /** The options that the next run is expected to repeat. */
  storedOptions: string[];
  warnings: string[];
  attention: Attention[];
}

const NO_STARTER =
  "--similarity needs --starter, the tree that students were given. Its code is sent with theirs, so it must not be the staff's solution.";

/** Reads the files that staff name, so that every mistake in them shows before the first hand-in is graded. */
async function readCourseFiles(options: BatchOptions): Promise<CourseFiles> {
  const { encoding, adjustments } = options;
  const worksheet = options.worksheet === undefined ? undefined : readWorksheet(options.worksheet, encoding);
  const roster = options.roster === undefined ? { students: [] } : readRoster(options.roster, encoding);
  const canvasColumn = chooseCanvasColumn(roster, options);
  const assignment = await openAssignment(options);
  if (adjustments !== undefined) refuseOwnFile(adjustments, options.out);
  const sheet = adjustments === undefined ? undefined : readSheet(adjustments, encoding, assignment.rubric);
  const { base, starters } = basesOf(options);
  if (options.similarity && options.starter === undefined) throw new UsageError(NO_STARTER);
  return {
    roster,
    worksheet,
    canvasColumn,
    assignment,
    sheet,
    base,
    starters: [...assignment.starters, ...starters],
  };
}

/** Finds the hand-ins of the inputs and of earlier runs, and whose each is. */
async function findClass(
  inputs: readonly string[],
  options: BatchOptions,
  { roster, worksheet }: CourseFiles,
  out: OutFolder,
  names: NameDecoder,
): Promise<FoundClass> {
  const earlier = readClassRecord(out.path);
  out.adopt(earlier.handIns.map(({ owner }) => owner.id));
  const directory = new Directory(roster.students);
  const { handIns, warnings } = await listHandIns(inputs, {
    scratch: out.scratch,
    names,
    plainNames: options.plainNames,
    exclude: [out.path, options.course, options.starter].filter((path) => path !== undefined),
    canvasIds: new Set(roster.students.map(({ platformId }) => platformId)),
    known: earlier.handIns.map(({ owner, late }) => ({ ...owner, late })),
    isStudent: (name) => directory.hits(name).length > 0,
  });
  const everyone = tasksOf(handIns, earlier, options.prune);
  const owners = everyone.map(({ record }) => record.owner);
  const students = worksheet ? joinWorksheet(roster.students, worksheet, owners) : roster.students;
  const matching = matchHandIns(students, owners, options);
  const tasks = options.only ? narrow(everyone, options.only, matching) : everyone;
  // If this run is killed, the next one must still know that these students handed something in.
  writeClassRecord(out.path, { ...earlier, handIns: tasksOf(handIns, earlier).map(({ record }) => record) });
  const kept = describeKept(everyone);
  const { stored, attention } = compareOptions(options, earlier, tasks);
  return {
    tasks,
    matching,
    storedOptions: stored,
    warnings: [...warnings, ...kept.warnings],
    attention: [...kept.attention, ...attention],
  };
}

/** Works out each student's grade, and writes the files that are about the whole class. */
function writeClassFiles(
  done: readonly Done[],
  found: FoundClass,
  files: CourseFiles,
  { out, reports, intake }: ClassContext,
): ClassSummary {
  const { roster, worksheet, sheet, starters } = files;
  const { rubric } = files.assignment;
  const results = done.map(({ result }) => result);
  const adjusted = applyAdjustments(rowsOf(found.matching, results), rubric, sheet);
  const { rows, warnings } = reports.finish(adjusted.rows, done);
  const platforms = platformFilesOf(rows, files);
  const summary = summarise(results, rows, {
    starters,
    reviewed: sheet?.reviewed,
    warnings: [
      found.warnings,
      roster.warning,
      worksheet?.warning,
      sheet?.warnings,
      warnings,
      platforms.warnings,
    ].flatMap((some) => some ?? []),
    attention: [
      ...attentionForRun(results, intake.course !== undefined),
      ...adjusted.attention,
      ...platforms.attention,
      ...found.attention,
    ],
  });
  out.write('gradebook.csv', renderGradebook(rows, summary));
  out.write(TEMPLATE, renderTemplate(rows, rubric));
  for (const [name, content] of platforms.files) out.write(name, content);
  out.write('summary.md', renderSummaryMarkdown(summary));
  out.write('summary.html', renderClassPage(summary));
  out.write('summary.json', toJson(summary));
  const skipped = results.flatMap(({ id, outcome }) => (outcome.status === 'skipped' ? id : []));
  out.removeStale(new Set(unreadIds(found.tasks)), new Set(skipped));
  writeClassRecord(out.path, { handIns: done.map(({ record }) => record), options: found.storedOptions });
  return { ...summary, warnings: [...out.warnings(), ...summary.warnings] };
}

/** The caller closes `executor`. */
export async function runBatch(
  inputs: readonly string[],
  options: BatchOptions,
  executor: GradingExecutor,
  observer: BatchObserver = {},
): Promise<ClassSummary> {
  const files = await readCourseFiles(options);
  const { assignment, sheet, base, starters } = files;
  const { rubric } = assignment;
  const out = new OutFolder(options.out);
  try {
    const names = new NameDecoder(options.encoding);
    const found = await findClass(inputs, options, files, out, names);
    const { tasks, matching } = found;
    const owners = tasks.map(({ record }) => record.owner);
    const context = {
      assignment,
      executor,
      out,
      cache: options.cache,
      sandbox: options.sandbox ?? true,
      intake: { ...options, scratch: out.scratch, names, starters, base },
      cutoffs: cutoffsOf(options.before, matching, owners, rubric, sheet),
      exportCode: options.similarity && base ? startSimilarityExport(out, base.files) : undefined,
      reports: new ReportFiles(out, options.reveal, titlesOf(matching), hasAdjustments(rubric, sheet)),
    };
    return writeClassFiles(await gradeClass(tasks, context, observer), found, files, context);
  } finally {
    out.close();
  }
}
