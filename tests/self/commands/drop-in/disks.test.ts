import { expect } from 'chai';
import { execa } from 'execa';
import {
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { readLauncherOptions } from '../../../../grader/commands/drop-in/launcher-options.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { entryPath } from '../../../../grader/host/paths.js';
import { readPartitionTable } from '../../../../grader/submission/disks/boot-disk.js';
import { openDisk } from '../../../../grader/submission/disks/image.js';
import { parseNewDisk } from '../../../../grader/submission/disks/launch-options.js';
import { newDiskImage } from '../../../../grader/submission/disks/test-folder.js';
import { filesUnder } from '../../support/c-tree.js';
import { watchOutput } from '../../support/output.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';
import { dropIn, echoGuest } from './support.js';

const FILES = { 'loader.bin': Buffer.alloc(314, 1), k: Buffer.alloc(1000, 2) };

function mkdisk(commandLine) {
  const folder = { read: (file) => FILES[file], find: (name) => name };
  return Buffer.from(openDisk(newDiskImage(parseNewDisk(commandLine.split(' ')), folder)).contents());
}

describe('pintos-mkdisk', () => {
  // Each with its number of sectors, and the start of its partition table.
  const LAYOUTS = [
    ['d --filesys-size=2', 5040, '000002002101020401000000001000'],
    ['d --kernel=k --align=none', 3, '800002002000030001000000020000'],
    ['d --swap-size=.6 --align=full', 2016, '00010100230f3f013f000000a10700'],
    ['d --swap-size=1 --align=full --geometry=zip', 4096, '00010100233f200120000000e00f00'],
    ['d --swap-size=1 --geometry=1,1', 2049, '0000010123feffff01000000000800'],
    ['d --kernel=k --format=raw', 1008, '02'.repeat(15)],
    ['d 1.2', 3024, '00'.repeat(15)],
  ];
  for (const [commandLine, sectors, entry] of LAYOUTS) {
    it(`lays out ${commandLine}`, () => {
      const disk = mkdisk(commandLine);
      expect([disk.length / 512, disk.toString('hex', 446, 461)]).to.eql([sectors, entry]);
    });
  }

  it('includes a loader with a kernel or on request', () => {
    const firstBytes = ['d --kernel=k', 'd --kernel=k --no-loader', 'd --loader', 'd'].map(
      (line) => mkdisk(line)[0],
    );
    expect(firstBytes).to.eql([1, 0xcd, 1, 0xcd]);
  });

  it('names what is wrong with a command line', () => {
    for (const [commandLine, message] of [
      ['d --geometry=0,63', '--geometry'],
      ['d --align=left', '--align'],
      ['d --format=raw', 'exactly one partition'],
      ['d --loader=k', 'k is no loader'],
      ['d --swap-size=1 -- -q', 'needs a disk with a loader'],
      [`d --kernel=k -- ${'x'.repeat(128)}`, '129 bytes'],
      ['d --qemu', '--qemu'],
      ['d 0', 'not a size'],
    ])
      expect(() => mkdisk(commandLine), commandLine).to.throw(UsageError, message);
  });

  it('finds the damage in a disk', () => {
    const disk = mkdisk('d --filesys-size=1 --swap-size=1');
    const overlapping = Buffer.from(disk);
    overlapping.writeUInt32LE(2048, 446 + 16 + 8);
    expect(() => readPartitionTable('d', overlapping)).to.throw('swap partition overlaps its filesys');
    expect(() => readPartitionTable('d', disk.subarray(0, -1))).to.throw('no whole number of sectors');
    expect(() => readPartitionTable('d', disk.subarray(0, 1024))).to.throw('filesys partition ends at');
  });
});

describe('the options of pintos', () => {
  const read = (commandLine) => readLauncherOptions(commandLine.split(' '));

  it('names each one that cannot apply', () => {
    for (const option of ['--monitor', '--player', '--frobnicate'])
      expect(() => read(`${option} --`)).to.throw(UsageError, option);
    for (const option of ['--terminal', '--no-serial', '--uport', '--align=none'])
      expect(read(`--bochs ${option} --`).warnings.join()).to.include(option);
    expect(read('-v -k -T 5 -m 8 -j 1 --qemu --align=none --').warnings).to.eql([]);
  });

  it("tells the kernel's words from its own when there is no --", () => {
    expect(read('-f -q').launch.kernelArguments).to.eql(['-f', '-q']);
    expect(read('run x').launch.kernelArguments).to.eql(['run', 'x']);
    expect(read('-1 a --hdd=4').launch.other).to.eql({ 'fs-disk': 'a', 'swap-disk': '4' });
  });
});

describe("pintos and a user's disk", () => {
  const folderOf = scratchFolders();
  const blank = mkdisk('d --filesys-size=1 --scratch-size=0.01');
  let cwd;
  let guest;
  before(async function () {
    requireTools(this, 'as', 'ld', 'objcopy');
    guest = await echoGuest(folderOf({}));
  });
  beforeEach(() => (cwd = folderOf({ ...guest, 'my.dsk': blank, big: Buffer.alloc(20_000) })));
  const read = (name) => readFileSync(join(cwd, name));

  it('saves through a link, with the permissions that the disk had', async () => {
    chmodSync(join(cwd, 'my.dsk'), 0o640);
    symlinkSync('my.dsk', join(cwd, 'link.dsk'));
    await dropIn('pintos', ['--disk=link.dsk', '--'], cwd, { input: 'wq' });
    expect(read('my.dsk').subarray(512, 512 + 314)).to.eql(guest['loader.bin']);
    expect(statSync(join(cwd, 'my.dsk')).mode & 0o777).to.equal(0o640);
    expect(lstatSync(join(cwd, 'link.dsk')).isSymbolicLink()).to.equal(true);
  });

  it('changes nothing when it refuses, when the host has no room, or when it is killed', async () => {
    const before = filesUnder(cwd);
    const limited = ['-c', 'ulimit -f 100; exec "$@"', 'sh', process.execPath, entryPath('pintos')];
    const killed = dropIn('pintos', ['--disk=my.dsk', '--', 'w'], cwd);
    const [tooLarge, exists, full] = await Promise.all([
      dropIn('pintos', ['--disk=my.dsk', '-p', 'big', '--', 'w'], cwd),
      dropIn('pintos-mkdisk', ['my.dsk', '2'], cwd),
      execa('sh', [...limited, '--disk=my.dsk', '--'], { cwd, input: 'wq', reject: false }),
      watchOutput(killed.stdout)('!').finally(() => killed.kill('SIGKILL')),
      killed,
    ]);
    expect(tooLarge.stderr).to.include('the scratch partition of my.dsk holds 10752');
    expect(exists.stderr).to.include('my.dsk already exists');
    expect(full.stderr).to.equal('pintos: my.dsk: cannot write it: file too large');
    expect([tooLarge.exitCode, exists.exitCode, full.exitCode]).to.eql([2, 2, 2]);
    expect(filesUnder(cwd)).to.eql(before);
  });

  it('does not overwrite what another program wrote meanwhile', async () => {
    const run = dropIn('pintos', ['--disk=my.dsk', '--', 'w'], cwd, { stdin: 'pipe' });
    await watchOutput(run.stdout)('!');
    writeFileSync(join(cwd, 'my.dsk'), 'theirs');
    run.stdin.end('q');
    expect((await run).stderr).to.include('Another program changed my.dsk');
    expect(String(read('my.dsk'))).to.equal('theirs');
  });

  it('leaves no older copy to pass for a file that the guest did not send', async () => {
    const run = await dropIn('pintos', ['-g', 'big', '--', 'q'], cwd);
    expect(run.stderr).to.include('Getting big failed');
    expect(run.exitCode).to.equal(0);
    expect(readdirSync(cwd)).not.to.include('big');
  });

  it('makes the disk that pintos-mkdisk makes, whose command line can be set later', async () => {
    const made = await dropIn('pintos', ['--make-disk=a.dsk', '--swap-size=1'], cwd);
    expect(made).to.include({ exitCode: 0, stdout: '' });
    await Promise.all([
      dropIn('pintos-set-cmdline', ['a.dsk', '--', 'run', 'x y'], cwd),
      dropIn('pintos-mkdisk', ['b.dsk', '--kernel=kernel.bin', '--swap-size=1', '--', 'run', 'x y'], cwd),
    ]);
    expect(read('a.dsk').equals(read('b.dsk'))).to.equal(true);
  });
});
