import { Socket } from 'node:net';
import type { Job } from '../machine/job.js';
import { askParent, CHANNEL_DESCRIPTOR, encodeMessage, receiveMessages } from './channel.js';
import { LocalRunner } from './local-runner.js';
import { serve, type WorkerRequest } from './remote.js';

const runner = new LocalRunner();
const channel = new Socket({ fd: CHANNEL_DESCRIPTOR }).on('close', () => process.exit());

function answer(request: WorkerRequest<Job>): void {
  void serve(
    request,
    (job, onProgress) => runner.run(job, onProgress, request.directed ? askParent : undefined),
    (reply) => channel.write(encodeMessage(reply)),
  );
}

receiveMessages(
  channel,
  (request) => answer(request as WorkerRequest<Job>),
  () => process.exit(1),
);
