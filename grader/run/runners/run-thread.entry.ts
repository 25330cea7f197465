import { parentPort } from 'node:worker_threads';
import type { Job } from '../machine/job.js';
import { LocalRunner } from './local-runner.js';
import { serve, type WorkerRequest } from './remote.js';

const runner = new LocalRunner();
parentPort?.on('message', (request: WorkerRequest<Job>) => {
  void serve(request, runner.run.bind(runner), (reply) => parentPort?.postMessage(reply));
});
