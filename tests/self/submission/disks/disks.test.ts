import { expect } from 'chai';
import { execa } from 'execa';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { builtFolder } from '../../../../grader/submission/build/products.js';
import { openDisks, readLaunchMedia } from '../../../../grader/submission/disks/launch-media.js';
import { parseLaunchOptions } from '../../../../grader/submission/disks/launch-options.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

describe('the boot disk', () => {
  const folderOf = scratchFolders();
  const LOADER = 'L'.repeat(512);

  function diskFor(line, more = {}) {
    const files = Object.entries({
      'loader.bin': LOADER,
      'kernel.bin': 'K'.repeat(600),
      prog: 'hello',
      ...more,
    });
    const root = folderOf({
      outside: '',
      ...Object.fromEntries(files.map(([name, text]) => [`src/p/build/${name}`, text])),
    });
    const folder = builtFolder([{ folder: join(root, 'src/p/build') }], 'p', new Map());
    return Buffer.from(openDisks(readLaunchMedia(parseLaunchOptions(line.split(' ')), folder))[0].contents());
  }

  it('has the loader, the command line and the partitions where Pintos looks for them', () => {
    const disk = diskFor('--filesys-size=1 -p prog -- -q run x');
    expect(disk.toString('latin1', 313, 336)).to.equal('L\x04\0\0\0-q\0extract\0run\0x\0\0');
    expect(disk.toString('hex', 446, 462)).to.equal('80000200200003000100000002000000');
    expect(disk.toString('hex', 462, 478)).to.equal('00000400210023020300000000080000');
    expect(disk.toString('hex', 510, 513)).to.equal('55aa4b');
    expect(disk.length).to.equal(3 * 16 * 63 * 512);
  });

  it('holds the files to put as an archive that tar reads', async function () {
    requireTools(this, 'tar');
    const archive = diskFor('-p prog -a renamed -- run x').subarray(3 * 512, 23 * 512);
    expect((await execa('tar', ['-xOf', '-', 'renamed'], { input: archive })).stdout).to.equal('hello');
  });

  it('is os.dsk itself in a tree from before 2009', () => {
    const disk = diskFor('-- -q', { 'os.dsk': `${LOADER}flat` });
    expect(disk.toString('latin1', 0x179, 0x181)).to.equal('L\x01\0\0\0-q\0');
    expect(disk.toString('latin1', 512, 516)).to.equal('flat');
  });

  it('names what it cannot do', () => {
    expect(() => diskFor(`-- ${'x'.repeat(127)}`)).not.to.throw();
    expect(() => diskFor(`-- ${'x'.repeat(128)}`)).to.throw(UsageError, '129 bytes');
    expect(() => diskFor('--disk=tmp.dsk')).to.throw(UsageError, 'tmp.dsk');
    expect(() => diskFor('-p ../../../outside')).to.throw(UsageError, 'not in the built tree');
  });
});
