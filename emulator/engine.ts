import { MAX_RAM_MEGABYTES, MEGABYTE } from './layout.js';
import { Workspace } from './workspace.js';

/** Enough for nearly every course. V8 counts even untouched memory as a reason to collect garbage. */
const USUAL_RAM_BYTES = 8 * MEGABYTE;
/** Each test brings user programs of its own, so their code would grow with the number of tests. */
const MOST_USER_PAGES_KEPT = 32;

interface Tenant {
  release(): void;
}

/**
 * The costly parts of a machine: its memory, and all that has been decoded and translated so far.
 * Pass one engine to one machine after another, and code that they share is translated once.
 * Building a machine on an engine ends the machine that had it before.
 */
export class Engine {
  workspace = new Workspace(USUAL_RAM_BYTES);
  private tenant: Tenant | undefined;

  /** Hands the engine to `tenant`, after its predecessor has cleaned up. */
  lease(tenant: Tenant, ramBytes: number): Workspace {
    this.tenant?.release();
    this.tenant = tenant;
    if (ramBytes > this.workspace.ramBytes) this.workspace = new Workspace(MAX_RAM_MEGABYTES * MEGABYTE);
    if (this.workspace.library.userPages > MOST_USER_PAGES_KEPT)
      this.workspace.forgetCode(({ user }) => user);
    return this.workspace;
  }

  /** Ends the current machine and drops its code, when the next will run other code. */
  vacate(): void {
    this.tenant?.release();
    this.tenant = undefined;
    this.workspace.forgetCode();
  }
}
