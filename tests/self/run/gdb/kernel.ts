import { execa } from 'execa';
import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Engine } from '../../../../emulator/engine.js';
import { Machine } from '../../../../emulator/machine.js';
import { createScratch } from '../../../../grader/host/cleanup.js';
import { writeFiles } from '../../../../grader/submission/prepare/source-tree.js';
import { assembleBootDisk } from '../../support/boot-disk.js';
import { cTree } from '../../support/c-tree.js';
import { readKernel } from '../../support/seeded-faults.js';

const SUBJECTS = ['count', 'stray', 'crash', 'spin', 'misbehave', 'echo'];

/** Does what the Pintos macros do: at each stop it follows the CPU's mode, and borrows EIP for a moment. */
const MACROS = `
define hook-stop
  if $cs == 8
    set architecture i386
    set $kept = $eip
    set $eip = 0
    set $eip = $kept
  else
    set architecture i8086
  end
end
`;

async function build() {
  const { path } = createScratch();
  const files = cTree({
    'misc/gdb-macros': MACROS,
    // A fault for `check` to find: a thread that waits for a lock donates nothing.
    'threads/synch.c': (text) => text.replace('refresh_priority(lock->holder);\n', ''),
    'tests/threads/subjects.c': readFileSync(join(import.meta.dirname, 'subjects.c'), 'latin1'),
    'tests/threads/Make.tests': (text) => text.replace('tests.c ', 'tests.c subjects.c '),
    'tests/threads/tests.c': (text) =>
      text
        .replace(
          'static const struct',
          `${SUBJECTS.map((name) => `void test_${name}(void);`).join('\n')}\n$&`,
        )
        .replace('tests[] = {', `$&${SUBJECTS.map((name) => `{"${name}", test_${name}},`).join('')}`),
  });
  const built = join(path, 'built');
  writeFiles(
    built,
    Object.entries(files).map(([name, text]) => [name, Buffer.from(text, 'latin1')]),
  );
  await execa('make', ['-j2'], { cwd: join(built, 'threads') });
  // As after a build in a scratch copy, the folder that kernel.o names is not where the sources are.
  const root = join(path, "it's a tree!");
  renameSync(built, root);

  const { disk, symbols } = readKernel(root);
  const engine = new Engine();
  return {
    root,
    addressOf: (name) => symbols.find(name).address,
    /** Ends the machine before it. */
    powerOn: (subject) =>
      new Machine(
        { instructionsPerSecond: 1e6, disks: [assembleBootDisk(disk, ['-q', 'run', subject])] },
        engine,
      ),
  };
}

let kernel;

/** The fixture kernel with the programs of subjects.c, built once for all of these tests. */
export function debuggableKernel() {
  return (kernel ??= build());
}
