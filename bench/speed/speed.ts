// Measures the grader beside Bochs and QEMU, in one run. docs/performance.md gives the method.
import { Command as Program } from 'commander';
import { appendFileSync, existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { reportError } from '../../grader/commands/cli/report.js';
import { UsageError } from '../../grader/core/errors.js';
import { createScratch } from '../../grader/host/cleanup.js';
import { findTool } from '../../grader/host/tools.js';
import { findSourceRoot } from '../../grader/submission/prepare/source-root.js';
import { fromCaller } from '../from-caller.js';
import { BuiltTree, gradeCommand, runGrader, type SuiteRun } from './built-tree.js';
import { instructionRates } from './compute.js';
import {
  type Command,
  findPeers,
  measure,
  middle,
  onOneCore,
  peakMegabytes,
  type Peer,
  repeat,
} from './measure.js';

interface Bench {
  peers: Peer[];
  scratch: string;
  /** Short measurements take the median of this many. */
  runs: number;
  built(project: string): Promise<BuiltTree>;
}

const ON_BOCHS = ['--machine', 'bochs'];

function row(label: string, ...cells: string[]): void {
  console.log([label.padEnd(34), ...cells].join('  '));
}

function describe({ seconds, passed }: SuiteRun): string {
  return `${seconds.toFixed(2)} s (${passed} pass)`;
}

function ratio(a: number, b: number): string {
  return `${(a / b).toFixed(2)}x`;
}

async function wideSuite(project: string, tree: BuiltTree, runs: number): Promise<void> {
  const runOurs = (): Promise<SuiteRun> => runGrader(tree.grade());
  const before = await repeat(runs >> 1, runOurs);
  const theirs = findTool('qemu-system-x86_64') === undefined ? undefined : await tree.makeCheckInParallel();
  const ours = middle([...before, ...(await repeat(runs - before.length, runOurs))]);
  const cells = theirs ? [`QEMU ${describe(theirs)} = ${ratio(theirs.seconds, ours.seconds)}`] : [];
  row(`${project}, all cores`, `ours ${describe(ours)}`, ...cells);
}

async function suite(project: string, bench: Bench): Promise<void> {
  const tree = await bench.built(project);
  if (tree.isWide) return wideSuite(project, tree, bench.runs);
  const usable: Peer[] = [];
  for (const peer of bench.peers) {
    if (await tree.canPowerOff(peer)) usable.push(peer);
    else row(project, `this kernel does not power ${peer.name} off, so ${peer.name} is left out`);
  }
  const confinements = new Map([['all cores', (command: Command): Command => command]]);
  if (findTool('taskset') !== undefined) confinements.set('one core', onOneCore);
  for (const [cores, confine] of confinements) {
    const runOurs = (): Promise<SuiteRun> => runGrader(confine(tree.grade(...ON_BOCHS)));
    // Ours run on both sides of the peers, since a computer's speed drifts.
    const before = await repeat(bench.runs >> 1, runOurs);
    const peers = new Map<Peer, SuiteRun>();
    for (const peer of usable) peers.set(peer, await tree.makeCheck(peer, confine));
    const ours = middle([...before, ...(await repeat(bench.runs - before.length, runOurs))]);
    const cells = [...peers].map(([{ name }, theirs]) =>
      theirs.passed === 0
        ? `${name} ran no test: try --utils`
        : `${name} ${describe(theirs)} = ${ratio(theirs.seconds, ours.seconds)}`,
    );
    row(`${project}, ${cores}`, `ours ${describe(ours)}`, ...cells);
  }
}

async function variations({ built, runs, scratch }: Bench): Promise<void> {
  const tree = await built('threads');
  // With no tree around it, `grade` takes the built-in kernel.
  const builtIn = { ...gradeCommand('--no-cache', ...ON_BOCHS), cwd: createScratch().path };
  const regrade = {
    ...gradeCommand(tree.root, ...ON_BOCHS),
    env: { XDG_CACHE_HOME: join(scratch, 'cache') },
  };
  const edit = (): void =>
    appendFileSync(join(tree.root, 'threads', 'thread.c'), `/* ${performance.now()} */\n`);
  await runGrader(regrade);
  // In turns, since a computer's speed drifts.
  const rounds = await repeat(runs, async () => {
    edit();
    return {
      compile: await measure(tree.make()),
      edited: await runGrader(regrade),
      base: await runGrader(tree.grade(...ON_BOCHS)),
      onQemu: await runGrader(tree.grade('--machine', 'qemu')),
      typeScript: await runGrader(builtIn),
    };
  });

  const base = middle(rounds.map((round) => round.base));
  const compare = (label: string, run: SuiteRun): void =>
    row(
      label,
      describe(run),
      `${ratio(run.seconds, base.seconds)} our time for C with --machine bochs, ${describe(base)}`,
    );
  compare('threads with --machine qemu', middle(rounds.map((round) => round.onQemu)));
  compare('threads, TypeScript kernel', middle(rounds.map((round) => round.typeScript)));
  const edited = middle(rounds.map((round) => round.edited));
  const compile = middle(rounds.map((round) => round.compile));
  row(
    'edit one file, grade again',
    describe(edited),
    `${ratio(edited.seconds, compile.seconds + base.seconds)} make's ${compile.seconds.toFixed(2)} s plus the tests`,
  );
}

async function compute({ peers, scratch, runs }: Bench): Promise<void> {
  const rates = await instructionRates(peers, scratch, runs);
  const cells = [...rates.peers].map(([{ name }, rate]) =>
    Number.isNaN(rate)
      ? `${name} did not run it`
      : `${name} ${rate.toFixed(0)} MIPS = ${ratio(rates.ours, rate)}`,
  );
  row('compute-bound guest', `ours ${rates.ours.toFixed(0)} MIPS`, ...cells);
}

async function memory({ built }: Bench): Promise<void> {
  if (!existsSync('/proc/self/task')) return row('vm, --jobs 1', 'needs /proc');
  const tree = await built('vm');
  const machine = tree.isWide ? [] : ON_BOCHS;
  const all = await peakMegabytes(tree.grade(...machine, '--jobs', '1'));
  const part = await peakMegabytes(tree.grade(...machine, '--jobs', '1', '--tests', 'tests/vm/*'));
  row(
    'vm, --jobs 1, peak memory',
    `${all.toFixed(0)} MB for the suite`,
    `${part.toFixed(0)} MB for tests/vm alone`,
  );
}

const PARTS: Record<string, (bench: Bench) => Promise<void>> = {
  threads: (bench) => suite('threads', bench),
  variations,
  compute,
  vm: (bench) => suite('vm', bench),
  filesys: (bench) => suite('filesys', bench),
  memory,
};

async function main(
  treeArgument: string,
  flags: { only?: string; utils?: string; runs: string },
): Promise<void> {
  const root = findSourceRoot(fromCaller(treeArgument));
  const utils = flags.utils === undefined ? join(root, 'utils') : fromCaller(flags.utils);
  const parts = flags.only?.split(',') ?? Object.keys(PARTS);
  const runs = Number(flags.runs);
  const unknown = parts.find((part) => !Object.hasOwn(PARTS, part));
  if (unknown !== undefined)
    throw new UsageError(`There is no part "${unknown}". There are: ${Object.keys(PARTS).join(', ')}.`);
  if (!Number.isInteger(runs) || runs < 1)
    throw new UsageError(`--runs takes a whole number, not "${flags.runs}".`);
  if (!existsSync(join(utils, 'pintos')))
    throw new UsageError(`${utils} has no pintos launcher. Give --utils DIR.`);

  const scratch = createScratch().path;
  const trees = new Map<string, BuiltTree>();
  const built = async (project: string): Promise<BuiltTree> => {
    const tree = trees.get(project) ?? (await BuiltTree.build(root, project, utils, scratch));
    trees.set(project, tree);
    return tree;
  };
  const peers = findPeers();
  console.log(`${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.version}`);
  if (peers.length === 0)
    console.log('Neither bochs nor qemu-system-i386 is on PATH, so there are no ratios against them.');
  for (const part of parts) await PARTS[part]({ peers, scratch, runs, built });
}

await new Program('npm run bench --')
  .argument('<tree>', 'a C tree whose kernel passes the tests')
  .option('--only <parts>', `some of: ${Object.keys(PARTS).join(',')}`)
  .option('--utils <folder>', "the stock launcher's folder, if the tree's own does not work here")
  .option('--runs <count>', 'how many runs of ours each median is taken over', '3')
  .exitOverride()
  .action(main)
  .parseAsync()
  .catch((error: unknown) => (process.exitCode = reportError(error)));
