import { execa } from 'execa';
import type { ChildProcess } from 'node:child_process';
import { UsageError } from '../../core/errors.js';
import { atExit } from '../../host/cleanup.js';
import { entryPath } from '../../host/paths.js';
import { nodeFlags } from '../../host/user-limits.js';
import { type RemoteError, reviveError } from '../../run/runners/remote.js';
import type { SuiteResults } from './suite.js';
import type { Target } from './target.js';

export type SuiteRequest = { files: readonly string[] } | { target: Target; names: readonly string[] };
export type SuiteReply = { names: string[] } | SuiteResults | { error: RemoteError } | { alive: true };

/** A kernel that runs keeps the process talking, so only the test's own JavaScript can be silent this long. */
const SILENT_SECONDS = 60;
const STANDARD_ERROR = 2;

/** The process in which an instructor's test files run, for one submission. What they print goes to standard error. */
export class SuiteProcess {
  readonly close: () => void;
  private readonly child;
  private readonly ended: Promise<SuiteReply>;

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
    this.child = child as unknown as ChildProcess;
    this.close = atExit(() => child.kill('SIGKILL'));
    this.ended = child.then(({ signal, exitCode }) => ({
      error: this.broken(`their process ended early, with ${signal ?? `exit code ${exitCode}`}.`),
    }));
  }

  /** Gives the names of the tests. */
  async load(): Promise<string[]> {
    return (await this.request<{ names: string[] }>({ files: this.files })).names;
  }

  run(target: Target, names: readonly string[]): Promise<SuiteResults> {
    return this.request({ target, names });
  }

  private broken(cause: string): RemoteError {
    return {
      name: new UsageError().name,
      message: `The tests in ${this.files.join(', ')} are broken: ${cause}`,
    };
  }

  private async request<Answer extends SuiteReply>(request: SuiteRequest): Promise<Answer> {
    let silence: NodeJS.Timeout | undefined;
    const answered = new Promise<SuiteReply>((resolve) => {
      const cause = `for ${SILENT_SECONDS} s they neither ran a kernel nor ended. Look for a loop without a yield*.`;
      silence = setTimeout(() => resolve({ error: this.broken(cause) }), SILENT_SECONDS * 1000);
      this.child.removeAllListeners('message').on('message', (reply: SuiteReply) => {
        if ('alive' in reply) silence?.refresh();
        else resolve(reply);
      });
      this.child.send(request, () => {});
    });
    const reply = await Promise.race([answered, this.ended]);
    clearTimeout(silence);
    if ('error' in reply) throw reviveError(reply.error);
    return reply as Answer;
  }
}
