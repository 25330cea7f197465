import { join } from 'node:path';
import { createScratch } from '../../../../grader/host/cleanup.js';
import { MAKE_LIMITS } from '../../../../grader/host/process-limits.js';
import { openSandbox } from '../../../../grader/host/sandbox/open.js';
import { trySandbox } from '../../../../grader/host/sandbox/probe.js';
import { describeSandbox } from '../../../../grader/host/sandbox/sandbox.js';
import { runMake } from '../../../../grader/submission/build/make.js';
import { writeFiles } from '../../../../grader/submission/prepare/source-tree.js';

/** Calls `use` with a new sandbox and its scratch folder. */
export async function inSandbox(mode, use) {
  const scratch = createScratch();
  const opened = mode === 'none' ? { sandbox: { mode }, close() {} } : await openSandbox(mode, scratch.path);
  try {
    return await use(opened.sandbox, scratch.path);
  } finally {
    opened.close();
    scratch.remove();
  }
}

async function offeredModes() {
  const best = await describeSandbox();
  if (best.mode === 'none') return [];
  const modes = [best];
  for (const mode of process.getuid() === 0 ? ['user', 'landlock'] : ['landlock']) {
    const tried = mode === best.mode ? {} : await inSandbox(mode, trySandbox);
    if ('landlock' in tried) modes.push({ mode, hidesFiles: tried.landlock });
  }
  return modes;
}

/** `{ mode, hidesFiles }` for each sandbox that works on this computer. */
export const MODES = await offeredModes();

/** Runs a hand-in whose makefile runs the shell script `script`. */
export function makeIn(sandbox, scratch, script, limits = {}) {
  const folder = join(scratch, 'src');
  const files = { Makefile: 'all: ; @sh ./script\n', script };
  writeFiles(
    folder,
    Object.entries(files).map(([name, text]) => [name, Buffer.from(text)]),
  );
  return runMake({
    args: ['-s'],
    cwd: folder,
    folder,
    sandbox,
    party: 'submission',
    limits: { ...MAKE_LIMITS, ...limits },
  });
}

export const make = (mode, script, limits) =>
  inSandbox(mode, (sandbox, scratch) => makeIn(sandbox, scratch, script, limits));
