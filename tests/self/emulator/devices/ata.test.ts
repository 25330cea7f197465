import { expect } from 'chai';
import { Disk, SECTOR_SIZE } from '../../../../emulator/devices/disk.js';
import { genericProfile, PROFILES } from '../../../../emulator/profiles.js';
import { Bench } from './bench.js';

const SECTORS = 2016;

/** Every word of sector n holds n + `first`. */
function numberedDisk(first = 0) {
  const words = new Uint16Array(SECTORS * 256).map((_, index) => first + (index >> 8));
  return new Disk(new Uint8Array(words.buffer));
}

function driver(disks, base = 0x1f0, rate = 1e6, options = {}) {
  const bench = new Bench({ disks, rate, ...options }).listenTo([14, 15]);
  return Object.assign(bench, {
    command(command, { count = 1, lba = 0, device = 0xe0 } = {}) {
      [count, lba, lba >> 8, lba >> 16, device, command].forEach((byte, at) =>
        bench.out(base + 2 + at, byte),
      );
    },
    /** Waits for the interrupt, and gives the status. */
    wait: () => (bench.serve() === undefined ? undefined : bench.in(base + 7)),
    readSector: () => Array.from({ length: 256 }, () => bench.ports.read(base, 2)),
    writeSector(value) {
      for (let index = 0; index < 128; index++) bench.ports.write(base, value, 4);
    },
  });
}

