import { setFlagsFromString } from 'node:v8';
import { Engine } from '../../../emulator/index.js';
import { GraderLimit } from '../../core/errors.js';
import { describeShortage, isShortage } from '../../host/shortage.js';

/** The V8 of Node 20, the last with nothing between its baseline and its optimising compiler. */
const V8_WITHOUT_MIDDLE_TIER = '11.';

/**
 * An engine, in a process tuned for it. Left to inline as much as it likes, that V8 spends more time compiling the
 * interpreter than a whole suite spends in it. Call this late: modules of Node's that load after a flag has
 * changed cannot use their code cache.
 */
export function createEngine(): Engine {
  if (process.versions.v8.startsWith(V8_WITHOUT_MIDDLE_TIER)) {
    setFlagsFromString('--max-inlined-bytecode-size-cumulative=100');
  }
  // Next to nothing that a machine allocates lives long: a larger nursery, or help in emptying it, is only a cost.
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--no-parallel-scavenge');
  try {
    return new Engine();
  } catch (error) {
    throw isShortage(error) ? new GraderLimit(describeShortage(error)) : error;
  }
}
