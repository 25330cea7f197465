import { posix } from 'node:path';
import { parse } from 'shell-quote';

const LAUNCHER = 'pintos';
const DISK_MAKER = 'pintos-mkdisk';
const SEPARATORS = [';', '&&', '||'];

/** The commands that lead to one test's `.output`. */
export interface Recipe {
  /** The arguments of each `pintos-mkdisk` since the launch before this one. */
  diskCommands: string[][];
  /** The arguments of `pintos`. */
  args: string[];
}

/** `args` end at the first redirection or pipe, and `after` is every word from there on. */
interface Command {
  args: string[];
  after: string[];
}

function commandsIn(line: string): Command[] {
  const commands: Command[] = [{ args: [], after: [] }];
  let isRedirected = false;
  for (const token of parse(line)) {
    const { args, after } = commands[commands.length - 1];
    if (typeof token === 'string' || 'pattern' in token) {
      (isRedirected ? after : args).push(typeof token === 'string' ? token : token.pattern);
    } else if ('op' in token && SEPARATORS.includes(token.op)) {
      commands.push({ args: [], after: [] });
      isRedirected = false;
    } else if ('op' in token && !isRedirected && token.op !== '(') {
      // The parser does not keep the descriptor of `2>` apart from an argument.
      const last = args.at(-1) ?? '';
      if (/^\d$/.test(last) && /^[<>]/.test(token.op) && line.includes(` ${last}${token.op}`)) args.pop();
      isRedirected = true;
    }
  }
  return commands;
}

function argumentsOf(program: string, { args }: Command): string[] | undefined {
  const start = args.findIndex((word) => posix.basename(word) === program);
  return start < 0 ? undefined : args.slice(start + 1);
}

/** Finds the `pintos` commands in what `make -n` prints, in order, by the test whose `.output` each one writes. */
export function recipesByTest(dryRun: string): Map<string, Recipe> {
  const recipes = new Map<string, Recipe>();
  const lines = dryRun.replaceAll('\\\n', ' ').split('\n');
  const relevant = lines.filter(
    (line) => line.includes(DISK_MAKER) || (line.includes(LAUNCHER) && line.includes('.output')),
  );
  let diskCommands: string[][] = [];
  for (const command of relevant.flatMap(commandsIn)) {
    const [diskArgs, args] = [argumentsOf(DISK_MAKER, command), argumentsOf(LAUNCHER, command)];
    const output = command.after.find((word) => word.endsWith('.output'));
    if (diskArgs) diskCommands.push(diskArgs);
    if (!args || output === undefined) continue;
    const test = posix.normalize(output).slice(0, -'.output'.length);
    // A dry run may print a recipe again for the second file that it writes. A real one would find that file made.
    if (!recipes.has(test)) recipes.set(test, { diskCommands, args });
    diskCommands = [];
  }
  return recipes;
}
