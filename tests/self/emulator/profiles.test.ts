import { expect } from 'chai';
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { genericProfile, PROFILES } from '../../../emulator/profiles.js';
import { requireTools, skipBecause } from '../support/tools.js';
import { buildProbe, probeMachine, probeQemu } from './probe.js';

/** The last is the layout of the oldest trees, which have their swap disk beside the CD-ROM drive. */
const SETUPS = [
  { megabytes: 4, disks: ['hda'] },
  { megabytes: 2, disks: ['hda', 'hdb'] },
  { megabytes: 20, disks: ['hda', 'hdb', 'hdc'] },
  { megabytes: 128, disks: ['hda', 'hdc', 'hdd'] },
  { megabytes: 8, disks: ['hda', 'hdb', 'hdd'] },
];

/** The report does not depend on speed, and the probe's waits for the timer cost less on a slow machine. */
const SLOW_QEMU = { ...PROFILES.qemu, mips: 4 };

/** The lines of the probe's report that differ from QEMU's. docs/machines.md gives the reason for each. */
function knownDifferences({ megabytes, disks }) {
  return [
    'cpuid signature and features',
    'writes to graphics memory and ROM',
    'PCI functions on bus 0',
    ...disks.map((disk) => `${disk} model and serial number`),
    ...(megabytes > 32 ? ['memory, last megabyte in 64 kB steps'] : []),
  ];
}

function expectToDifferOnlyIn(known, ours, real) {
  const rest = (report) =>
    Object.fromEntries(Object.entries(report).filter(([name]) => !known.includes(name)));
  expect(rest(ours)).to.eql(rest(real));
  const mended = known.filter((name) => ours[name] === real[name]);
  expect(mended, 'known differences that no longer differ').to.eql([]);
}

describe('machine profiles', () => {
  before(function () {
    requireTools(this, 'as', 'ld');
  });

  describe('qemu', () => {
    before(async function () {
      requireTools(this, 'qemu-system-i386');
      const { stdout } = await execa`qemu-system-i386 --version`;
      if (!stdout.includes('version 7.2.')) skipBecause(this, 'needs version 7.2 of QEMU');
    });

    for (const setup of SETUPS) {
      it(`shows the probe what QEMU does, with ${setup.megabytes} MB and ${setup.disks.join(', ')}`, async () => {
        const images = await buildProbe(setup);
        const real = await probeQemu(images, setup.megabytes);
        const ours = probeMachine(images, setup.megabytes, SLOW_QEMU).report;
        expectToDifferOnlyIn(knownDifferences(setup), ours, real);
      });
    }
  });

  describe('bochs', () => {
    it('shows the probe what was recorded from Bochs 2.6.2, but for the known differences', async () => {
      const { megabytes, disks, report, differences } = recording('bochs-2.6.2');
      const ours = probeMachine(await buildProbe({ megabytes, disks }), megabytes, PROFILES.bochs).report;
      expectToDifferOnlyIn(differences, ours, report);
    });
  });

  describe('generic', () => {
    for (const { mips, seed, megabytes, disks, report, instructions } of recording('version-0.1')) {
      it(`runs the probe exactly as version 0.1 did, at ${mips} MIPS with seed ${seed}`, async () => {
        const images = await buildProbe({ megabytes, disks, detailed: true });
        expect(probeMachine(images, megabytes, genericProfile(mips), seed)).to.eql({ report, instructions });
      });
    }
  });

  it('leaves the ROM alone when RAM ends at one megabyte', async () => {
    const { report } = probeMachine(await buildProbe({ megabytes: 1, disks: ['hda'] }), 1, SLOW_QEMU);
    expect(report['memory, ROM in 32 kB steps']).to.equal('1 1 0 0 0 1 1 1');
    expect(report['int 15h 88h']).to.equal('0 00000000');
  });
});

function recording(name) {
  return JSON.parse(readFileSync(new URL(`../fixtures/probe/${name}.json`, import.meta.url), 'utf8'));
}
