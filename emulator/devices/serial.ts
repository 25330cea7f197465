import type { IrqLine } from './interrupt-controller.js';
import type { Device, Motherboard } from './motherboard.js';

export const SERIAL_IRQ = 4;
export const COM1 = 0x3f8;

const DATA = 0;
const IER = 1;
const IIR_FCR = 2;
export const LCR = 3;
const MCR = 4;
const LSR = 5;
export const MSR = 6;
const SCRATCH = 7;

const IER_RECEIVE = 0x01;
const IER_TRANSMIT = 0x02;
const IIR_NONE = 0x01;
const IIR_TRANSMIT = 0x02;
const IIR_RECEIVE = 0x04;
const IIR_TIMEOUT = 0x0c;
const IIR_FIFOS = 0xc0;
const FCR_ENABLE = 0x01;
const FCR_CLEAR_RECEIVE = 0x02;
const FCR_CLEAR_TRANSMIT = 0x04;
const LCR_DLAB = 0x80;
const MCR_LOOPBACK = 0x10;
const LSR_DATA_READY = 0x01;
const LSR_TRANSMITTER_EMPTY = 0x60;
/** Carrier detect, data set ready and clear to send. */
const MSR_CONNECTED = 0xb0;
const TRIGGER_LEVELS = [1, 4, 8, 14];
const FIFO_SIZE = 16;

/** COM1, a 16550A on an infinitely fast line: a byte is sent as it is written, and input never overruns. */
export class Serial implements Device {
  state = {
    divisor: 12,
    ier: 0,
    fcr: 0,
    lcr: 0x03,
    mcr: 0,
    scratch: 0,
    transmitInterrupt: false,
    /** Input from outside. The sender holds it until it is read, so clearing the FIFO loses none. */
    input: [] as number[],
    inputRead: 0,
    loopedBack: [] as number[],
  };

  constructor(
    private readonly board: Motherboard,
    private readonly irq: IrqLine,
  ) {
    board.ports.attach(COM1, 8, {
      read: (offset) => this.read(offset),
      write: (offset, value) => this.write(offset, value),
    });
  }

  send(byte: number): void {
    const { state } = this;
    state.transmitInterrupt = false;
    this.update();
    if (!(state.mcr & MCR_LOOPBACK)) this.board.events.of.serial.emit(byte);
    else if (state.loopedBack.length < FIFO_SIZE) state.loopedBack.push(byte);
    state.transmitInterrupt = true;
    this.update();
  }

  receive(bytes: Iterable<number>): void {
    const { state } = this;
    state.input = [...state.input.slice(state.inputRead), ...bytes];
    state.inputRead = 0;
    this.update();
  }

  private read(offset: number): number {
    const { state } = this;
    if (state.lcr & LCR_DLAB && offset <= IER) return (state.divisor >> (8 * offset)) & 0xff;
    switch (offset) {
      case DATA:
        return this.takeByte();
      case IER:
        return state.ier;
      case IIR_FCR:
        return this.identify();
      case LCR:
        return state.lcr;
      case MCR:
        return state.mcr;
      case LSR:
        return LSR_TRANSMITTER_EMPTY | (this.waiting > 0 ? LSR_DATA_READY : 0);
      case MSR:
        return state.mcr & MCR_LOOPBACK ? loopModemLines(state.mcr) : MSR_CONNECTED;
      default:
        return state.scratch;
    }
  }

  private write(offset: number, value: number): void {
    const { state } = this;
    if (state.lcr & LCR_DLAB && offset <= IER) {
      state.divisor =
        offset === DATA ? (state.divisor & 0xff00) | value : (state.divisor & 0xff) | (value << 8);
      return;
    }
    switch (offset) {
      case DATA:
        return this.send(value);
      case IER:
        // Only a change of the enable bit renews a transmit interrupt that reading IIR has cleared.
        if ((state.ier ^ value) & IER_TRANSMIT) state.transmitInterrupt = (value & IER_TRANSMIT) !== 0;
        state.ier = value & 0x0f;
        break;
      case IIR_FCR:
        this.controlFifos(value);
        break;
      case LCR:
        state.lcr = value;
        break;
      case MCR:
        state.mcr = value & 0x1f;
        break;
      case SCRATCH:
        state.scratch = value;
    }
    this.update();
  }

  private controlFifos(value: number): void {
    const { state } = this;
    const toggled = (state.fcr ^ value) & FCR_ENABLE;
    if (toggled || value & FCR_CLEAR_RECEIVE) state.loopedBack.length = 0;
    if (toggled || value & FCR_CLEAR_TRANSMIT) state.transmitInterrupt = true;
    state.fcr = value;
  }

  /** How many bytes the guest has yet to read. */
  get waiting(): number {
    const { mcr, input, inputRead, loopedBack } = this.state;
    return loopedBack.length + (mcr & MCR_LOOPBACK ? 0 : input.length - inputRead);
  }

  private takeByte(): number {
    const { state } = this;
    if (this.waiting === 0) return 0;
    const byte = state.loopedBack.shift() ?? state.input[state.inputRead++];
    // Without a FIFO each byte arrives by itself, with an edge of its own.
    if (!(state.fcr & FCR_ENABLE) && !this.transmitPending) this.irq(false);
    this.update();
    return byte;
  }

  private get transmitPending(): boolean {
    return this.state.transmitInterrupt && (this.state.ier & IER_TRANSMIT) !== 0;
  }

  private get cause(): number {
    const { ier, fcr } = this.state;
    if (ier & IER_RECEIVE && this.waiting > 0) {
      return fcr & FCR_ENABLE && this.waiting < TRIGGER_LEVELS[fcr >> 6] ? IIR_TIMEOUT : IIR_RECEIVE;
    }
    return this.transmitPending ? IIR_TRANSMIT : IIR_NONE;
  }

  private identify(): number {
    const { cause, state } = this;
    if (cause === IIR_TRANSMIT) state.transmitInterrupt = false;
    this.update();
    return cause | (state.fcr & FCR_ENABLE ? IIR_FIFOS : 0);
  }

  private update(): void {
    this.irq(this.cause !== IIR_NONE);
  }
}

/** In loopback DTR shows as DSR, RTS as CTS, OUT1 as RI and OUT2 as DCD. */
function loopModemLines(mcr: number): number {
  return ((mcr & 0x01) << 5) | ((mcr & 0x02) << 3) | ((mcr & 0x0c) << 4);
}
