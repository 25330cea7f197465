import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import type { Timeline } from '../../core/timeline.js';
import { prepareOutFolder, writeAtomically } from '../../host/files.js';
import { renderChromeTrace } from '../../report/chrome-trace.js';

/** `run --trace`. */
export class TraceFile {
  private timeline: Timeline | undefined;

  /** Refuses a path that cannot be written, before the run. */
  constructor(private readonly path: string) {
    prepareOutFolder(dirname(path));
    if (path === '' || statSync(path, { throwIfNoEntry: false })?.isFile() === false)
      throw new UsageError(`--trace needs the name of an ordinary file, not "${printableLine(path)}".`);
  }

  readonly keep = (timeline?: Timeline): void => {
    this.timeline = timeline;
  };

  write(title: string): void {
    if (!this.timeline)
      return console.error('No trace was written, because the kernel gave no run to record.');
    writeAtomically(this.path, renderChromeTrace(this.timeline, title));
    console.error(`Wrote ${printableLine(this.path)}. Open it at https://ui.perfetto.dev.`);
  }
}
