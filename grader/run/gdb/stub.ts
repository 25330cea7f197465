/** The commands of GDB's remote protocol, as "Remote Protocol" in its manual gives them. */
import { type Connection, MAX_PACKET_BYTES } from './connection.js';
import type { Debuggee, Motion } from './debuggee.js';
import { timeOf } from './history.js';
import { describePause, type Hit, Signal } from './stop-points.js';

/** How a session ended. After `finished` the guest has powered off, or the user has gone on past its end. */
export type SessionEnd = 'finished' | 'detached' | 'killed';

type Reply = string | undefined;
type Command = [syntax: RegExp, run: (...fields: string[]) => Reply | Promise<Reply>];

const OK = 'OK';
const REFUSED = 'E01';
const UNKNOWN = '';
const FEATURES = [
  `PacketSize=${MAX_PACKET_BYTES.toString(16)}`,
  ...['qXfer:features:read', 'QStartNoAckMode', 'QPassSignals'].map((name) => `${name}+`),
  ...['swbreak', 'hwbreak', 'ReverseContinue', 'ReverseStep'].map((name) => `${name}+`),
].join(';');
const STOP_POINT_KINDS: Hit['kind'][] = ['software', 'hardware', 'write', 'read', 'access'];
/** Packets that are served, when they are well formed. */
const SERVED = /^[GpPmMcCsS]|^[Zz][0-4]/;

function number(hex: string): number {
  return parseInt(hex, 16);
}

/** An address as the machine takes it, which for 64 bits is signed. */
function addressOf(hex: string): number {
  return Number(BigInt.asIntN(64, BigInt(`0x${hex}`)));
}

/** Serves one GDB. */
export class Stub {
  private sessionEnd: SessionEnd | undefined;
  private lastStop = `S${Signal.Trap}`;
  /** The end of the run has been shown, and the machine has not moved since. */
  private endShownAt: number | undefined;

  private readonly commands: Command[] = [
    [/^\?$/, () => this.lastStop],
    [/^qSupported/, () => FEATURES],
    [/^qAttached/, () => '1'],
    [/^[HT]/, () => OK],
    [/^QStartNoAckMode$/, () => this.stopAcknowledging()],
    [/^QPassSignals:(.*)$/, (signals) => this.passSignals(signals.split(';'))],
    [
      /^qXfer:features:read:target\.xml:([\da-f]+),([\da-f]+)$/,
      (at, length) => describe(this.debuggee.registerFile.description, number(at), number(length)),
    ],
    [/^qRcmd,([\da-f]*)$/, (hex) => this.monitor(Buffer.from(hex, 'hex').toString())],
    [/^g$/, () => this.registers().join('')],
    [/^G([\da-f]+)$/, (hex) => this.writeRegisters(hex)],
    [/^p([\da-f]+)$/, (index) => this.registers().at(number(index)) ?? REFUSED],
    [/^P([\da-f]+)=([\da-f]+)$/, (index, hex) => this.writeRegister(number(index), hex)],
    [
      /^m([\da-f]{1,16}),([\da-f]+)$/,
      (address, length) => this.readMemory(addressOf(address), number(length)),
    ],
    [
      /^M([\da-f]{1,16}),([\da-f]+):([\da-f]*)$/,
      (at, length, hex) => this.writeMemory(addressOf(at), number(length), hex),
    ],
    [/^([Zz])([0-4]),([\da-f]{1,16}),([\da-f]{1,8})$/, (...fields) => this.changeStopPoint(fields)],
    // The packet's signal is ignored, since a PC has no signals.
    [/^(?:c|C[\da-f]{2})$/, () => this.move('continue')],
    [/^(?:s|S[\da-f]{2})$/, () => this.move('step')],
    [/^bc$/, () => this.move('reverse-continue')],
    [/^bs$/, () => this.move('reverse-step')],
    [/^D/, () => this.endSession('detached', OK)],
    [/^vKill/, () => this.endSession('killed', OK)],
    [/^k$/, () => this.endSession('killed', undefined)],
  ];

  constructor(
    private readonly connection: Connection,
    private readonly debuggee: Debuggee,
  ) {}

