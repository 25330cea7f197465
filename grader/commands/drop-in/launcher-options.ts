/** Which of the stock launcher's options apply on this machine, and what is said of the others. */
import { existsSync } from 'node:fs';
import { UsageError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { MAX_SEED } from '../../run/machine/limits.js';
import { DISK_SIZE, parseKaistOptions } from '../../submission/disks/kaist-launcher.js';
import { type LaunchOptions, parseLaunchOptions } from '../../submission/disks/launch-options.js';

export const PINTOS_USAGE = `Usage: pintos [OPTION...] -- [KERNEL ARGUMENT...]
Boots a Pintos kernel on the PC of pintos-grader.

The machine
  --bochs, --qemu, --machine=bochs|qemu
                           the simulator to imitate (default: that of the tree's utils/pintos)
  -m, --memory=MB          RAM (default: 4)
  -j, --jitter=SEED        shift the timer's ticks, the same way for the same seed
  -r, --realtime           never let guest time pass faster than real time
  -T, --timeout=SECONDS    stop a kernel that does not power off
  -k, --kill-on-failure    stop soon after a panic or a failed test
  -v, --no-vga             always so: the console is the serial port
  -s, --no-serial          disconnect the console

Debugging
  --gdb                    wait for GDB, and print the command that connects it
  --gdb-port=PORT          on this port; 0 picks a free one (default: 1234)
  --uport                  on a port that follows from your user id

Files
  -p, --put-file=FILE      copy a file into the guest before the run
  -g, --get-file=FILE      copy a file out of the guest after it
  -a, --as=NAME            the name on the other side, for the last -p or -g

Disks (ROLE is kernel, filesys or swap)
  --ROLE=FILE              the partition is a copy of FILE
  --ROLE-from=DISK         the partition is a copy of the one on DISK
  --filesys-size=MB, --scratch-size=MB, --swap-size=MB
                           the partition is blank
  --disk=DISK              attach DISK, and keep what the guest writes to it
  --make-disk=DISK         keep the boot disk; with no kernel arguments, do not boot it
  --loader=FILE            instead of loader.bin
  --geometry=H,S|zip       heads, and sectors to a track (default: 16,63)
  --align=bochs|full|none  round the disk, each partition or nothing up to a cylinder

Disks of a tree from before 2009
  --os-disk=FILE, --fs-disk=FILE|MB, --scratch-disk=FILE|MB, --swap-disk=FILE|MB

In a tree of 64-bit Pintos, the options are -T, -r, -j, --gdb, --gdb-port and these
  -m, --memory=MB          RAM (default: 256)
  --fs-disk=FILE|MB, --swap-disk=FILE|MB
                           a whole disk (default: fs.dsk and swap.dsk, if they exist)
  -p, --put-file=HOST[:GUEST], -g, --get-file=GUEST[:HOST]
                           copy a file in before the run, or out after it
  -v, -k, -t               accepted, with no effect

Ctrl-A x switches the machine off and saves its disks. Ctrl-C abandons the run.
`;

/** An action, or an option of the kernel that the launcher does not have. */
const KERNEL_WORD = /^[^-]|^-(q|f|mlfqs)$|^-[a-z]{2,}=/;

function refuseImpossible({
  simulator = 'bochs',
  debugger: tool = 'none',
  jitterSeed,
  other,
}: LaunchOptions): void {
  if (simulator === 'player')
    throw new UsageError(
      '--player cannot apply: this is not VMware Player. Choose a machine with --bochs or --qemu.',
    );
  if (simulator !== 'bochs' && simulator !== 'qemu')
    throw new UsageError(`--machine and --sim need bochs or qemu, not "${simulator}".`);
  if (tool === 'monitor')
    throw new UsageError("--monitor cannot apply: this machine has neither Bochs's nor QEMU's. Use --gdb.");
  if (tool !== 'none' && tool !== 'gdb') throw new UsageError(`--debug needs none or gdb, not "${tool}".`);
  if (jitterSeed !== undefined && other.realtime) throw new UsageError('--realtime conflicts with --jitter.');
  if ((jitterSeed ?? 0) > MAX_SEED) throw new UsageError(`--jitter needs a seed from 0 to ${MAX_SEED}.`);
}

/** The launcher of 64-bit Pintos boots without a disk whose file is missing. Gives a warning for each. */
function dropMissingDisks({ other }: LaunchOptions): string[] {
  return ['fs-disk', 'swap-disk'].flatMap((option) => {
    const source = other[option];
    if (typeof source !== 'string' || DISK_SIZE.test(source) || existsSync(source)) return [];
    other[option] = true;
    return `${source} does not exist, so the machine has no disk for --${option}.`;
  });
}

/** Parses the arguments of `pintos`. `warnings` name the options that will have no effect, or a surprising one. */
export function readLauncherOptions(
  args: readonly string[],
  architecture: Architecture = 'i386',
): { launch: LaunchOptions; warnings: string[] } {
  // Most stock launchers take `pintos run alarm-multiple`, and some take `pintos --gdb`.
  const parse = architecture === 'x86-64' ? parseKaistOptions : parseLaunchOptions;
  const launch = parse(!args.includes('--') && KERNEL_WORD.test(args[0]) ? ['--', ...args] : args);
  refuseImpossible(launch);

  const { other } = launch;
  const warnings = launch.launcher === 'kaist' ? dropMissingDisks(launch) : [];
  if (other.terminal)
    warnings.push('--terminal cannot apply: there is no VGA display. The console is the serial port.');
  if (other['no-serial'] && launch.killOnFailure) {
    warnings.push('--no-serial cannot apply with --kill-on-failure, which reads the console.');
    delete other['no-serial'];
  }
  if (other['no-serial']) warnings.push('With --no-serial nothing is shown, as there is no VGA display.');
  if (launch.debugger === 'gdb' && launch.timeoutSeconds)
    warnings.push('--timeout has no effect with --gdb.');
  for (const name of ['gdb-port', 'uport'])
    if (name in other && launch.debugger !== 'gdb') warnings.push(`--${name} has no effect without --gdb.`);
  if (launch.simulator === 'bochs' && other.align === 'none') {
    warnings.push('--align=none cannot apply with --bochs, which needs whole cylinders.');
    other.align = 'bochs';
  }
  return { launch, warnings };
}
