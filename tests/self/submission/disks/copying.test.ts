import { expect } from 'chai';
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { explainOversizedKernel } from '../../../../grader/submission/disks/partitioned-media.js';
import {
  collectProducts,
  openDisks,
  readLaunchMedia,
} from '../../../../grader/submission/disks/launch-media.js';
import { parseLaunchOptions, parseNewDisk } from '../../../../grader/submission/disks/launch-options.js';
import { ustarHeader } from '../../../../grader/submission/disks/scratch.js';
import { TestFolder } from '../../../../grader/submission/disks/test-folder.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const CYLINDER = 16 * 63;
const LOADER = 'L'.repeat(512);

function folderWith(files, ...diskCommands) {
  const all = { 'loader.bin': LOADER, 'kernel.bin': 'K', prog: 'hello', ...files };
  const folder = new TestFolder({
    read: (file) => Buffer.from(all[file]),
    find: (name) => all[name] && name,
  });
  for (const line of diskCommands) folder.makeDisk(parseNewDisk(line.split(' ')));
  return folder;
}

function launch(line, folder) {
  const media = readLaunchMedia(parseLaunchOptions(line.split(' ')), folder);
  const disks = openDisks(media);
  const writeScratch = (...sectors) =>
    sectors.forEach((bytes, index) =>
      disks[media.gets.disk].write(media.gets.extent.start + index, Buffer.concat([Buffer.from(bytes)], 512)),
    );
  return { args: media.args.join(' '), disks, writeScratch, products: () => collectProducts(media, disks) };
}

const outcomes = ({ fetched }) =>
  fetched.map(({ file, bytes, error }) => `${file}: ${error ?? Buffer.from(bytes)}`);

describe('copying files through the scratch disk', () => {
  it('gets files in order, and none after one that is damaged', () => {
    const { args, writeScratch, products } = launch('-g a -a x -g b -g c -- -q ls', folderWith({}));
    expect(args).to.equal('-q ls append a append b append c');
    writeScratch(ustarHeader('a', 2), 'hi', ustarHeader('b', 2).fill('?', 0, 1));
    expect(outcomes(products())).to.eql([
      'x: hi',
      'b: its header on the scratch disk is damaged',
      'c: an earlier file could not be read',
    ]);
  });

  it('says when a file is too large for it, coming or going', () => {
    const { writeScratch, products } = launch('-g a --', folderWith({}));
    writeScratch(ustarHeader('a', 2 ** 20));
    expect(outcomes(products())).to.eql([
      'a: it has 1048576 bytes, and the scratch disk has room for 1048064',
    ]);
    const folder = folderWith({ prog: 'x'.repeat(20_000) }, 's.dsk --scratch-size=0.01');
    expect(() => launch('--disk=s.dsk -p prog --', folder)).to.throw(
      UsageError,
      'scratch partition of s.dsk holds',
    );
  });

  it('counts the actions that it adds against the 128 bytes of the command line', () => {
    expect(() => launch(`-p prog -- ${'x'.repeat(120)}`, folderWith({}))).to.throw(UsageError, '129 bytes');
  });
});

describe('the disks of a tree from before 2009', () => {
  const LINE = '--fs-disk=tmp.dsk --swap-disk=4 -p prog -a p -g out -- -q run p';
  const oldFolder = (kernel) => folderWith({ 'os.dsk': LOADER + kernel }, 'tmp.dsk 2');

  it('lie in fixed places, and the one with a name lasts to the next boot', () => {
    const folder = oldFolder('ustar');
    const { args, disks, products } = launch(LINE, folder);
    expect(args).to.equal('-q extract run p append out');
    expect(disks.map(({ sectors }) => sectors / CYLINDER)).to.eql([1, 4, 3, 8]);
    for (const disk of disks) disk.write(7, Buffer.alloc(512, 9));
    folder.keep(products());
    expect(launch(LINE, folder).disks.map((disk) => disk.read(7)[0])).to.eql([0, 9, 0, 0]);
  });

  it('carry PUT and GET headers for a kernel that knows no ustar', () => {
    const { args, disks, writeScratch, products } = launch(LINE, oldFolder('older'));
    expect(args).to.equal('-q put p run p get out');
    expect(Buffer.from(disks[2].contents(0, 2)).toString().replace(/\0+/g, ' ')).to.equal('PUT \x05 hello ');
    writeScratch('GET\0\x03\0\0\0', 'byes');
    expect(outcomes(products())).to.eql(['out: bye']);
  });

  it('are not mixed up with partitions', () => {
    expect(() => launch('--filesys-size=2 --', oldFolder(''))).to.throw(UsageError, 'before 2009');
    expect(() => launch('--fs-disk=2 --', folderWith({}))).to.throw(UsageError, 'os.dsk');
  });
});

describe("the loader's limit", () => {
  const folderOf = scratchFolders();
  const loaderFor = (sectors) => Buffer.of(0x90, 0x66, 0x81, 0xf9, 0, sectors >> 8, 0, 0);

  async function kernelWith(section) {
    const cwd = folderOf({});
    const input = `.text\nnop\n.section ${section}\n.fill 600 * 1024\n`;
    await execa('gcc', ['-m32', '-c', '-x', 'assembler', '-', '-o', 'kernel'], { cwd, input });
    return readFileSync(join(cwd, 'kernel'));
  }

  it('refuses data beyond it, but not debugging information, nor what a changed loader reads', async function () {
    requireTools(this, 'gcc');
    const [data, debug] = await Promise.all(['.data', '.debug_info'].map(kernelWith));
    expect(explainOversizedKernel(loaderFor(1024), data)).to.include(
      '601 kB, and the loader reads only 512 kB',
    );
    expect(explainOversizedKernel(loaderFor(1024), debug)).to.equal(undefined);
    expect(explainOversizedKernel(loaderFor(1280), data)).to.equal(undefined);
  });
});
