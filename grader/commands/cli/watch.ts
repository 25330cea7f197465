/** `grade --watch`. */
import { setMaxListeners } from 'node:events';
import { relative, resolve } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { shortName } from '../../core/test-names.js';
import { shortList } from '../../core/wording.js';
import { scoreEvidence } from '../../judge/rubric/score.js';
import { passesSometimes } from '../../report/common/summary.js';
import { DEFAULT_FORMAT, platformOf } from '../../report/formats.js';
import type { Submission } from '../../submission/locate.js';
import { findSourceRoot } from '../../submission/prepare/source-root.js';
import { type GradeObserver, gradeSubmission } from '../pipeline/grade.js';
import { Progress } from '../pipeline/progress.js';
import { SourceWatcher } from '../watch/sources.js';
import { WarmMachines } from '../watch/warm-machines.js';
import { type GradeFlags, startGrading } from './grade.js';
import { sessionOptionsOf } from './options.js';
import { deliverReport, reportError } from './report.js';

const RULE = '-'.repeat(78);

class Rounds {
  private readonly machines = new WarmMachines();
  /** Each test's latest verdict, from rounds that were cut short too. */
  private readonly verdicts = new Map<string, 'passes' | 'passes only sometimes' | 'FAILS'>();

  constructor(
    private readonly submission: Submission,
    private readonly flags: GradeFlags,
    private readonly watcher: SourceWatcher,
  ) {}

  /** Grades and reports once, unless `signal` is aborted first. An error is reported, since a save may mend it. */
  async run(signal: AbortSignal): Promise<void> {
    const progress = new Progress();
    signal.addEventListener('abort', () => progress.end());
    const failed = [...this.verdicts].filter(([, verdict]) => verdict !== 'passes');
    try {
      const { evidence, rubric } = await gradeSubmission(
        this.submission,
        {
          ...sessionOptionsOf(this.flags),
          first: new Set(failed.map(([name]) => name)),
          lendMachines: (size, isolated) => this.machines.lend(size, isolated, signal),
        },
        this.observer(progress, signal),
      ).finally(() => progress.end());
      if (!signal.aborted) await deliverReport(scoreEvidence(evidence, rubric), this.flags, this.submission);
    } catch (error) {
      if (!signal.aborted) process.exitCode = reportError(error);
    }
    if (!signal.aborted) console.error('\nWatching for changes. Ctrl-C stops.');
  }

  /** Tells of a verdict that has changed as soon as it is known. */
  private observer(progress: Progress, signal: AbortSignal): GradeObserver {
    return {
      rubricRead: ({ testFiles = [] }) => this.watcher.add(testFiles),
      building: () => progress.building(),
      finished: (result, done, total) => {
        if (signal.aborted) return;
        const { name } = result;
        const verdict = passesSometimes(result)
          ? 'passes only sometimes'
          : result.verdict === 'pass'
            ? 'passes'
            : 'FAILS';
        if (verdict !== (this.verdicts.get(name) ?? verdict))
          progress.announce(`${shortName(name)} now ${verdict}.`);
        this.verdicts.set(name, verdict);
        progress.finished?.(result, done, total);
      },
    };
  }
}

async function refuseUnsuitable({ prebuilt, format, reportFile }: GradeFlags): Promise<void> {
  if (prebuilt) throw new UsageError('--watch builds what you save, so it cannot go with --prebuilt.');
  if (await platformOf(format)) throw new UsageError(`--watch never ends, so it is of no use to ${format}.`);
  if (format !== DEFAULT_FORMAT && reportFile === undefined)
    throw new UsageError(`With --watch, --format ${format} needs a --report-file to keep up to date.`);
}

/** Grades again at each save, until the process is ended. */
export async function watch(path: string | undefined, flags: GradeFlags): Promise<never> {
  await refuseUnsuitable(flags);
  const { submission } = await startGrading(path, flags);
  if (submission.intake) throw new UsageError('--watch needs a whole tree in a folder.');
  const root = submission.kind === 'c' ? submission.root : submission.folder;
  const course = flags.course === undefined ? undefined : findSourceRoot(flags.course);
  const folders = [root, course].filter((folder) => folder !== undefined);
  if (folders.length === 0 && flags.rubric === undefined)
    throw new UsageError('The built-in kernel does not change. Name a tree or a kernel to watch.');
  const watcher = new SourceWatcher(folders);
  if (flags.rubric !== undefined) watcher.add([resolve(flags.rubric)]);
  // Once a reader such as `head` has gone, nobody will see another report.
  process.stdout.on('error', () => setImmediate(() => process.exit()));

  const rounds = new Rounds(submission, flags, watcher);
  for (;;) {
    const controller = new AbortController();
    setMaxListeners(0, controller.signal);
    const round = rounds.run(controller.signal);
    const changed = await watcher.nextChange();
    controller.abort();
    const names = changed.map((file) => relative(root ?? '.', file));
    console.error(`\n${RULE}\nChanged: ${printableLine(shortList(names))}\n`);
    // A build that is under way runs to its end, and leaves its objects in the cache for the next.
    await round;
  }
}
