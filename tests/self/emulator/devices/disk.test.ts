import { expect } from 'chai';
import fc from 'fast-check';
import { Disk, SECTOR_SIZE } from '../../../../emulator/devices/disk.js';

const SECTORS = 12;
const sector = fc.nat(SECTORS - 1);
const fill = fc.integer({ min: 1, max: 255 });
const writes = fc.array(fc.tuple(sector, fill), { maxLength: 40 });

describe('a disk', () => {
  it('holds what a flat array would, through pieces, writes, a copy and a restore', () => {
    const piece = fc.tuple(fc.nat(SECTORS - 3), fill, fc.nat(3 * SECTOR_SIZE));
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 3 }), writes, writes, (pieces, early, late) => {
        const flat = Buffer.alloc(SECTORS * SECTOR_SIZE);
        const image = pieces.map(([start, value, length]) => {
          const at = start * SECTOR_SIZE;
          flat.fill(0, at, at + Math.ceil(length / SECTOR_SIZE) * SECTOR_SIZE).fill(value, at, at + length);
          return { start, bytes: new Uint8Array(length).fill(value) };
        });
        const disk = new Disk(image, SECTORS);
        const write = ([at, value]) => {
          flat.fill(value, at * SECTOR_SIZE, (at + 1) * SECTOR_SIZE);
          disk.write(at, new Uint8Array(SECTOR_SIZE).fill(value));
        };
        early.forEach(write);
        const [saved, then, copy] = [disk.save(), Buffer.from(flat), new Disk(disk.pieces(), SECTORS)];
        late.forEach(write);
        expect(flat.equals(disk.contents())).to.equal(true);
        expect(then.equals(copy.contents())).to.equal(true);
        disk.restore(saved);
        expect(then.equals(disk.contents())).to.equal(true);
      }),
      { seed: 1 },
    );
  });
});
