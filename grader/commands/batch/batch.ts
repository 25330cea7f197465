/** Grades a class, from the download to the gradebook. */
import type { Visibility } from '../../judge/rubric/rubric.js';
import { toJson } from '../../report/common/json.js';
import { type AssignmentOptions, openAssignment } from './assignment.js';
import { type BatchObserver, gradeClass } from './grade-class.js';
import { listHandIns } from './intake/download.js';
import { NameDecoder } from '../../submission/intake/name-decoder.js';
import type { GradingExecutor } from './jobs/job.js';
import { OutFolder } from './out-folder.js';
import {
  chooseCanvasColumn,
  renderCanvasImport,
  renderGradebook,
  renderMoodleWorksheet,
} from './output/gradebooks.js';
import { renderClassPage } from './output/pages.js';
import { type ClassSummary, summarise } from './output/summary.js';
import { renderSummaryMarkdown } from './output/summary-text.js';
import { entriesOf } from './roster/match.js';
import { readRoster, type Roster } from './roster/roster.js';
import { readWorksheet } from './roster/worksheet.js';

/** docs/batch.md explains each. */
export interface BatchOptions extends AssignmentOptions {
  out: string;
  cache: boolean;
  sandbox?: boolean;
  reveal: Visibility;
  roster?: string;
  worksheet?: string;
  assignment?: string;
  points?: number;
  encoding?: string;
  tree?: string;
  plainNames?: boolean;
}

const NO_COURSE =
  'Without --course, each hand-in was judged by its own tests and checkers, which its author can edit.';

/** Every mistake in the options shows before the first hand-in is graded. The caller closes `executor`. */
export async function runBatch(
  inputs: readonly string[],
  options: BatchOptions,
  executor: GradingExecutor,
  observer: BatchObserver = {},
): Promise<ClassSummary> {
  const { project, tree, encoding, plainNames, cache, sandbox = true, reveal } = options;
  const worksheet = options.worksheet === undefined ? undefined : readWorksheet(options.worksheet, encoding);
  const roster: Roster =
    options.roster === undefined
      ? { students: worksheet?.students ?? [] }
      : readRoster(options.roster, encoding);
  const canvasColumn = chooseCanvasColumn(roster, options);
  const assignment = await openAssignment(options);
  const { starters } = assignment;

  const out = new OutFolder(options.out);
  try {
    const { scratch } = out;
    const names = new NameDecoder(encoding);
    const { handIns, warnings } = await listHandIns(inputs, {
      scratch,
      names,
      plainNames,
      exclude: [out.path, ...(options.course === undefined ? [] : [options.course])],
      canvasIds: new Set(roster.students.map(({ platformId }) => platformId)),
    });
    warnings.push(...[roster.warning, worksheet?.warning].filter((warning) => warning !== undefined));
    const intake = { scratch, names, project, tree, starters };
    const context = { assignment, executor, out, intake, cache, sandbox, reveal };
    const results = await gradeClass(handIns, context, observer);

    const entries = entriesOf(roster.students, results);
    const canvas = renderCanvasImport(entries, roster, canvasColumn);
    if (canvas !== undefined && options.assignment === undefined)
      warnings.push(
        `Canvas will take canvas.csv for a new assignment, "${canvasColumn.heading}". Name yours with --assignment.`,
      );
    if (
      options.course === undefined &&
      results.some(({ outcome }) => outcome.status === 'graded' && outcome.run?.kernel === 'c')
    )
      warnings.push(NO_COURSE);
    const summary = summarise(results, entries, { starters, warnings });

    out.write('gradebook.csv', renderGradebook(entries, summary));
    if (canvas !== undefined) out.write('canvas.csv', canvas);
    if (worksheet)
      out.write('moodle.csv', renderMoodleWorksheet(worksheet, entriesOf(worksheet.students, results)));
    out.write('summary.md', renderSummaryMarkdown(summary));
    out.write('summary.html', renderClassPage(summary));
    out.write('summary.json', toJson(summary));
    out.removeStale();
    return { ...summary, warnings: [...summary.warnings, ...out.warnings()] };
  } finally {
    out.close();
  }
}
