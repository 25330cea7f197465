import { expect } from 'chai';
import { Machine } from '../../../emulator/index.js';
import { I386 } from '../../../grader/guest/abi.js';

const STACK = 0x9000;

/** A machine that stands at the first instruction of a function, with `words` on its stack. */
function machineWith(...words) {
  const machine = new Machine({ instructionsPerSecond: 1e6 });
  machine.enterProtectedMode(0x1000, STACK);
  words.forEach((word, index) => machine.guest.memory.write32(STACK + 4 * index, word));
  return machine;
}

/** The call that ends with the last of `code`, which lies at 0x1000. */
function callEnding(...code) {
  const bytes = Buffer.from([...Array(8).fill(0x90), ...code]);
  const start = 0x1000 - 8;
  return I386.callBefore(0x1000 + code.length, (at, length) =>
    bytes.subarray(at - start, at - start + length),
  );
}

describe('the i386 ABI', () => {
  it("finds a function's caller and its arguments", () => {
    const { guest } = machineWith(0x2005, 7, 8);
    expect(I386.caller(guest.memory, STACK)).to.eql({ pc: 0x2004, stackPointer: STACK + 4 });
    expect([I386.argument(guest, 0), I386.argument(guest, 1)]).to.eql([7, 8]);
  });

  it('reads back an int64_t that it has passed', () => {
    for (const value of [0, -1, 2 ** 31, 2 ** 40 + 5, -(2 ** 40) - 5])
      expect(I386.int64Argument(machineWith(0, ...I386.int64Words(value)).guest)).to.equal(value);
  });

  it('tells direct calls, indirect calls and other instructions apart', () => {
    expect(callEnding(0xe8, 0xf6, 0xff, 0xff, 0xff)).to.eql({ target: 0xffb });
    expect(callEnding(0xff, 0xd0), 'call *%eax').to.eql({});
    expect(callEnding(0xff, 0x54, 0x24, 0x08), 'call *8(%esp)').to.eql({});
    expect(callEnding(0xff, 0xe0), 'jmp *%eax').to.equal(undefined);
  });
});
