import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Machine } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import type { Architecture } from '../../core/machines.js';
import { Connection } from './connection.js';
import { LOOPBACK } from './connection-help.js';
import { Debuggee } from './debuggee.js';
import type { DebugHost } from './forward.js';
import { History, type HistoryOptions } from './history.js';
import type { NoticeSource } from './notices.js';
import { type SessionEnd, Stub } from './stub.js';

/** How long the event loop may wait while the machine runs. */
const TURN_MILLISECONDS = 5;

/** The user's side of the guest's console. */
export interface ConsoleInput {
  /** Whether any input may still come. */
  readonly expectsInput: boolean;
  /** Gives the bytes typed since the last slice. It may wait first, and must if the guest is `asleep`. */
  pollInput(asleep: boolean): Promise<Uint8Array>;
}

export interface DebugOptions extends HistoryOptions {
  /** That of the kernel, by default i386. GDB holds one for a whole session. */
  architecture?: Architecture;
  /** 0 lets the system pick one. */
  port: number;
  onListening(port: number): void;
  stopOnPageFaults: boolean;
  notices?: NoticeSource;
  input?: ConsoleInput;
  /** Ends the session as if GDB had gone away. */
  signal?: AbortSignal;
}

/** Waits for the first client that sends anything, so that a probe of the port does not take GDB's place. */
async function accept({ port, onListening, signal }: DebugOptions): Promise<Socket | undefined> {
  const sockets = new Set<Socket>();
  const server = createServer();
  const chosen = new Promise<Socket | undefined>((resolve) => {
    signal?.addEventListener('abort', () => resolve(undefined));
    server.on('connection', (socket) => {
      sockets.add(socket.on('error', () => {}));
      socket.once('data', (data) => {
        socket.pause().unshift(data);
        resolve(socket);
      });
    });
  });
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'EADDRINUSE' ? 'it is in use, perhaps by an earlier run' : message;
    throw new UsageError(`Cannot wait for GDB on port ${port}: ${cause}. Choose another with --gdb-port.`);
  }
  onListening((server.address() as AddressInfo).port);
  const socket = await chosen;
  server.close();
  for (const other of sockets) if (other !== socket) other.destroy();
  return socket;
}

function debugHostOf(connection: Connection, history: History, input: ConsoleInput | undefined): DebugHost {
  let lastTurn = performance.now();
  return {
    tell: (message) => connection.print(message),
    async interrupted() {
      if (performance.now() - lastTurn > TURN_MILLISECONDS) {
        await nextTurn();
        lastTurn = performance.now();
      }
      return connection.interrupted;
    },
    async pollInput(asleep) {
      if (input === undefined || (asleep && !input.expectsInput)) return !asleep;
      const typed = await input.pollInput(asleep);
      if (typed.length > 0) history.change(() => history.machine.chipset.receiveSerial(typed));
      return true;
    },
  };
}

/**
 * Waits on the loopback interface for one GDB, and lets it drive `machine`, which is then left at the end of all
 * that has been run. Listeners on the machine hear a replayed event again, so subscribe them afterwards.
 */
export async function debugMachine(
  machine: Machine,
  options: DebugOptions,
): Promise<{ sessionEnd: SessionEnd; changed: boolean }> {
  const socket = await accept(options);
  if (socket === undefined) return { sessionEnd: 'detached', changed: false };
  options.signal?.addEventListener('abort', () => socket.destroy());
  const connection = new Connection(socket);
  socket.resume();
  try {
    const history = new History(machine, options);
    const debuggee = new Debuggee(
      history,
      debugHostOf(connection, history, options.input),
      options.architecture,
    );
    debuggee.forward.stopsOnPageFaults = options.stopOnPageFaults;
    debuggee.forward.notices = options.notices;
    const sessionEnd = await new Stub(connection, debuggee).serve();
    debuggee.release();
    return { sessionEnd, changed: history.changed };
  } finally {
    connection.close();
  }
}
