/** Builds the probe kernel of tests/self/fixtures/probe, and runs it on QEMU and on our machine. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Disk, SECTOR_SIZE } from '../../../emulator/devices/disk.js';
import { Machine } from '../../../emulator/machine.js';
import { inFolder } from './cpu/program.js';

const SOURCES = fileURLToPath(new URL('../fixtures/probe', import.meta.url));
const DISK_NAMES = ['hda', 'hdb', 'hdc', 'hdd'];
/** Two cylinders, the least that QEMU reports. */
const DISK_SECTORS = 2 * 16 * 63;

/** Gives the images of the disks that `disks` names, by position. The first boots the probe. */
export function buildProbe({ megabytes, disks, detailed = false }) {
  return inFolder(async (folder, run) => {
    const symbols = [`MEGABYTES=${megabytes}`, `LAST_SECTOR=${DISK_SECTORS - 1}`];
    if (detailed) symbols.push('DETAILED=1');
    await run`as --32 -mx86-used-note=no -I ${SOURCES} ${symbols.map((symbol) => `--defsym=${symbol}`)}
      -o probe.o ${join(SOURCES, 'probe.s')}`;
    await run`ld -melf_i386 -N -Ttext 0x7c00 --oformat binary -o probe.bin probe.o`;
    const probe = await readFile(join(folder, 'probe.bin'));
    return DISK_NAMES.map((name, index) => {
      if (!disks.includes(name)) return undefined;
      const image = Buffer.alloc(DISK_SECTORS * SECTOR_SIZE);
      if (index === 0) image.set(probe);
      image[image.length - 1] = index;
      return image;
    });
  });
}

/** The probe's lines by name. What the firmware prints comes before them. */
export function readReport(output) {
  const lines = output.slice(output.indexOf('entry eax')).trimEnd().split('\n');
  if (lines.at(-1) !== 'end:') throw new Error(`The probe did not finish:\n${output}`);
  return Object.fromEntries(lines.slice(0, -1).map((line) => line.split(/: ?/)));
}

/** QEMU gets the arguments that the stock launcher gives it under `make check`. */
export function probeQemu(images, megabytes) {
  return inFolder(async (folder, run) => {
    const drives = [];
    for (const [index, image] of images.entries()) {
      if (image === undefined) continue;
      await writeFile(join(folder, DISK_NAMES[index]), image);
      drives.push('-drive', `format=raw,media=disk,index=${index},file=${DISK_NAMES[index]}`);
    }
    const { stdout } = await run({ stdin: 'ignore' })`qemu-system-i386 -device isa-debug-exit ${drives}
      -m ${megabytes} -net none -nographic -monitor null`;
    return readReport(stdout);
  });
}

export function probeMachine(images, megabytes, profile, seed = 0) {
  const machine = new Machine({
    profile,
    seed,
    instructionsPerSecond: profile.mips * 1e6,
    memoryMegabytes: megabytes,
    disks: images.map((image) => image && new Disk(image)),
  });
  let output = '';
  machine.events.on('serial', (byte) => (output += String.fromCharCode(byte)));
  const stop = machine.run(1e9);
  if (stop.reason !== 'power-off') throw new Error(`The probe stopped with ${JSON.stringify(stop)}`);
  return { report: readReport(output), instructions: machine.now };
}
