import { Socket } from 'node:net';
import { CHANNEL_DESCRIPTOR, encodeMessage, receiveMessages } from './channel.js';
import { LocalRunner } from './local-runner.js';
import { type Request, serve } from './remote.js';

const runner = new LocalRunner();
const channel = new Socket({ fd: CHANNEL_DESCRIPTOR }).on('close', () => process.exit());
receiveMessages(
  channel,
  (request) => void serve(runner, request as Request, (reply) => channel.write(encodeMessage(reply))),
  () => process.exit(1),
);
