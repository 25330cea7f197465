import type { Machine, Stop } from '../../../emulator/index.js';
import type { Program } from '../../../tests/pintos-api.js';
import type { SymbolTable } from '../symbols.js';
import { bindProgram, TEST_ENTRY } from './api.js';
import { publicAddress } from './calls.js';

/** A C kernel that has booted and is about to run its test. Any number of programs can start from there. */
export interface TestEntry {
  /** The guest time at which each program starts. */
  readonly time: number;
  /**
   * Takes the machine back to that moment, whatever it has done since, with `program` as the test. `Machine.run`
   * then gives just what a fresh boot would. What the kernel had printed by then is not printed again.
   */
  load(name: string, program: Program): void;
}

/**
 * Boots `machine`, whose kernel command line must end in `run` and any name, as far as its test. Gives the reason
 * if it stops before that, or is not there by guest time `until`.
 */
export function bootToTestEntry(machine: Machine, symbols: SymbolTable, until: number): TestEntry | Stop {
  let reached = false;
  const unsubscribe = machine.onReach(publicAddress(symbols, TEST_ENTRY), () => {
    reached = true;
    machine.requestStop();
  });
  const stop = machine.run(until);
  unsubscribe();
  if (!reached) return stop;

  const snapshot = machine.snapshot();
  return {
    time: snapshot.time,
    load(name, program) {
      machine.restore(snapshot);
      bindProgram(machine.guest, symbols, name, program);
    },
  };
}
