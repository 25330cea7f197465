import { register } from 'node:module';
import { describeError } from '../../run/runners/remote.js';
import { brokenTest, TestFiles } from './suite.js';
import type { SuiteReply, SuiteRequest } from './suite-process.js';

/** Often enough to show that the process is not stuck. */
const HEARTBEAT_MILLISECONDS = 1000;

register('./typescript-hooks.js', import.meta.url);
const files = new TestFiles();
const send = (reply: SuiteReply): void => void process.send?.(reply);
let lastBeat = 0;

function beat(): void {
  if (performance.now() - lastBeat < HEARTBEAT_MILLISECONDS) return;
  lastBeat = performance.now();
  send({ alive: true });
}

async function serve(request: SuiteRequest): Promise<SuiteReply> {
  if ('files' in request) return { names: await files.load(request.files) };
  // From here on, mocha hears of stray errors itself.
  process.removeAllListeners('uncaughtException');
  return files.run(request.target, request.names, beat);
}

process.on('uncaughtException', (error) => send({ error: describeError(brokenTest('A test file', error)) }));
process.on('message', (request: SuiteRequest) => {
  serve(request).then(send, (error: unknown) => send({ error: describeError(error) }));
});
process.on('disconnect', () => process.exit());
