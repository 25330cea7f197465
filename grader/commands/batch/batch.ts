/** Grades a class, from the download to the gradebook. */
import { UsageError } from '../../core/errors.js';
import { shortList } from '../../core/wording.js';
import type { Visibility } from '../../judge/rubric/rubric.js';
import { toJson } from '../../report/common/json.js';
import { NameDecoder } from '../../submission/intake/name-decoder.js';
import { basesOf, type IntakeOptions } from '../../submission/intake/single.js';
import { applyAdjustments, cutoffsOf } from './adjust/apply.js';
import { readSheet } from './adjust/sheet.js';
import { type AssignmentOptions, openAssignment } from './assignment.js';
import { readClassRecord, writeClassRecord } from './class-record.js';
import { type BatchObserver, gradeClass } from './grade-class.js';
import { listHandIns } from './intake/download.js';
import { startSimilarityExport } from './intake/similarity.js';
import type { GradingExecutor } from './jobs/job.js';
import { OutFolder } from './out-folder.js';
import { chooseCanvasColumn, platformFilesOf, renderGradebook, renderTemplate } from './output/gradebooks.js';
import { renderClassPage } from './output/pages.js';
import { ReportFiles } from './output/report-files.js';
import { type ClassSummary, summarise } from './output/summary.js';
import { renderSummaryMarkdown } from './output/summary-text.js';
import { classOptionsOf, describeKept, narrow, tasksOf } from './regrade.js';
import { matchHandIns, rowsOf, titlesOf } from './roster/match.js';
import { Directory } from './roster/names.js';
import { readRoster, type Roster } from './roster/roster.js';
import { joinWorksheet, readWorksheet } from './roster/worksheet.js';

/** docs/batch.md explains each. */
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

const NO_COURSE =
  'Without --course, each submission was judged by its own tests and checkers, which its author can edit.';

const NO_STARTER =
  "--similarity needs --starter, the tree that students were given. Its code is sent with theirs, so it must not be the staff's solution.";
const COMPLETED_BY_COURSE =
  "Only part of a tree was handed in, and the course's tree supplied the rest. If that is the staff's solution, it earned the points. Name the tree that students were given with --starter.";

/** Every mistake in the options shows before the first hand-in is graded. The caller closes `executor`. */
export async function runBatch(
  inputs: readonly string[],
  options: BatchOptions,
  executor: GradingExecutor,
  observer: BatchObserver = {},
): Promise<ClassSummary> {
  const { encoding, plainNames, cache, sandbox = true, reveal } = options;
  const worksheet = options.worksheet === undefined ? undefined : readWorksheet(options.worksheet, encoding);
  const roster: Roster =
    options.roster === undefined ? { students: [] } : readRoster(options.roster, encoding);
  const canvasColumn = chooseCanvasColumn(roster, options);
  const assignment = await openAssignment(options);
  const { rubric } = assignment;
  const sheet =
    options.adjustments === undefined ? undefined : readSheet(options.adjustments, encoding, rubric);
  const { base, starters: trees } = basesOf(options);
  const starters = [...assignment.starters, ...trees];
  if (options.similarity && options.starter === undefined) throw new UsageError(NO_STARTER);

  const out = new OutFolder(options.out);
  try {
    const { scratch } = out;
    const earlier = readClassRecord(out.path);
    out.adopt(earlier.handIns.map(({ owner }) => owner.id));
    const directory = new Directory(roster.students);
    const names = new NameDecoder(encoding);
    const { handIns, warnings } = await listHandIns(inputs, {
      scratch,
      names,
      plainNames,
      exclude: [out.path, ...[options.course, options.starter].filter((path) => path !== undefined)],
      canvasIds: new Set(roster.students.map(({ platformId }) => platformId)),
      known: earlier.handIns.map(({ owner, late }) => ({ ...owner, late })),
      isStudent: (name) => directory.hits(name).length > 0,
    });
    warnings.push(
      ...[roster.warning, worksheet?.warning, ...(sheet?.warnings ?? [])].filter(
        (warning) => warning !== undefined,
      ),
    );

    const everyone = tasksOf(handIns, earlier, options.prune);
    const owners = everyone.map(({ record }) => record.owner);
    const students = worksheet ? joinWorksheet(roster.students, worksheet, owners) : roster.students;
    const matching = matchHandIns(students, owners, options);
    const tasks = options.only ? narrow(everyone, options.only, matching) : everyone;
    const classOptions = classOptionsOf(options);
    // If this run is killed, the next one must still know that these students handed something in.
    writeClassRecord(out.path, {
      ...earlier,
      handIns: tasksOf(handIns, earlier).map(({ record }) => record),
    });

    const intake = { ...options, scratch, names, starters, base };
    const exportCode = options.similarity && base ? startSimilarityExport(out, base.files) : undefined;
    const reports = new ReportFiles(out, reveal, titlesOf(matching));
    const cutoffs = cutoffsOf(options.before, matching, owners, rubric, sheet);
    const context = {
      assignment,
      executor,
      out,
      intake,
      exportCode,
      cache,
      sandbox,
      reports,
      cutoffs,
    };
    const done = await gradeClass(tasks, context, observer);
    const results = done.map(({ result }) => result);
    const adjusted = applyAdjustments(rowsOf(matching, results), rubric, sheet);
    const subjects = new Map(done.map(({ result, subject }) => [result.id, subject]));
    const rows = reports.writeGrades(adjusted.rows, (id) => subjects.get(id)?.() ?? { status: 'missing' });

    const platforms = platformFilesOf(rows, { roster, canvasColumn, worksheet });
    const kept = describeKept(everyone, earlier, classOptions);
    const attention = [...adjusted.attention, ...platforms.attention, ...kept.attention];
    if (
      options.course === undefined &&
      results.some(({ outcome }) => outcome.status === 'graded' && outcome.run?.kernel === 'c')
    )
      attention.unshift({ who: 'Every submission', problem: NO_COURSE });
    const completed = results.flatMap(({ id, outcome }) =>
      outcome.status === 'graded' && outcome.run?.laidOver === 'course' ? id : [],
    );
    if (completed.length > 0) attention.unshift({ who: shortList(completed), problem: COMPLETED_BY_COURSE });
    warnings.push(...kept.warnings, ...platforms.warnings);
    const summary = summarise(results, rows, { starters, warnings, attention, reviewed: sheet?.reviewed });

    out.write('gradebook.csv', renderGradebook(rows, summary));
    out.write('adjustments-template.csv', renderTemplate(rows, rubric));
    for (const [name, content] of platforms.files) out.write(name, content);
    out.write('summary.md', renderSummaryMarkdown(summary));
    out.write('summary.html', renderClassPage(summary));
    out.write('summary.json', toJson(summary));
    out.removeStale(new Set(tasks.flatMap(({ handIn, record }) => (handIn ? [] : record.owner.id))));
    writeClassRecord(out.path, { handIns: done.map(({ record }) => record), options: classOptions });
    return { ...summary, warnings: [...out.warnings(), ...summary.warnings] };
  } finally {
    out.close();
  }
}
