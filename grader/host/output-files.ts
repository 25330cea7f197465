import { randomUUID } from 'node:crypto';
import { accessSync, constants, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { attemptWrite } from './file-error.js';

/** Creates `folder`, or says why it cannot be written. Call it before the tests run, so that no run is wasted. */
export function prepareOutFolder(folder: string): void {
  attemptWrite(folder, () => {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
  });
}

/** Readers see the old file or the whole new one, even if the process is killed or the disk fills. */
export function writeAtomically(path: string, content: string | Uint8Array): void {
  attemptWrite(path, () => {
    mkdirSync(dirname(path), { recursive: true });
    const temporary = join(dirname(path), `.${randomUUID()}.tmp`);
    try {
      writeFileSync(temporary, content, { flag: 'wx' });
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}
