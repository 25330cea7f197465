import { execa } from 'execa';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Disk } from '../../../../emulator/devices/disk.js';
import { Machine } from '../../../../emulator/machine.js';

const besideThis = (name) => fileURLToPath(new URL(name, import.meta.url));
const PROTECTED_MODE = {
  runtime: besideThis('runtime.s'),
  as: '--32',
  ld: '-melf_i386',
  qemu: 'qemu-system-i386',
};
export const LONG_MODE = {
  runtime: besideThis('long-runtime.s'),
  as: '--64',
  ld: '-melf_x86_64',
  qemu: 'qemu-system-x86_64',
};
/** Two whole cylinders: more than real mode can load. */
const DISK_BYTES = 2 * 16 * 63 * 512;

export async function inFolder(work) {
  const folder = await mkdtemp(join(tmpdir(), 'pintos-grader-cpu-'));
  try {
    return await work(folder, execa({ cwd: folder, timeout: 60_000 }));
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** Assembles `source` after its runtime, and gives a disk that boots into it. */
export function assemble(source, { runtime, as, ld } = PROTECTED_MODE) {
  return inFolder(async (folder, run) => {
    await writeFile(join(folder, 'main.s'), `${source}\nint $FINISH\n`);
    await run`as ${as} -mx86-used-note=no -o main.o ${runtime} main.s`;
    await run`ld ${ld} -N -Ttext 0x7c00 --oformat binary -o main.bin main.o`;
    const disk = Buffer.alloc(DISK_BYTES);
    disk.set(await readFile(join(folder, 'main.bin')));
    return disk;
  });
}

/** Boots `disk` on QEMU, and gives what it sent to the serial port. */
export function runOnQemu(disk, { qemu } = PROTECTED_MODE) {
  return inFolder(async (folder, run) => {
    await writeFile(join(folder, 'disk'), disk);
    await run`${qemu} -nodefaults -display none -no-reboot -m 8
      -drive file=disk,format=raw -serial file:serial`;
    return readFile(join(folder, 'serial'));
  });
}

export const TIERS = { interpreted: { translate: false }, translated: { translate: true } };

/** Boots `disk` on our machine. Gives why it stopped, and what it sent to the serial port. */
export function runOnMachine(disk, options, instructions = 1e7) {
  const machine = new Machine({ instructionsPerSecond: 1e6, disks: [new Disk(disk)], ...options });
  const sent = [];
  machine.events.on('serial', (byte) => sent.push(byte));
  const stop = machine.run(instructions);
  return { stop, serial: Buffer.from(sent), machine };
}
