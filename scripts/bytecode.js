// Saves the bytecode of every function in `dist/programs.cjs`. It has a process to itself, since it changes V8's flags.
import { writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { BYTECODE, compilePrograms } from '../dist/start.js';

setFlagsFromString('--no-lazy');
const script = compilePrograms();
// V8 refuses bytecode that was saved under other flags than the usual.
setFlagsFromString('--lazy');
writeFileSync(BYTECODE, script.createCachedData());
