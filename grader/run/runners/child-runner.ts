import type { Duplex } from 'node:stream';
import { GraderLimit } from '../../core/errors.js';
import type { Ask } from '../../guest/binding/remote-test.js';
import { groupCpuSeconds } from '../../host/processes.js';
import type { Sandbox } from '../../host/sandbox/sandbox.js';
import {
  type ExitStatus,
  HEAP_MEGABYTES,
  startUntrusted,
  type Untrusted,
  untrustedNode,
} from '../../host/sandbox/untrusted.js';
import type { Job, JobKind, JobResults, OnProgress, Runner } from '../machine/job.js';
import { MAX_OUTPUT_BYTES } from '../machine/limits.js';
import { answerChild, CHANNEL_DESCRIPTOR, encodeMessage, receiveMessages } from './channel.js';
import { checkReply } from './child-reply.js';
import { WorkerClient } from './remote.js';

const CHANNELS = { stdio: ['pipe', 'pipe', 'pipe', 'pipe'] } as const;
/** A running child reports every few milliseconds. Processor time, unlike the wall clock, does not grow on a busy host. */
const SILENT_CPU_SECONDS = 3;
/** For a child that is stuck without using the processor, and for hosts that do not show processor time. */
const SILENT_WALL_SECONDS = 30;
/** For a child in a sandbox that goes on reporting for ever. */
const LONGEST_RUN_MINUTES = 15;
const POLL_SECONDS = 0.25;

const HUNG =
  'The kernel hung in code that never yields: guest time stood still. Look for a loop without a yield*.';
const BROKE_CHANNEL = "The kernel wrote to its process's channel to the grader.";

interface Child extends Untrusted<typeof CHANNELS> {
  client: WorkerClient<unknown>;
  /** The kind of its latest job, which decides the replies that it may send. */
  kind?: JobKind;
  /** Why we killed it, if that was the kernel's doing. */
  killReason?: string;
}

function explain({ stderr, signal, exitCode, overrun }: ExitStatus): string | undefined {
  if (overrun !== undefined) return `The kernel ${overrun} on the host.`;
  if (stderr.includes('out of memory'))
    return `The kernel used more than ${HEAP_MEGABYTES} MB of the host's memory.`;
  // SIGKILL comes from outside.
  if (signal === 'SIGKILL') return undefined;
  return `The kernel ended its own process, with ${signal ?? `exit code ${exitCode}`}.`;
}

/** The result of a job whose kernel took its process with it. `printed` is the progress that it had reported. */
async function resultOfCrash(job: Job, printed: string, message: string): Promise<JobResults[JobKind]> {
  if (job.kind === 'search')
    return (await import('../scenarios/examine.js')).resultOfLostProcess(job.task, printed, message);
  return { ending: { reason: 'kernel-error', message }, console: printed, instructions: 0 };
}

/** Runs jobs in a child process, which is replaced when a kernel hangs or kills it. For students' TypeScript kernels. */
export class ChildRunner implements Runner {
  private process?: Child;
  private closed = false;

  constructor(private readonly sandbox: Sandbox) {
    this.process = this.start();
  }

  async run<Kind extends JobKind>(
    job: Job<Kind>,
    onProgress?: OnProgress,
    ask?: Ask,
  ): Promise<JobResults[Kind]> {
    const running = (this.process ??= this.start());
    const { child, client, kill } = running;
    running.kind = job.kind;
    let printed: string | undefined;
    let silence: { polls: number; cpuSeconds?: number; lastUsed?: number } | undefined;
    const poll = setInterval(() => {
      if (printed === undefined) return;
      // Reading processor time is slow, and a child that is well has spoken since the last poll.
      if (!silence) return void (silence = { polls: 1 });
      const used = groupCpuSeconds(child.pid);
      silence.cpuSeconds ??= used;
      // A child that the host starves still runs now and then, and is not stuck.
      if (used === silence.lastUsed) silence.polls++;
      else silence.polls = 1;
      silence.lastUsed = used;
      const isStuck = silence.polls * POLL_SECONDS >= SILENT_WALL_SECONDS;
      if (used - silence.cpuSeconds < SILENT_CPU_SECONDS && !isStuck) return;
      running.killReason = HUNG;
      kill();
    }, POLL_SECONDS * 1000);
    const stopAnswering =
      ask &&
      answerChild(child, (question) => {
        silence = undefined;
        return ask(question);
      });
    const hear = (text: string): void => {
      silence = undefined;
      printed = ((printed ?? '') + text).slice(0, MAX_OUTPUT_BYTES);
      onProgress?.(text);
    };
    let backstop: NodeJS.Timeout | undefined;

    try {
      const result = await new Promise<JobResults[Kind] | undefined>((resolve, reject) => {
        if (this.sandbox.mode !== 'none') {
          const giveUp = (): void =>
            reject(new GraderLimit(`No result after ${LONGEST_RUN_MINUTES} minutes.`));
          backstop = setTimeout(giveUp, LONGEST_RUN_MINUTES * 60_000);
        }
        client.request<JobResults[Kind]>(job, hear, ask !== undefined).then(resolve, reject);
        void child.then(() => resolve(undefined));
      });
      if (result) return result;
    } finally {
      clearInterval(poll);
      clearTimeout(backstop);
      stopAnswering?.();
    }

    this.process = undefined;
    const status = await running.exitStatus();
    const message = running.killReason ?? explain(status);
    // The first reply comes before any of the kernel's code runs.
    if (this.closed || printed === undefined || message === undefined)
      throw new Error(
        `The kernel's process ended with ${status.signal ?? `exit code ${status.exitCode}`}. ${status.stderr}`,
      );
    return (await resultOfCrash(job as Job, printed, message)) as JobResults[Kind];
  }

  close(): void {
    this.closed = true;
    this.process?.kill();
  }

  private start(): Child {
    const started = startUntrusted(untrustedNode('run-child', this.sandbox), CHANNELS);
    const channel = started.child.stdio[CHANNEL_DESCRIPTOR] as Duplex;
    const client = new WorkerClient((request) => channel.write(encodeMessage(request)));
    const running: Child = { ...started, client };
    receiveMessages(
      channel,
      (message) => running.kind && client.receive(checkReply(message, running.kind)),
      () => {
        running.killReason = BROKE_CHANNEL;
        running.kill();
      },
    );
    return running;
  }
}
