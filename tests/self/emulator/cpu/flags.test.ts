import { expect } from 'chai';
import fc from 'fast-check';
import {
  eflagsIn,
  readEflags,
  setArithmeticFlagsIn,
  writeArithmeticFlags,
} from '../../../../emulator/cpu/flags.js';
import { Interpreter } from '../../../../emulator/cpu/interpreter.js';
import { Slot } from '../../../../emulator/layout.js';

describe('the flags in plain arithmetic', () => {
  const opsOn = (slots) => new Interpreter(undefined, slots, undefined);

  it('read as the micro-operations do', () => {
    const word = fc.oneof(fc.constant(0), fc.noBias(fc.integer()));
    fc.assert(
      fc.property(word, word, word, (result, carries, flips) => {
        const slots = new Int32Array(Slot.Count);
        slots.set([result, carries, flips, 0x202], Slot.Result);
        expect(eflagsIn(slots)).to.equal(readEflags(opsOn(slots)));
      }),
      { seed: 1, numRuns: 1000 },
    );
  });

  it('are written as the micro-operations write them', () => {
    for (let flags = 0; flags <= 0xfff; flags++) {
      const [plain, general] = [new Int32Array(Slot.Count), new Int32Array(Slot.Count)];
      setArithmeticFlagsIn(plain, flags);
      writeArithmeticFlags(opsOn(general), flags);
      expect(plain.join()).to.equal(general.join());
    }
  });
});
