/** The raw instruction rate of each emulator, on compiled C with paging on. */
import { execa } from 'execa';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Disk, SECTOR_SIZE } from '../../emulator/devices/disk.js';
import { Machine } from '../../emulator/machine.js';
import { findToolchain } from '../../grader/submission/build/toolchain.js';
import { type Command, measure, middle, type Peer, repeat } from './measure.js';

const ROUNDS = 150;
/** Where boot.S reads the number of rounds. */
const ROUNDS_OFFSET = 440;
const GEOMETRY = { cylinders: 2, heads: 16, spt: 63 };

async function buildImage(folder: string): Promise<Buffer> {
  const { tools, compilerFlags, linkerFlags } = await findToolchain(folder);
  const run = execa({ cwd: folder });
  const sources = ['boot.S', 'work.c'].map((name) => join(import.meta.dirname, 'compute', name));
  await run`${tools.gcc} ${compilerFlags} -O -march=i686 -ffreestanding -c ${sources}`;
  await run`${tools.ld} ${linkerFlags} -N -Ttext 0x7c00 --oformat binary -o image boot.o work.o`;
  return Buffer.concat(
    [readFileSync(join(folder, 'image'))],
    GEOMETRY.cylinders * GEOMETRY.heads * GEOMETRY.spt * SECTOR_SIZE,
  );
}

function runOnOurs(image: Buffer): { seconds: number; instructions: number; result: string } {
  const started = performance.now();
  const machine = new Machine({ instructionsPerSecond: 1e6, disks: [new Disk(image)], skipLoops: false });
  let result = '';
  machine.events.on('serial', (byte) => (result += String.fromCharCode(byte)));
  machine.run(Infinity);
  return { seconds: (performance.now() - started) / 1000, instructions: machine.now, result };
}

function commandFor({ name, path }: Peer, folder: string): Command {
  if (name === 'QEMU') {
    const args = '-nodefaults -display none -m 4 -drive file=disk,format=raw -serial file:serial';
    return { file: path, args: args.split(' '), cwd: folder };
  }
  const geometry = Object.entries(GEOMETRY).map((entry) => entry.join('='));
  const settings = [
    'romimage: file=$BXSHARE/BIOS-bochs-latest',
    'vgaromimage: file=$BXSHARE/VGABIOS-lgpl-latest',
    'display_library: nogui',
    'megs: 4',
    'boot: disk',
    'cpu: ips=1000000',
    'panic: action=fatal',
    `ata0-master: type=disk, path=disk, mode=flat, ${geometry.join(', ')}`,
    'com1: enabled=1, mode=file, dev=serial',
  ];
  writeFileSync(join(folder, 'bochsrc.txt'), `${settings.join('\n')}\n`);
  return { file: path, args: ['-q'], cwd: folder };
}

/** Millions of instructions a second. A peer's start-up is taken off; our warm-up is not. NaN if a peer went wrong. */
export async function instructionRates(
  peers: readonly Peer[],
  folder: string,
  runs: number,
): Promise<{ ours: number; peers: Map<Peer, number> }> {
  const image = await buildImage(folder);
  image.writeUInt32LE(ROUNDS, ROUNDS_OFFSET);
  const ours = middle(Array.from({ length: runs }, () => runOnOurs(image)));
  const millions = ours.instructions / 1e6;
  const rates = new Map<Peer, number>();
  for (const peer of peers) {
    const secondsFor = async (rounds: number): Promise<number> => {
      image.writeUInt32LE(rounds, ROUNDS_OFFSET);
      writeFileSync(join(folder, 'disk'), image);
      writeFileSync(join(folder, 'serial'), '');
      return middle(await repeat(runs, () => measure(commandFor(peer, folder)))).seconds;
    };
    const startUp = await secondsFor(0);
    const seconds = (await secondsFor(ROUNDS)) - startUp;
    rates.set(
      peer,
      readFileSync(join(folder, 'serial'), 'latin1') === ours.result ? millions / seconds : NaN,
    );
  }
  return { ours: millions / ours.seconds, peers: rates };
}
