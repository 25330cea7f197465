import { quote } from 'shell-quote';
import type { Evidence } from '../../core/results.js';
import type { Submission } from '../../submission/locate.js';
import type { SessionOptions } from './session.js';

/** A path that starts with a dash would be read as an option. */
function operand(path: string): string {
  return path.startsWith('-') ? `./${path}` : path;
}

/** The words that name the submission and say how to build it, with `options` among them. */
function naming(
  submission: Submission,
  { project, course, prebuilt }: SessionOptions,
  options: string[],
): string[] {
  const isBuiltIn = submission.kind === 'typescript' && submission.folder === undefined;
  return [
    ...(project === 'threads' ? [] : ['--project', project]),
    ...(course === undefined ? [] : ['--course', operand(course)]),
    ...(submission.intake?.replay ?? []),
    ...(prebuilt ? ['--prebuilt'] : []),
    ...options,
    ...(isBuiltIn ? [] : [operand(submission.label)]),
  ];
}

/** The shell command that makes a run again. `target` is a test's name, or `--` and a kernel command line. */
export function replayCommand(
  submission: Submission,
  options: SessionOptions,
  target: readonly string[],
): string {
  const { machine = 'generic', clockMips, seed } = options;
  // A clock and a seed with no machine are what asks for the generic one.
  const named = machine === 'generic' ? [] : ['--machine', machine];
  const conditions = [...named, '--clock', `${clockMips}`, '--seed', `${seed}`];
  return quote(['pintos-grader', 'run', ...naming(submission, options, conditions), ...target]);
}

/** `evidence`, with `options` added to each of its replay commands. */
export function withReplayOptions(evidence: Evidence, options: readonly string[]): Evidence {
  if (options.length === 0) return evidence;
  const extend = (_key: string, value: unknown): unknown =>
    typeof value === 'string'
      ? value.replace(/pintos-grader (run|check)(?= -| \. )/g, (start) => `${start} ${quote(options)}`)
      : value;
  return JSON.parse(JSON.stringify(evidence, extend)) as Evidence;
}

/** The shell command that runs the scenario of `token` again. */
export function scenarioCommand(submission: Submission, options: SessionOptions, token: string): string {
  return quote(['pintos-grader', 'check', ...naming(submission, options, []), '--replay', token]);
}
