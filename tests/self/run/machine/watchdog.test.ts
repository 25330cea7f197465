import { expect } from 'chai';
import { Machine } from '../../../../emulator/machine.js';
import { MAX_OUTPUT_BYTES } from '../../../../grader/run/machine/limits.js';
import { Watchdog } from '../../../../grader/run/machine/watchdog.js';

describe('the watchdog', () => {
  it('keeps every byte of a long console, and calls it a flood only past the limit', () => {
    const machine = new Machine({ instructionsPerSecond: 1e6 });
    const watchdog = new Watchdog(machine, { total: 1e9, stalled: 1e9, afterFailure: Infinity });
    const printed = Buffer.from(Array.from({ length: MAX_OUTPUT_BYTES }, (_, index) => index % 251));
    for (const byte of printed) machine.chipset.sendSerial(byte);
    expect(watchdog.explanation()).to.equal(undefined);
    machine.chipset.sendSerial(0);
    expect(watchdog.explanation()).to.eql({ reason: 'flood' });
    expect(printed.equals(Buffer.from(watchdog.console(), 'latin1'))).to.equal(true);
  });
});
