import type { Timer } from '../clock.js';
import { fromBcd, toBcd } from './bcd.js';
import type { IrqLine } from './interrupt-controller.js';
import type { Device, Motherboard } from './motherboard.js';
import { Oscillator } from './oscillator.js';

export const CMOS_IRQ = 8;
export const CMOS_PORT = 0x70;
const HERTZ = 32_768;
const SIZE = 128;

const SECONDS = 0x00;
const MINUTES = 0x02;
const HOURS = 0x04;
const WEEKDAY = 0x06;
const DAY = 0x07;
const MONTH = 0x08;
const YEAR = 0x09;
const REGISTER_A = 0x0a;
const REGISTER_B = 0x0b;
const REGISTER_C = 0x0c;
const REGISTER_D = 0x0d;
const CENTURY = 0x32;
const DATE_REGISTERS = [SECONDS, MINUTES, HOURS, DAY, MONTH, YEAR, CENTURY];
/** Each of these is followed by its alarm. */
const ALARMED_REGISTERS = [SECONDS, MINUTES, HOURS];

const A_RATE = 0x0f;
const A_UPDATING = 0x80;
/** The 32,768 Hz crystal, and a periodic rate of 1,024 Hz. */
const A_BIOS = 0x26;
const B_24_HOUR = 0x02;
const B_BINARY = 0x04;
const B_SET = 0x80;
/** Enable bits in register B, and flags in register C. */
const UPDATE_ENDED = 0x10;
const ALARM = 0x20;
const PERIODIC = 0x40;
const SOURCES = UPDATE_ENDED | ALARM | PERIODIC;
const C_REQUEST = 0x80;
const D_BATTERY_GOOD = 0x80;
const HOURS_PM = 0x80;
const ALARM_ANY = 0xc0;
/** Register A warns of an update this many cycles (244 µs) ahead. */
const UPDATE_WARNING = 8;

/** The MC146818 clock and its RAM. It is switched on at the start of 1970 and follows guest time. */
export class Cmos implements Device {
  state = {
    index: 0,
    ram: new Uint8Array(SIZE),
    /** The date at power-on, in seconds since 1970. */
    epoch: 0,
    /** The cycle up to which the date registers and flags are current. */
    updatedTo: 0,
  };
  private readonly oscillator: Oscillator;
  private readonly timer: Timer;

  constructor(
    board: Motherboard,
    private readonly irq: IrqLine,
  ) {
    this.oscillator = new Oscillator(board.clock, HERTZ);
    this.timer = board.clock.createTimer(() => {
      this.catchUp();
      this.drive();
    });
    this.state.ram.set([A_BIOS, B_24_HOUR, 0, D_BATTERY_GOOD], REGISTER_A);
    this.showDate(0);
    board.ports.attach(CMOS_PORT, 2, {
      read: (offset) => (offset === 0 ? 0xff : this.read()),
      write: (offset, value) => {
        if (offset === 0) this.state.index = value % SIZE;
        else this.write(value);
      },
    });
  }

  /** While a request stands, the line cannot rise again until the guest reads register C. */
  get willInterrupt(): boolean {
    return this.nextEvent() !== Infinity;
  }

  private read(): number {
    const { index, ram } = this.state;
    this.catchUp();
    const value = ram[index];
    if (index === REGISTER_A) {
      const updating = this.state.updatedTo % HERTZ >= HERTZ - UPDATE_WARNING && !(ram[REGISTER_B] & B_SET);
      return updating ? value | A_UPDATING : value;
    }
    if (index !== REGISTER_C) return value;
    const request = this.requesting ? C_REQUEST : 0;
    ram[REGISTER_C] = 0;
    this.drive();
    return value | request;
  }

