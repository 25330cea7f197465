import { expect } from 'chai';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Disk, Machine } from '../../../emulator/index.js';
import { hex } from '../../../grader/core/wording.js';
import { X86_64 } from '../../../grader/guest/abi-64.js';
import { readFunctions, readSymbols } from '../../../grader/guest/elf.js';
import { StackReader } from '../../../grader/guest/stack-walk.js';
import { parseSymbols } from '../../../grader/guest/symbols.js';
import { findTestCode } from '../../../grader/guest/test-code/linked.js';
import { TestRecorder } from '../../../grader/guest/test-code/recorder.js';
import { inFolder, LONG_MODE } from '../emulator/cpu/program.js';
import { requireTools } from '../support/tools.js';

const SOURCES = {
  'test.c': `
    int printf (const char *, ...), vprintf (const char *, __builtin_va_list);
    void msg (const char *format, ...) {
      __builtin_va_list list;
      __builtin_va_start (list, format);
      vprintf (format, list);
      __builtin_va_end (list);
    }
    void test_wide (void) {
      printf ("%d %s %lx %c %u %d %lld\\n", -1, "two", 0xfedcba9876543210, '4', 5, -6, -(1LL << 60) - 7);
      msg ("%d %d %d %d %d %s %zu\\n", 1, 2, 3, 4, -5, "six", 1UL << 40);
    }`,
  'main.s': `mov $test_wide, %eax; call *%rax; int $FINISH
    .globl printf, vprintf; .type vprintf, @function; printf: ret; vprintf: ret; .size vprintf, 1`,
};
const FLAGS = '-m64 -O0 -mcmodel=large -fno-pic -mno-sse -fno-builtin -fno-stack-protector'.split(' ');

describe('the x86-64 ABI', () => {
  let object, linked, disk;

  before(async function () {
    requireTools(this, 'gcc', 'as', 'ld');
    [object, linked, disk] = await inFolder(async (folder, run) => {
      for (const [name, text] of Object.entries(SOURCES)) await writeFile(join(folder, name), `${text}\n`);
      await run`gcc ${FLAGS} -fcf-protection=none -fno-asynchronous-unwind-tables -c test.c`;
      await run`as --64 -mx86-used-note=no -o main.o ${LONG_MODE.runtime} main.s`;
      const link = ['-melf_x86_64', '-N', '-Ttext', '0x7c00', 'main.o', 'test.o'];
      await run`ld ${link} -o main`;
      await run`ld ${link} --oformat binary -o main.bin`;
      return Promise.all(['test.o', 'main', 'main.bin'].map((name) => readFile(join(folder, name))));
    });
  });

  function boot() {
    const image = Buffer.alloc(1 << 20);
    image.set(disk);
    return new Machine({ instructionsPerSecond: 1e6, disks: [new Disk(image)] });
  }

  it("reads a test's lines from registers, from the stack and from a va_list", () => {
    const compiled = { source: 'test.c', functions: readFunctions(object, 'test.o'), prints: true };
    const image = findTestCode(readFunctions(linked, 'main'), [compiled], X86_64);
    const machine = boot();
    const recorder = new TestRecorder(machine, X86_64, { images: [image], kernelMayReport: false });
    expect(machine.run(1e7)).to.eql({ reason: 'power-off' });
    expect(recorder.report().lines.map(({ text }) => text)).to.eql([
      '-1 two fedcba9876543210 4 5 -6 -1152921504606846983\n',
      '1 2 3 4 -5 six 1099511627776\n',
    ]);
  });

  it('names the callers of a function, though each call goes through a register', () => {
    const symbols = readSymbols(linked, 'main');
    const machine = boot();
    let description;
    machine.onReach(symbols.find('vprintf').address, () => {
      const position = { pc: machine.pc, stackPointer: symbols.abi.stackPointer(machine.guest) };
      description = new StackReader(machine.guest.memory, symbols).describe(position);
    });
    machine.run(1e7);
    expect(description).to.match(/^vprintf \(from msg, from test_wide/);
  });

  it("is known from a kernel's symbols, whose addresses are shown whole", () => {
    const symbol = { name: 'main', address: X86_64.kernelBase + 0x200000, size: 1, global: true, code: true };
    expect(parseSymbols(JSON.stringify([symbol])).abi).to.equal(X86_64);
    expect(hex(symbol.address)).to.equal('0x8004200000');
  });
});
