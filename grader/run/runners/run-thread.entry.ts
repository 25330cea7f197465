import { parentPort } from 'node:worker_threads';
import { LocalRunner } from './local-runner.js';
import { type Request, serve } from './remote.js';

const runner = new LocalRunner();
parentPort?.on(
  'message',
  (request: Request) => void serve(runner, request, (reply) => parentPort?.postMessage(reply)),
);