  async serve(): Promise<SessionEnd> {
    while (this.sessionEnd === undefined) {
      const packet = await this.connection.receive();
      if (packet === undefined) return 'detached';
      const reply = await this.answer(packet);
      if (reply !== undefined) this.connection.send(reply);
    }
    return this.sessionEnd;
  }

  private answer(packet: string): Reply | Promise<Reply> {
    for (const [syntax, run] of this.commands) {
      const match = syntax.exec(packet);
      if (match) return run(...match.slice(1));
    }
    return SERVED.test(packet) ? REFUSED : UNKNOWN;
  }

  private stopAcknowledging(): Reply {
    this.connection.acknowledges = false;
    return OK;
  }

  /** After `handle SIGSEGV nostop noprint`, GDB does not want to hear of page faults. */
  private passSignals(signals: string[]): Reply {
    this.debuggee.forward.passesPageFaults = signals.map(number).includes(number(Signal.Segmentation));
    return OK;
  }

  private monitor(command: string): Reply {
    for (const line of runMonitorCommand(command, this.debuggee)) this.connection.print(line);
    return OK;
  }

  private registers(): string[] {
    return this.debuggee.registerFile.encode(this.debuggee.registers());
  }

  private writeRegisters(hex: string): Reply {
    const changes = this.debuggee.registerFile.decodeChanges(this.debuggee.registers(), hex);
    if (changes === undefined) return REFUSED;
    this.debuggee.writeRegisters(changes);
    return OK;
  }

  private writeRegister(index: number, hex: string): Reply {
    const registers = this.registers();
    if (registers.at(index)?.length !== hex.length) return REFUSED;
    registers[index] = hex;
    return this.writeRegisters(registers.join(''));
  }

  private readMemory(address: number, length: number): Reply {
    const bytes = this.debuggee.readMemory(address, Math.min(length, MAX_PACKET_BYTES / 2));
    return Buffer.from(bytes).toString('hex') || REFUSED;
  }

  private writeMemory(address: number, length: number, hex: string): Reply {
    return hex.length === 2 * length && this.debuggee.writeMemory(address, Buffer.from(hex, 'hex'))
      ? OK
      : REFUSED;
  }

  private changeStopPoint([letter, kind, address, length]: string[]): Reply {
    if (!this.debuggee.canStopAt(addressOf(address))) return REFUSED;
    const change = letter === 'Z' ? 'insert' : 'remove';
    this.debuggee.stopPoints[change](STOP_POINT_KINDS[number(kind)], addressOf(address), number(length));
    return OK;
  }

  private async move(motion: Motion): Promise<Reply> {
    const { debuggee } = this;
    const pause = await debuggee.move(motion);
    const { moment } = debuggee.history;
    const { reply, message, exits } = describePause(pause, debuggee.machine, this.endShownAt === moment);
    this.endShownAt = pause.kind === 'ended' ? moment : undefined;
    if (message !== undefined) this.connection.print(message);
    return exits ? this.endSession('finished', reply) : (this.lastStop = reply);
  }

  private endSession(sessionEnd: SessionEnd, reply: Reply): Reply {
    this.sessionEnd = sessionEnd;
    return reply;
  }
}

function describe(description: string, offset: number, length: number): Reply {
  const isLast = offset + length >= description.length;
  return (isLast ? 'l' : 'm') + description.slice(offset, offset + length);
}

const HELP = [
  'monitor time                      the guest time, in instructions',
  'monitor page-faults on|off        whether each page fault stops the machine with SIGSEGV',
  'monitor findings all|errors|none  which broken rules stop the machine',
];
const SEVERITIES = { all: ['error', 'advice'], errors: ['error'], none: [] } as const;

/** Carries out what follows GDB's `monitor`, and gives the lines to print. */
function runMonitorCommand(command: string, { machine, history, forward }: Debuggee): string[] {
  const [name, value] = command.trim().split(/\s+/);
  if (name === 'time') return [`Instruction ${machine.now} of ${timeOf(history.end)} recorded.`];
  if (name === 'page-faults' && (value === 'on' || value === 'off')) {
    forward.stopsOnPageFaults = value === 'on';
    return [];
  }
  if (name === 'findings' && Object.hasOwn(SEVERITIES, value)) {
    forward.stopsOnFindings = SEVERITIES[value as keyof typeof SEVERITIES];
    return [];
  }
  return HELP;
}