  private write(value: number): void {
    const { index, ram } = this.state;
    if (index === REGISTER_C || index === REGISTER_D) return;
    this.catchUp();
    const released = index === REGISTER_B && ram[REGISTER_B] & B_SET & ~value;
    ram[index] = index === REGISTER_A ? value & ~A_UPDATING : value;
    if (released || DATE_REGISTERS.includes(index)) {
      this.state.epoch = this.shownDate() - Math.floor(this.state.updatedTo / HERTZ);
    } else if (index === REGISTER_B && !(value & B_SET)) {
      this.showDate(Math.floor(this.state.updatedTo / HERTZ));
    }
    this.drive();
  }

  private get requesting(): boolean {
    const { ram } = this.state;
    return (ram[REGISTER_C] & ram[REGISTER_B] & SOURCES) !== 0;
  }

  /** Cycles between periodic flags. Rates 1 and 2 repeat rates 8 and 9. */
  private get period(): number {
    const rate = this.state.ram[REGISTER_A] & A_RATE;
    return rate === 0 ? Infinity : 1 << (rate < 3 ? rate + 6 : rate - 1);
  }

  private catchUp(): void {
    const { ram, updatedTo } = this.state;
    const { now } = this.oscillator;
    if (nextMultiple(updatedTo, this.period) <= now) ram[REGISTER_C] |= PERIODIC;
    if (nextMultiple(updatedTo, HERTZ) <= now && !(ram[REGISTER_B] & B_SET)) {
      this.showDate(Math.floor(now / HERTZ));
      const ringing = ALARMED_REGISTERS.every((at) => ram[at + 1] >= ALARM_ANY || ram[at + 1] === ram[at]);
      ram[REGISTER_C] |= ringing ? UPDATE_ENDED | ALARM : UPDATE_ENDED;
    }
    this.state.updatedTo = now;
  }

  private nextEvent(): number {
    const { ram, updatedTo } = this.state;
    if (this.requesting) return Infinity;
    const enabled = ram[REGISTER_B];
    const everySecond = enabled & (UPDATE_ENDED | ALARM) && !(enabled & B_SET) ? HERTZ : Infinity;
    return nextMultiple(updatedTo, Math.min(everySecond, enabled & PERIODIC ? this.period : Infinity));
  }

  private drive(): void {
    const next = this.nextEvent();
    if (next === Infinity) this.timer.cancel();
    else this.timer.set(this.oscillator.timeOf(next));
    this.irq(this.requesting);
  }

  private showDate(uptime: number): void {
    const { ram, epoch } = this.state;
    const date = new Date((epoch + uptime) * 1000);
    const encode = ram[REGISTER_B] & B_BINARY ? Number : toBcd;
    const hours = date.getUTCHours();
    ram[SECONDS] = encode(date.getUTCSeconds());
    ram[MINUTES] = encode(date.getUTCMinutes());
    ram[HOURS] =
      ram[REGISTER_B] & B_24_HOUR ? encode(hours) : encode(hours % 12 || 12) | (hours >= 12 ? HOURS_PM : 0);
    ram[WEEKDAY] = date.getUTCDay() + 1;
    ram[DAY] = encode(date.getUTCDate());
    ram[MONTH] = encode(date.getUTCMonth() + 1);
    ram[YEAR] = encode(date.getUTCFullYear() % 100);
    ram[CENTURY] = encode(Math.floor(date.getUTCFullYear() / 100));
  }

  private shownDate(): number {
    const { ram } = this.state;
    const decode = ram[REGISTER_B] & B_BINARY ? Number : fromBcd;
    const dial = decode(ram[HOURS] & ~HOURS_PM);
    const hours = ram[REGISTER_B] & B_24_HOUR ? dial : (dial % 12) + (ram[HOURS] & HOURS_PM ? 12 : 0);
    const year = decode(ram[CENTURY]) * 100 + decode(ram[YEAR]);
    const midnight = Date.UTC(year, decode(ram[MONTH]) - 1, decode(ram[DAY])) / 1000;
    return midnight + (hours * 60 + decode(ram[MINUTES])) * 60 + decode(ram[SECONDS]);
  }
}

function nextMultiple(after: number, step: number): number {
  return (Math.floor(after / step) + 1) * step;
}
