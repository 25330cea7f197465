import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { execa } from 'execa';
import fc from 'fast-check';
import { UsageError } from '../../../grader/core/errors.js';
import { readSymbols } from '../../../grader/guest/elf.js';
import { scratchFolders } from '../support/scratch.js';
import { requireTools } from '../support/tools.js';

const BASE = 0xc0020000;
const sized = (name, bytes) => `.type ${name}, @function\n${name}: .skip ${bytes}\n.size ${name}, ${bytes}\n`;
const SOURCES = {
  'a.s': `.text\n${sized('twin', 16)}.skip 8\nstub: .skip 8\n`,
  'b.s': `.text\n.globl twin\n${sized('twin', 32)}.data\n.globl counter\ncounter: .long 0\n.size counter, 4\n`,
};

describe('the symbols of an ELF file', () => {
  const makeFolder = scratchFolders();
  let kernel, stripped, symbols;

  before(async function () {
    requireTools(this, 'as', 'ld');
    const cwd = makeFolder(SOURCES);
    for (const name of ['a', 'b']) await execa('as', ['--32', `${name}.s`, '-o', `${name}.o`], { cwd });
    const link = async (...flags) => {
      await execa(
        'ld',
        ['-melf_i386', '-n', `-Ttext=${BASE.toString(16)}`, '-etwin', ...flags, 'a.o', 'b.o'],
        { cwd },
      );
      return readFileSync(join(cwd, 'a.out'));
    };
    kernel = await link();
    stripped = await link('-s');
    symbols = readSymbols(kernel, 'kernel.o');
  });

  it('are found by name, a global one before a static one', () => {
    expect(symbols.find('twin')).to.eql({
      name: 'twin',
      address: BASE + 32,
      size: 32,
      global: true,
      code: true,
    });
    expect(symbols.find('counter')).to.include({ size: 4, code: false });
    expect(symbols.find('absent')).to.equal(undefined);
  });

  it('name the function at an address, and none in gaps or data', () => {
    const at = (offset) => symbols.functionAt(BASE + offset)?.name ?? '-';
    expect([-1, 0, 15, 16, 24, 31, 32, 63, 64].map(at).join(' ')).to.equal(
      '- twin twin - stub stub twin twin -',
    );
    expect(symbols.functionAt(symbols.find('counter').address)).to.equal(undefined);
  });

  it('are refused, with the cause, from a file that has none to give', () => {
    const refusal = (bytes) => expect(() => readSymbols(bytes, 'kernel.o'));
    refusal(Buffer.from('#!/bin/sh')).to.throw(UsageError, 'kernel.o is not an ELF file');
    refusal(Buffer.from(kernel).fill(2, 4, 5)).to.throw(UsageError, 'not built for the x86');
    refusal(kernel.subarray(0, -10)).to.throw(UsageError, 'cut short');
    refusal(stripped).to.throw(UsageError, 'stripped');
  });

  it('are read or refused, however the file is damaged', () => {
    const damage = fc.array(fc.tuple(fc.nat(kernel.length - 1), fc.nat(255)), { maxLength: 30 });
    fc.assert(
      fc.property(damage, (changes) => {
        const bytes = Buffer.from(kernel);
        for (const [at, value] of changes) bytes[at] = value;
        try {
          readSymbols(bytes, 'kernel.o').functionAt(BASE);
        } catch (error) {
          expect(error).to.be.instanceOf(UsageError);
        }
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
