import { register } from 'node:module';
import { describeError, serve, type WorkerReply, type WorkerRequest } from '../../run/runners/remote.js';
import { brokenTest, TestFiles } from './suite.js';
import type { SuiteRequest } from './suite-process.js';

/** Often enough to show that the process is not stuck. */
const HEARTBEAT_MILLISECONDS = 1000;

register('./typescript-hooks.js', import.meta.url);
const files = new TestFiles();
const send = (reply: WorkerReply): void => void process.send?.(reply);
let lastBeat = 0;

function beat(): void {
  if (performance.now() - lastBeat < HEARTBEAT_MILLISECONDS) return;
  lastBeat = performance.now();
  send({ printed: '' });
}

async function answer(request: SuiteRequest): Promise<unknown> {
  if ('files' in request) return files.load(request.files);
  // From here on, mocha hears of stray errors itself.
  process.removeAllListeners('uncaughtException');
  return files.run(request.target, request.names, beat);
}

process.on('uncaughtException', (error) => send({ error: describeError(brokenTest('A test file', error)) }));
process.on('message', (request: WorkerRequest<SuiteRequest>) => void serve(request, answer, send));
process.on('disconnect', () => process.exit());
