import { execa } from 'execa';
import type { ChildProcess } from 'node:child_process';
import { UsageError } from '../../core/errors.js';
import { atExit } from '../../host/cleanup.js';
import { entryPath } from '../../host/paths.js';
import { nodeFlags } from '../../host/user-limits.js';
import { WorkerClient, type WorkerReply } from '../../run/runners/remote.js';
import type { SuiteResults } from './suite.js';
import type { Target } from './target.js';

export type SuiteRequest = { files: readonly string[] } | { target: Target; names: readonly string[] };

/** A kernel that runs keeps the process talking, so only the test's own JavaScript can be silent this long. */
const SILENT_SECONDS = 60;
const STANDARD_ERROR = 2;

/** The process in which an instructor's test files run, for one submission. What they print goes to standard error. */
export class SuiteProcess {
  readonly close: () => void;
  private readonly client: WorkerClient<SuiteRequest>;

  constructor(
    private readonly files: readonly string[],
    scratch: string,
  ) {
    const child = execa(process.execPath, [...nodeFlags(), entryPath('suite-child')], {
      ipc: true,
      stdio: ['ignore', STANDARD_ERROR, STANDARD_ERROR],
      buffer: false,
      reject: false,
      env: { TMPDIR: scratch },
    });
    const channel = child as unknown as ChildProcess;
    this.client = new WorkerClient((request) => channel.send(request, () => {}));
    channel.on('message', (reply: WorkerReply) => this.client.receive(reply));
    this.close = atExit(() => child.kill('SIGKILL'));
    void child.then(({ signal, exitCode }) =>
      this.fail(`their process ended early, with ${signal ?? `exit code ${exitCode}`}.`),
    );
  }

  /** Gives the names of the tests. */
  load(): Promise<string[]> {
    return this.request({ files: this.files });
  }

  run(target: Target, names: readonly string[]): Promise<SuiteResults> {
    return this.request({ target, names });
  }

  private fail(cause: string): void {
    this.client.fail(new UsageError(`The tests in ${this.files.join(', ')} are broken: ${cause}`));
  }

  private request<Answer>(request: SuiteRequest): Promise<Answer> {
    const cause = `for ${SILENT_SECONDS} s they neither ran a kernel nor ended. Look for a loop without a yield*.`;
    const silence = setTimeout(() => this.fail(cause), SILENT_SECONDS * 1000);
    return this.client.request<Answer>(request, () => silence.refresh()).finally(() => clearTimeout(silence));
  }
}
