import { expect } from 'chai';
import { once } from 'node:events';
import { connect } from 'node:net';
import { debugMachine } from '../../../../grader/run/gdb/server.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { requireTools } from '../../support/tools.js';
import { debuggableKernel } from './kernel.js';

function framed(payload) {
  const sum = Buffer.from(payload).reduce((total, byte) => total + byte, 0);
  return `$${payload}#${(sum % 256).toString(16).padStart(2, '0')}`;
}

describe("the stub's side of the wire", () => {
  let kernel;

  before(async function () {
    requireTools(this, ...C_TOOLS);
    kernel = await debuggableKernel();
  });

  async function serve(subject, options = {}) {
    const session = { printed: '' };
    const port = await new Promise((onListening) => {
      const onConsole = (text) => (session.printed += text);
      session.done = debugMachine(kernel.powerOn(subject), { port: 0, onListening, onConsole, ...options });
    });
    // Something that only looks whether the port is open must not use up the session.
    const probe = connect(port, '127.0.0.1');
    await once(probe, 'connect');
    probe.destroy();

    const socket = connect(port, '127.0.0.1');
    const exchange = async (text, ending = /\$[^O][^#]*#..$|\$(OK)?#..$/) => {
      socket.write(text);
      let reply = '';
      while (!ending.test(reply)) reply += await once(socket, 'data');
      return reply;
    };
    const ask = async (payload) => /\$([^$]*)#..$/.exec(await exchange(framed(payload)))[1];
    return Object.assign(session, { socket, exchange, ask });
  }

  it('refuses damaged, oversized and malformed packets, and goes on', async () => {
    const { socket, exchange, ask, done } = await serve('count');
    expect(await exchange('noise$g#00', /./)).to.equal('-');
    expect(await exchange(`$${'m'.repeat(20_000)}`, /./)).to.equal('-');
    for (const packet of [
      'm',
      'mzz,1',
      'M0,2:00',
      'M0,1:0',
      'Mffffffff,2:0000',
      'p99',
      'P0=1',
      'G00',
      'Z0,1',
    ])
      expect(await ask(packet), packet).to.equal('E01');
    expect(await ask('qNoSuchThing')).to.equal('');
    expect(await ask('m0,ffffffff')).to.have.length(0x4000);
    expect(await ask('m7dfe,2')).to.equal('55aa');
    expect(await exchange('-')).to.equal(framed('55aa'));
    socket.destroy();
    expect(await done).to.eql({ sessionEnd: 'detached', changed: false });
  });

  it('stops running when GDB goes away', async () => {
    const { socket, exchange, done } = await serve('spin');
    await exchange(framed('c'), /\+/);
    socket.destroy();
    expect((await done).sessionEnd).to.equal('detached');
  });

  it('lets page faults pass when GDB would', async () => {
    const { socket, ask } = await serve('stray', { stopOnPageFaults: true });
    expect(await ask('c')).to.equal('T0b');
    expect(await ask('bc')).to.equal('T05replaylog:begin;');
    await ask('QPassSignals:0e;0b');
    expect(await ask('c')).to.equal('W00');
    socket.destroy();
  });

  it('hands typed keys to the guest', async () => {
    const keys = ['', '', 'x', 'y.'];
    const session = await serve('echo', {
      input: { pollInput: async () => Buffer.from(keys.shift() ?? '') },
    });
    expect(await session.ask('c')).to.equal('W00');
    expect(session.printed.match(/\w(?= after)/g)).to.eql(['x', 'y']);
    session.socket.destroy();
  });
});
