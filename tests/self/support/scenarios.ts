/** Scenario searches on this thread, on our two kernels with faults put in. */
import { Engine } from '../../../emulator/engine.js';
import { scenarioLaunch } from '../../../grader/run/scenarios/launch.js';
import { search } from '../../../grader/run/scenarios/searcher.js';
import { builtFolder } from '../../../grader/submission/build/products.js';
import { readLaunchMedia } from '../../../grader/submission/disks/launch-media.js';
import { compileFaultyTypeScript, faultyCKernel } from './seeded-faults.js';

let engine;

/** This and the next give a function from whether `-mlfqs` is wanted to what `search` boots. */
export function typeScriptBoots(compiled = compileFaultyTypeScript()) {
  const kernel = { kind: 'typescript', compiled: JSON.stringify(compiled) };
  return (mlfqs) => ({ kernel, args: scenarioLaunch([], mlfqs).kernelArguments });
}

export function cBoots({ folder, symbols } = faultyCKernel()) {
  return (mlfqs) => {
    const media = readLaunchMedia(scenarioLaunch([], mlfqs), builtFolder([{ folder }], 'threads', new Map()));
    return { kernel: { kind: 'c', media, symbols: JSON.stringify(symbols.symbols) }, args: media.args };
  };
}

/** One task at a time, since the machines share an engine. */
export function dispatchTo(boots) {
  let last = Promise.resolve();
  return (task, mlfqs) => (last = last.then(() => search(boots(mlfqs), task, (engine ??= new Engine()))));
}

/** The first breach of `rule` that one of `tasks` finds, and that task. */
export async function hunt(boots, rule, tasks) {
  const dispatch = dispatchTo(boots);
  for (const task of tasks) {
    const { failures } = await dispatch(task, task.family === 'mlfqs');
    const failure = failures.find(({ violation }) => violation.rule === rule);
    if (failure) return { failure, task };
  }
  return {};
}
