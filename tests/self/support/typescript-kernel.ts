import { Engine } from '../../../emulator/engine.js';
import { Machine } from '../../../emulator/machine.js';
import { referenceSources } from '../../../grader/submission/typescript/built-in-sources.js';
import { compileKernel } from '../../../grader/submission/typescript/compile/compile.js';
import { TypeScriptKernel } from '../../../grader/submission/typescript/kernel.js';

let engine;
let reference;

/** `text` after an edit: `[path, text that occurs once, its replacement]`. */
export function replaceOnce(text, [path, from, to]) {
  const parts = text.split(from);
  if (parts.length !== 2) throw new Error(`${path} has ${parts.length - 1} of: ${from}`);
  return parts.join(to);
}

export function compileFrom(sources, ...edits) {
  const edited = new Map(sources);
  for (const edit of edits) edited.set(edit[0], replaceOnce(edited.get(edit[0]), edit));
  return compileKernel((path) => edited.get(path));
}

/** A kernel from `sources`, after `edits`. */
export const kernelFrom = (sources, ...edits) => new TypeScriptKernel(compileFrom(sources, ...edits));

export const referenceKernel = () => (reference ??= kernelFrom(referenceSources()));

/** Boots `kernel` and runs `program` as its test. `observe` is called before the machine starts. */
export function runProgram(kernel, program, options = {}) {
  const { name = 'test', flags = [], mips = 1, seed = 0, seconds = 60, observe } = options;
  const machine = new Machine({ instructionsPerSecond: mips * 1e6, seed }, (engine ??= new Engine()));
  const bytes = [];
  machine.events.on('serial', (byte) => bytes.push(byte));
  const symbols = kernel.boot(machine, ['-q', ...flags, 'run', name], new Map([[name, program]]));
  observe?.(machine, symbols);

  const stop = machine.run(seconds * mips * 1e6);
  const output = Buffer.from(bytes).toString();
  const messages = output
    .split('\n')
    .filter((line) => line.startsWith(`(${name}) `))
    .map((line) => line.slice(name.length + 3))
    .slice(1, -1);
  return { stop, output, messages, instructions: machine.now };
}

/** What the checker of a built-in test says of `kernel`. */
export function checkTest(kernel, test, options = {}) {
  const { name, kernelFlags: flags, timeoutSeconds: seconds } = test;
  return test.check(runProgram(kernel, test.program, { name, flags, seconds, ...options }).output);
}
