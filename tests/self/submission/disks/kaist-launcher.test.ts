import { expect } from 'chai';
import { SECTOR_SIZE } from '../../../../emulator/index.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { bytesOf } from '../../../../grader/submission/disks/image.js';
import { parseKaistOptions } from '../../../../grader/submission/disks/kaist-launcher.js';
import {
  collectProducts,
  openDisks,
  readLaunchMedia,
} from '../../../../grader/submission/disks/launch-media.js';
import { TestFolder } from '../../../../grader/submission/disks/test-folder.js';

describe('the launcher of 64-bit Pintos', () => {
  const parse = (line) => parseKaistOptions(line.split(' '));
  const FILES = { 'os.dsk': Buffer.alloc(3 * SECTOR_SIZE, 'k'), 'bin/a': Buffer.alloc(513, 'a') };
  const built = { read: (file) => FILES[file], find: (name) => (name in FILES ? name : undefined) };
  const mediaOf = (line, folder = built) => readLaunchMedia(parse(line), folder);

  it('reads names on both sides of a colon, takes the last of a repeated option, and never kills', () => {
    const launch = parse('-v -k -t -T 600 -m 20 -m 8 -p bin/a:b -p c -g d:out/e -- -q run x');
    expect(launch).to.deep.include({
      simulator: 'qemu',
      memoryMegabytes: 8,
      timeoutSeconds: 600,
      killOnFailure: false,
      puts: [
        { file: 'bin/a', as: 'b' },
        { file: 'c', as: 'c' },
      ],
      gets: [{ file: 'd', as: 'out/e' }],
      kernelArguments: ['-q', 'run', 'x'],
    });
    expect(parse('-- -q').memoryMegabytes).to.equal(256);
  });

  for (const [line, message] of [
    ['--bochs', '--bochs'],
    ['--filesys-size=2', '--filesys-size'],
    ['-m lots', 'needs a number'],
    ['-p a:', 'FROM:TO'],
    ['--mnts x.dsk', 'four disks'],
  ]) {
    it(`refuses ${line}`, () => expect(() => parse(line)).to.throw(UsageError, message));
  }

  it('writes the command line into a copy of os.dsk, with puts after the options and gets last', () => {
    const boot = Buffer.from(bytesOf(mediaOf('-p bin/a:b -g d:e -- -q -f run b').disks[0]));
    const expected = Buffer.alloc(3 * SECTOR_SIZE, 'k').fill(0, 0x17a, 0x1fe);
    expected.write('\x08\0\0\0-q\0-f\0put\0b\0run\0b\0get\0d', 0x17a);
    expect(boot).to.eql(expected);
    expect(FILES['os.dsk']).to.eql(Buffer.alloc(3 * SECTOR_SIZE, 'k'));
  });

  it('gives each disk its place and size, and holds no zeros', () => {
    const { disks, hasFileSystem } = mediaOf('--fs-disk=10 --swap-disk=200 -p bin/a -g d -- -q');
    expect(disks.map(({ sectors }) => sectors * SECTOR_SIZE)).to.eql([
      1536,
      10 * 0xfc000,
      1536 + 2 ** 20,
      200 * 0xfc000,
    ]);
    expect([disks[1].pieces, disks[3].pieces, hasFileSystem]).to.eql([[], [], true]);
    expect(Buffer.from(bytesOf(disks[2])).toString('latin1', 0, 9)).to.equal('PUT\0\x01\x02\0\0\0');
    expect(mediaOf('--fs-disk= -- -q').disks.slice(1)).to.eql([undefined, undefined, undefined]);
  });

  it('keeps a named disk for the next boot, and fetches what the kernel left', () => {
    const folder = new TestFolder(built);
    folder.makeDisk({ file: 'tmp.dsk', megabytes: 2 });
    const media = mediaOf('--fs-disk=tmp.dsk -g fs.tar:t.tar -- -q', folder);
    const disks = openDisks(media);
    disks[1].write(7, Buffer.alloc(SECTOR_SIZE, 'f'));
    disks[2].write(0, Buffer.concat([Buffer.from('GET\0\x03')], SECTOR_SIZE));
    disks[2].write(1, Buffer.alloc(SECTOR_SIZE, 't'));
    folder.keep(collectProducts(media, disks));
    expect(Buffer.from(folder.read('t.tar')).toString()).to.equal('ttt');
    expect(openDisks(mediaOf('--fs-disk=tmp.dsk -- -q', folder))[1].read(7)[0]).to.equal('f'.charCodeAt(0));
  });
});
