/** What every command offers someone who is finding their way: examples, and suggestions for slips. */
import { type Argument, type Command, InvalidArgumentError, type Option } from 'commander';
import { didYouMean } from '../../core/wording.js';

type Example = [words: string, purpose: string];

const EXAMPLES: Record<string, Example[] | undefined> = {
  'pintos-grader': [
    ['doctor', 'see that this computer is ready'],
    ['grade path/to/tree', 'build, test and score a kernel'],
    ['help grade', "a command's options and examples"],
  ],
  grade: [
    ['grade', 'the tree around this folder'],
    ["grade --watch --tests 'alarm-*'", 'some tests, at each save'],
    ['grade --project userprog', 'project 2'],
    ["grade --project vm --tests 'page-*' --seeds 10", 'on ten schedules, to find races'],
    ['grade submission --course pintos', "by the course's tests and rubric"],
    ['grade p1.zip --course pintos --starter handout', 'an archive, a patch or part of a tree'],
    ['grade --format html --report-file report.html', 'a report with timelines'],
  ],
  check: [
    ['check', 'the tree around this folder'],
    ['check --without mlfqs', 'in a course that does not assign the MLFQS'],
    ['check --budget 20000 --seed 1', 'a longer search, of other scenarios'],
  ],
  run: [
    ['run alarm-single', 'one test'],
    ['run --gdb priority-donate-one', 'under GDB, forwards and backwards'],
    ['run -- -q -mlfqs run mlfqs-load-1', 'a kernel command line'],
  ],
  init: [['init my-kernel', 'then: pintos-grader grade my-kernel']],
  score: [
    ['score src/threads/build/results', 'what make check left'],
    ['score result.json --rubric revised.yaml', 'an earlier result, by a new rubric'],
  ],
  batch: [
    ['batch submissions --course pintos', 'a folder of trees or archives'],
    ['batch download.zip --course pintos --roster class.csv', "Canvas's or Moodle's download"],
    ['batch clones --course pintos --ref project1', 'git repositories, at a tag'],
  ],
  worker: [['worker --queue redis://ADDRESS --jobs 4', 'serve every batch that is given the same --queue']],
  package: [
    ['package gradescope --course pintos', 'write autograder.zip'],
    ['package gradescope --course pintos --rubric hidden.yaml', 'with hidden tests'],
  ],
  env: [
    ['env --toolchain', 'show what eval would run'],
    ['env --shell fish | source', 'in fish'],
  ],
  doctor: [['doctor', 'exit code 0 if C trees can be graded here']],
};

function addExamples(command: Command): void {
  const examples = EXAMPLES[command.name()] ?? [];
  const lines = examples.map(([words, purpose]) => `  # ${purpose}\n  pintos-grader ${words}`);
  if (lines.length > 0) command.addHelpText('after', `\nExamples:\n${lines.join('\n')}`);
}

/** Commander suggests commands and options, but not the choices of an option or an argument. */
function suggestChoices(option: Option | Argument): void {
  const choices = option.argChoices;
  if (choices === undefined || option.variadic) return;
  option.argParser((text) => {
    if (choices.includes(text)) return text;
    throw new InvalidArgumentError(`The choices are ${choices.join(', ')}.${didYouMean(text, choices)}`);
  });
}

/** Call it once `command` has all its subcommands. */
export function addHelp(command: Command): void {
  addExamples(command);
  [...command.options, ...command.registeredArguments].forEach(suggestChoices);
  command.commands.forEach(addHelp);
}