describe('an ATA channel', () => {
  it('identifies a disk', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0xec);
    expect(ata.wait()).to.equal(0x58);
    const words = ata.readSector();
    const model = words.slice(27, 47).map((word) => String.fromCharCode(word >> 8, word & 0xff));
    expect([words[1], words[3], words[6], words[60], words[61]]).to.eql([2, 16, 63, SECTORS, 0]);
    expect(model.join('').trim()).to.equal('PINTOS-GRADER DISK');
    expect(ata.in(0x1f7)).to.equal(0x50);
  });

  it("varies QEMU's latency with a seed, about the same mean, and the generic machine's never", () => {
    const latencies = (profile, seed) => {
      const ata = driver([numberedDisk()], 0x1f0, 1e7, { profile, seed });
      return Array.from({ length: 1000 }, () => {
        const start = ata.now;
        ata.command(0x20);
        ata.wait();
        ata.readSector();
        return ata.now - start;
      });
    };
    const varied = latencies(PROFILES.qemu, 1);
    expect(new Set([...latencies(PROFILES.qemu, 0), ...latencies(genericProfile(10), 1)])).to.eql(
      new Set([1000]),
    );
    expect(varied).to.eql(latencies(PROFILES.qemu, 1)).and.not.eql(latencies(PROFILES.qemu, 2));
    expect(varied.reduce((sum, each) => sum + each) / varied.length).to.be.within(600, 1200);
    expect(Math.max(...varied)).to.be.above(10_000);
  });

  it('is busy, then interrupts, before each sector of a read', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0x20, { lba: 300, count: 2 });
    for (const sector of [300, 301]) {
      expect([ata.in(0x3f6), ata.intr, ata.wait()]).to.eql([0x80, false, 0x58]);
      expect(ata.readSector()).to.eql(Array(256).fill(sector));
    }
    expect([ata.in(0x1f7), ata.wait()]).to.eql([0x50, undefined]);
  });

  it("answers at once at Bochs's clock, and after 100 µs at QEMU's", () => {
    const latencies = [1e6, 4e6].map((rate) => {
      const ata = driver([numberedDisk()], 0x1f0, rate);
      ata.command(0x20);
      ata.wait();
      return ata.now;
    });
    expect(latencies).to.eql([1, 400]);
  });

  it('takes data at once, and interrupts after each sector of a write', () => {
    const disk = numberedDisk();
    const ata = driver([disk]);
    ata.command(0x30, { lba: 5, count: 2 });
    expect([ata.in(0x1f7), ata.intr]).to.eql([0x58, false]);
    ata.writeSector(0x04030201);
    expect(ata.wait()).to.equal(0x58);
    ata.writeSector(0x09090909);
    expect(ata.wait()).to.equal(0x50);
    expect([...disk.contents(5, 3).subarray(SECTOR_SIZE - 4, SECTOR_SIZE + 1)]).to.eql([1, 2, 3, 4, 9]);
    expect(disk.read(7)[0]).to.equal(7);
  });

  it('interrupts once a block for READ MULTIPLE', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0xc6, { count: 2 });
    ata.wait();
    ata.command(0xc4, { lba: 10, count: 3 });
    const first = () => ata.readSector()[0];
    expect([ata.wait(), first(), first(), ata.wait(), first()]).to.eql([0x58, 10, 11, 0x58, 12]);
  });

  it('addresses by cylinder, head and sector', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0x20, { lba: (1 << 8) | 3, device: 0xa2 });
    ata.wait();
    expect(ata.readSector()[0]).to.equal((16 + 2) * 63 + 2);
  });

  it('reaches the secondary slave on IRQ 15', () => {
    const ata = driver([undefined, undefined, numberedDisk(), numberedDisk(5000)], 0x170);
    ata.command(0x20, { lba: 1, device: 0xf0 });
    expect([ata.serve(), ata.ports.read(0x170, 4)]).to.eql([15, 5001 * 0x10001]);
  });

  for (const [what, command, options, error] of [
    ['a sector past the end', 0x20, { lba: SECTORS }, 0x10],
    ['sector 0 of a track', 0x30, { device: 0xa0 }, 0x10],
    ['an unknown command', 0xa1, {}, 0x04],
    ['a block size that is no power of two', 0xc6, { count: 3 }, 0x04],
  ]) {
    it(`refuses ${what}`, () => {
      const ata = driver([numberedDisk()]);
      ata.command(command, options);
      expect([ata.wait(), ata.in(0x1f1)]).to.eql([0x51, error]);
    });
  }

  it('drops its command and shows the signature after a soft reset', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0x20, { lba: 999, count: 9 });
    ata.out(0x3f6, 0x04);
    expect(ata.in(0x1f7)).to.equal(0x80);
    ata.out(0x3f6, 0);
    expect([1, 2, 3, 4, 5, 6, 7].map((at) => ata.in(0x1f0 + at))).to.eql([1, 1, 1, 0, 0, 0, 0x50]);
    expect(ata.wait()).to.equal(undefined);
  });

  it('shows an absent disk as not ready, and an empty channel as zeros', () => {
    const ata = driver([numberedDisk()]);
    ata.command(0xec, { device: 0xb0 });
    ata.out(0x172, 0x55);
    expect([ata.in(0x1f7), ata.wait(), ata.in(0x172), ata.in(0x177)]).to.eql([0, undefined, 0, 0]);
  });

  it('holds its interrupt back while nIEN is set', () => {
    const ata = driver([numberedDisk()]);
    ata.out(0x3f6, 0x02);
    ata.command(0x20);
    ata.advance(1000);
    expect([ata.in(0x3f6), ata.intr]).to.eql([0x58, false]);
    ata.out(0x3f6, 0);
    expect(ata.take()).to.equal(14);
  });

  it('goes back to a snapshot taken in mid-write, any number of times', () => {
    const disk = numberedDisk();
    const ata = driver([disk]);
    ata.command(0x30, { lba: 3 });
    const saved = ata.chipset.save();
    const deadlines = ata.clock.save();
    for (const value of [0x11, 0x22]) {
      ata.writeSector(value);
      expect([ata.wait(), disk.read(3)[0]]).to.eql([0x50, value]);
      ata.chipset.restore(saved);
      ata.clock.restore(deadlines);
      expect(disk.read(3)[0]).to.equal(3);
    }
  });
});
