/** The formats of `--format`. To add one, write its renderer and list it here. Renderers load on first use. */
import { UsageError } from '../core/errors.js';
import { printable } from '../core/printable.js';
import { didYouMean, quote } from '../core/wording.js';
import type { Report } from '../judge/rubric/score.js';
import { caveatsOf, describeConditions } from './common/summary.js';
import type { Platform, RenderOptions } from './platforms/platform.js';

const PLATFORMS = new Map<string, () => Promise<Platform>>([
  ['gradescope', async () => (await import('./platforms/gradescope.js')).gradescope],
  ['junit', async () => (await import('./platforms/junit.js')).junit],
  ['github', async () => (await import('./platforms/github.js')).github],
  ['classroom50', async () => (await import('./platforms/classroom50.js')).classroom50],
  ['autolab', async () => (await import('./platforms/autolab.js')).autolab],
  ['prairielearn', async () => (await import('./platforms/prairielearn.js')).prairielearn],
]);

const FORMATS = new Map<string, () => Promise<Platform['render']>>([
  ['terminal', async () => (await import('./terminal.js')).renderTerminal],
  ['json', async () => (await import('./common/json.js')).renderJson],
  ['tap', async () => (await import('./tap.js')).renderTap],
  ['html', async () => (await import('./html/report-page.js')).renderHtml],
  ['make-grade', async () => (await import('./make-grade.js')).renderMakeGrade],
]);

export const FORMAT_NAMES = [...FORMATS.keys(), ...PLATFORMS.keys()];
export const DEFAULT_FORMAT = 'terminal';

/** The timelines that must be recorded for `format`. */
export function timelinesFor(format: string): 'all' | undefined {
  return format === 'html' ? 'all' : undefined;
}

/** The platform that reads `format`, if it is one for students to see. */
export async function platformOf(format: string): Promise<Platform | undefined> {
  return PLATFORMS.get(format)?.();
}

export async function renderReport(
  report: Report,
  format: string,
  options: RenderOptions = { color: false },
): Promise<string> {
  const render = (await FORMATS.get(format)?.()) ?? (await platformOf(format))?.render;
  if (render) return render(report, options);
  throw new UsageError(
    `Unknown format ${quote(format)}.${didYouMean(format, FORMAT_NAMES)} The formats are ${FORMAT_NAMES.join(', ')}.`,
  );
}

/** Writes the report to standard output, in colour if that is a terminal which wants it. */
export async function printReport(report: Report, format: string, sourceRoot?: string): Promise<void> {
  const text = await renderReport(report, format, {
    color: wantsColor(process.stdout.isTTY, process.env),
    sourceRoot,
  });
  // Pintos fixes this format's text, so the clock, the seed and the caveats must go to standard error.
  if (format === 'make-grade') {
    const { buildFailure, notes } = report.evidence;
    const failure = buildFailure === undefined ? [] : ['The submission did not build:', buildFailure];
    const lines = [describeConditions(report), ...failure, ...notes, ...caveatsOf(report)];
    process.stderr.write(`${printable(lines.join('\n'))}\n`);
  }
  await new Promise((flushed) => process.stdout.write(text, flushed));
}

/** `NO_COLOR` wins over `FORCE_COLOR`, which wins over the kind of stream. */
export function wantsColor(isTerminal: boolean | undefined, env: NodeJS.ProcessEnv): boolean {
  if (env.NO_COLOR) return false;
  if (env.FORCE_COLOR) return !['0', 'false'].includes(env.FORCE_COLOR);
  return isTerminal === true && env.TERM !== 'dumb';
}
