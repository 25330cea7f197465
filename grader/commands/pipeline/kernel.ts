import type { Locate } from '../../run/machine/endings.js';
import type { RunJob } from '../../run/machine/job.js';
import type { LaunchFolder } from '../../submission/disks/launch-media.js';
import type { LaunchOptions } from '../../submission/disks/launch-options.js';

/** A submission, made ready to boot. */
export interface Kernel {
  /** The compiler's first errors. A kernel that has them cannot boot. */
  failure?: string;
  compiler?: string;
  /** What the user should know of how it was built. */
  notes?: string[];
  /** For a C kernel: where its binaries are. */
  buildFolder?: string;
  /** For a C kernel: the files that a launch can name. */
  folder?: LaunchFolder;
  /** `folder` stands in for the kernel's own. */
  boot(launch: LaunchOptions, folder?: LaunchFolder): Pick<RunJob, 'kernel' | 'args'>;
  locate?: Locate;
}
