import { Argument, type Command } from 'commander';
import { printable } from '../../core/printable.js';
import { writeAtomically } from '../../host/files.js';
import type { PackageOptions } from '../package/gradescope.js';
import {
  addConditionOptions,
  addKernelOption,
  addRubricOption,
  addTestsOption,
  type MachineFlags,
  machineOf,
  wholeNumber,
} from './options.js';

/** Gradescope's default and its most. */
const DEFAULT_MINUTES = 10;
const MAX_MINUTES = 40;

type Flags = Omit<PackageOptions, 'machine' | 'clockMips' | 'jobs' | 'cache'> &
  MachineFlags & { out: string };

async function makePackage(_platform: string, flags: Flags): Promise<void> {
  const { packageForGradescope } = await import('../package/gradescope.js');
  const { zip, warnings } = await packageForGradescope({
    ...flags,
    ...machineOf(flags),
    jobs: 1,
    cache: false,
  });
  writeAtomically(flags.out, zip);
  for (const warning of warnings) console.error(`warning: ${printable(warning)}`);
  console.log(`Wrote ${printable(flags.out)}. Upload it as the assignment's autograder.`);
}

export function addPackageCommand(program: Command): void {
  const command = program
    .command('package')
    .description('make an autograder to upload to a platform')
    .addArgument(new Argument('<platform>', 'where it will run').choices(['gradescope']))
    .requiredOption('--course <dir>', "the course's tree, of which only the tests and makefiles are packed")
    .option('--starter <dir>', 'the tree that students were given, to complete a partial submission')
    .option('--project <name>', 'the project', 'threads')
    .option('--minutes <n>', "the assignment's time limit", wholeNumber(1, MAX_MINUTES), DEFAULT_MINUTES)
    .option('--no-sandbox', "run the submission's code as root")
    .option('--out <file>', 'the zip to write', 'autograder.zip');
  addConditionOptions(addTestsOption(addRubricOption(addKernelOption(command, 'c')))).action(makePackage);
}
