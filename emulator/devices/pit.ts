import type { Timer } from '../clock.js';
import type { InterruptController } from './interrupt-controller.js';
import type { Device, Motherboard } from './motherboard.js';
import { Oscillator } from './oscillator.js';
import { PitCounter } from './pit-counter.js';
import { draw } from './seeded.js';

export const PIT_HERTZ = 1_193_182;
export const TIMER_IRQ = 0;

const FIRST_PORT = 0x40;
const CONTROL = 3;
const READ_BACK = 3;
const READ_BACK_SKIP_STATUS = 0x10;
const READ_BACK_SKIP_COUNT = 0x20;
const ACCESS_MASK = 0x30;
const BIOS_SQUARE_WAVE = 0x36;
const BIOS_REFRESH = { control: 0x14, count: 18 };

const SYSTEM_CONTROL_PORT = 0x61;
const SPEAKER_GATE = 0x01;
const SYSTEM_CONTROL_WRITABLE = 0x0f;
const REFRESH_TOGGLE = 0x10;
const SPEAKER_OUTPUT = 0x20;

/** With a seed, a tick comes up to this fraction of a period early or late. */
const JITTER = 1 / 64;

/** The 8254 and port 0x61. Only counter 0's rising edges are events; the rest is worked out when it is read. */
export class Pit implements Device {
  state = {
    systemControl: 0,
    /** The cycles of counter 0's latest delivered edge and of its next, before jitter. */
    lastEdge: 0,
    nextEdge: Infinity,
    /** Random numbers drawn so far. */
    draws: 0,
  };
  readonly counters = [new PitCounter(), new PitCounter(), new PitCounter()];
  private readonly oscillator: Oscillator;
  private readonly timer: Timer;

  constructor(
    private readonly board: Motherboard,
    private readonly interrupts: InterruptController,
    private readonly seed: number,
  ) {
    this.oscillator = new Oscillator(board.clock, PIT_HERTZ);
    this.timer = board.clock.createTimer(() => this.tick());
    board.ports.attach(FIRST_PORT, 4, {
      read: (offset) => (offset === CONTROL ? 0xff : this.counters[offset].read(this.oscillator.now)),
      write: (offset, value) =>
        offset === CONTROL ? this.writeControl(value) : this.writeCount(offset, value),
    });
    board.ports.attach(SYSTEM_CONTROL_PORT, 1, {
      read: () => this.readSystemControl(),
      write: (_offset, value) => {
        this.state.systemControl = value & SYSTEM_CONTROL_WRITABLE;
        this.counters[2].setGate((value & SPEAKER_GATE) !== 0, this.oscillator.now);
      },
    });
    this.setUpAsBios();
  }

  get willInterrupt(): boolean {
    return this.state.nextEdge !== Infinity;
  }

  /** Moves the next tick, if one is coming, to exactly `instructions` from now. Later ones keep their distance. */
  delayNextTick(instructions: number): void {
    if (!this.willInterrupt) return;
    const at = this.board.clock.now + instructions;
    const cycles = this.oscillator.cycleAt(at) - this.state.nextEdge;
    this.counters[0].shift(cycles);
    this.state.lastEdge += cycles;
    this.state.nextEdge += cycles;
    this.timer.set(at);
  }

  private setUpAsBios(): void {
    const [system, refresh, speaker] = this.counters;
    system.writeControl(BIOS_SQUARE_WAVE);
    this.writeCount(0, 0);
    this.writeCount(0, 0);
    refresh.writeControl(BIOS_REFRESH.control);
    refresh.write(BIOS_REFRESH.count, 0);
    speaker.writeControl(BIOS_SQUARE_WAVE);
    speaker.setGate(false, 0);
  }

  private writeControl(value: number): void {
    const { now } = this.oscillator;
    const index = value >> 6;
    if (index === READ_BACK) {
      for (let selected = 0; selected < this.counters.length; selected++) {
        if (!(value & (2 << selected))) continue;
        if (!(value & READ_BACK_SKIP_COUNT)) this.counters[selected].latchCount(now);
        if (!(value & READ_BACK_SKIP_STATUS)) this.counters[selected].latchStatus(now);
      }
    } else if ((value & ACCESS_MASK) === 0) {
      this.counters[index].latchCount(now);
    } else {
      this.counters[index].writeControl(value);
      if (index === 0) this.restart(now);
    }
  }

  private writeCount(index: number, value: number): void {
    const counter = this.counters[index];
    const { now } = this.oscillator;
    const wasRepeating = counter.periodic && counter.running;
    counter.write(value, now);
    if (index !== 0) return;
    if (wasRepeating) {
      // An edge that jitter is holding back is still owed.
      const edge = counter.nextRise(Math.max(now, this.state.lastEdge));
      if (this.state.nextEdge > now && edge !== this.state.nextEdge) this.schedule(edge);
      return;
    }
    if (this.seed !== 0 && counter.periodic && counter.running) {
      counter.shift(Math.floor(this.draw() * counter.state.nextCount));
    }
    this.restart(now);
  }

  private restart(now: number): void {
    this.interrupts.setLine(TIMER_IRQ, this.counters[0].output(now));
    this.state.lastEdge = now;
    this.schedule(this.counters[0].nextRise(now));
  }

  private tick(): void {
    this.state.lastEdge = this.state.nextEdge;
    this.schedule(this.counters[0].nextRise(this.state.lastEdge));
    this.interrupts.pulse(TIMER_IRQ);
  }

  /** Jitter is measured from the true edge, never from the previous tick, so it cannot add up. */
  private schedule(edge: number): void {
    const counter = this.counters[0];
    this.state.nextEdge = edge;
    if (edge === Infinity) return this.timer.cancel();
    const spread = this.seed !== 0 && counter.periodic ? counter.state.nextCount * JITTER : 0;
    const jitter = spread === 0 ? 0 : Math.round((2 * this.draw() - 1) * spread);
    this.timer.set(this.oscillator.timeOf(edge + jitter));
  }

  /** The seed's next number in [0, 1). */
  private draw(): number {
    return draw(this.seed, this.state.draws++);
  }

  private readSystemControl(): number {
    const { now } = this.oscillator;
    const refresh = Math.floor(now / BIOS_REFRESH.count) % 2 ? REFRESH_TOGGLE : 0;
    return this.state.systemControl | refresh | (this.counters[2].output(now) ? SPEAKER_OUTPUT : 0);
  }
}
