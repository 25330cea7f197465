import type { Device } from './motherboard.js';

const LINES = 8;
/** The level that a chip names when it is acknowledged and has no request left. */
export const DEFAULT_LEVEL = 7;

const ICW1 = 0x10;
const ICW1_NEEDS_ICW4 = 0x01;
const ICW1_SINGLE = 0x02;
const ICW1_LEVEL_TRIGGERED = 0x08;
const ICW4_AUTO_EOI = 0x02;
const ICW4_FULLY_NESTED = 0x10;
const OCW2_EOI = 0x20;
const OCW2_SPECIFIC = 0x40;
const OCW2_ROTATE = 0x80;
const OCW3 = 0x08;
const OCW3_READ_ISR = 0x01;
const OCW3_SELECT_REGISTER = 0x02;
const OCW3_POLL = 0x04;
const OCW3_SPECIAL_MASK = 0x20;
const OCW3_SELECT_MASK_MODE = 0x40;
const POLL_REQUEST = 0x80;

/** One Intel 8259A in 8086 mode. Levels count from 0 to 7, and -1 means none. */
export class Pic implements Device {
  state = {
    irr: 0,
    isr: 0,
    imr: 0,
    /** The input pins. */
    lines: 0,
    icw1: ICW1 | ICW1_NEEDS_ICW4,
    vectorBase: 0,
    /** On a master, a bit for each input that has a slave. On a slave, its number. */
    icw3: 0,
    icw4: 0,
    /** The initialisation word that the data port expects, or 0 once it takes the mask. */
    expectedWord: 0,
    highestPriority: 0,
    rotateOnAutoEoi: false,
    specialMask: false,
    readIsr: false,
    polling: false,
    /** INT stays raised until it is acknowledged, though its request has gone. */
    held: false,
    /** How many interrupts each level has delivered since the chip was initialised. Only observers read it. */
    served: new Array<number>(LINES).fill(0),
  };

  constructor(
    private readonly isMaster: boolean,
    setup: { vectorBase: number; icw3: number; imr: number; lines: number },
    private readonly onEoi: (level: number) => void,
  ) {
    Object.assign(this.state, setup);
  }

  /** The INT pin. */
  get output(): boolean {
    return this.state.held || this.winner(this.state.irr) >= 0;
  }

  hasSlave(level: number): boolean {
    const { icw1, icw3 } = this.state;
    return this.isMaster && !(icw1 & ICW1_SINGLE) && (icw3 & (1 << level)) !== 0;
  }

  /** In either trigger mode a request lasts only while its line is high, unless an edge is `latched`. */
  setLine(level: number, high: boolean, latched = false): void {
    const { state } = this;
    const bit = 1 << level;
    if (high) {
      state.irr |= bit & ~state.lines;
      state.lines |= bit;
    } else {
      if (!latched || state.icw1 & ICW1_LEVEL_TRIGGERED) state.irr &= ~bit;
      state.lines &= ~bit;
    }
  }

  /** The level that would be served among the bits of `requests`, given the mask and what is in service. */
  winner(requests: number): number {
    const { state } = this;
    const unmasked = requests & ~state.imr;
    if (unmasked === 0) return -1;
    const level = this.highest(unmasked);
    let blocking = this.inService();
    if (state.icw4 & ICW4_FULLY_NESTED && this.hasSlave(level)) blocking &= ~(1 << level);
    const bit = 1 << level;
    return !(blocking & bit) && this.highest(blocking | bit) === level ? level : -1;
  }

  /** Moves the winning request into service, and gives its level. */
  acknowledge(): number {
    const { state } = this;
    const level = this.take();
    if (level >= 0) state.served[level]++;
    if (level >= 0 && state.icw4 & ICW4_AUTO_EOI) {
      state.isr &= ~(1 << level);
      if (state.rotateOnAutoEoi) this.makeLowest(level);
    }
    return level;
  }

  read(offset: number): number {
    const { state } = this;
    if (state.polling) {
      state.polling = false;
      const level = this.take();
      return level < 0 ? 0 : POLL_REQUEST | level;
    }
    if (offset === 1) return state.imr;
    return state.readIsr ? state.isr : state.irr;
  }

  write(offset: number, value: number): void {
    if (offset === 1) this.writeData(value);
    else if (value & ICW1) this.initialise(value);
    else if (value & OCW3) this.writeOcw3(value);
    else this.writeOcw2(value);
  }

  private take(): number {
    const { state } = this;
    const level = this.winner(state.irr);
    state.held = false;
    if (level >= 0) {
      state.isr |= 1 << level;
      if (!(state.icw1 & ICW1_LEVEL_TRIGGERED)) state.irr &= ~(1 << level);
    }
    return level;
  }

  private initialise(icw1: number): void {
    const { state } = this;
    state.icw1 = icw1;
    state.irr = icw1 & ICW1_LEVEL_TRIGGERED ? state.lines : 0;
    state.isr = state.imr = state.icw4 = state.highestPriority = 0;
    state.rotateOnAutoEoi = state.specialMask = state.readIsr = state.polling = state.held = false;
    state.expectedWord = 2;
    state.served.fill(0);
  }

  private writeData(value: number): void {
    const { state } = this;
    const afterIcw3 = state.icw1 & ICW1_NEEDS_ICW4 ? 4 : 0;
    switch (state.expectedWord) {
      case 2:
        state.vectorBase = value & -LINES;
        state.expectedWord = state.icw1 & ICW1_SINGLE ? afterIcw3 : 3;
        break;
      case 3:
        state.icw3 = value;
        state.expectedWord = afterIcw3;
        break;
      case 4:
        state.icw4 = value;
        state.expectedWord = 0;
        break;
      default:
        state.imr = value;
    }
  }

  private writeOcw2(value: number): void {
    const { state } = this;
    const rotate = (value & OCW2_ROTATE) !== 0;
    if (value & OCW2_EOI) {
      const level = value & OCW2_SPECIFIC ? value % LINES : this.highest(this.inService());
      const ended = level >= 0 && (state.isr & (1 << level)) !== 0;
      if (ended) state.isr &= ~(1 << level);
      if (rotate && level >= 0) this.makeLowest(level);
      this.onEoi(ended ? level : -1);
    } else if (!(value & OCW2_SPECIFIC)) state.rotateOnAutoEoi = rotate;
    else if (rotate) this.makeLowest(value % LINES);
  }

  private writeOcw3(value: number): void {
    const { state } = this;
    state.polling = (value & OCW3_POLL) !== 0;
    if (value & OCW3_SELECT_REGISTER) state.readIsr = (value & OCW3_READ_ISR) !== 0;
    if (value & OCW3_SELECT_MASK_MODE) state.specialMask = (value & OCW3_SPECIAL_MASK) !== 0;
  }

  /** In special mask mode a masked level neither blocks others nor answers to a non-specific EOI. */
  private inService(): number {
    const { isr, imr, specialMask } = this.state;
    return specialMask ? isr & ~imr : isr;
  }

  private highest(levels: number): number {
    if (levels === 0) return -1;
    let level = this.state.highestPriority;
    while (!(levels & (1 << level))) level = (level + 1) % LINES;
    return level;
  }

  private makeLowest(level: number): void {
    this.state.highestPriority = (level + 1) % LINES;
  }
}
