import { Clock } from '../../../../emulator/clock.js';
import { Chipset } from '../../../../emulator/devices/chipset.js';
import { EventBus } from '../../../../emulator/events.js';
import { PortBus } from '../../../../emulator/ports.js';
import { genericProfile } from '../../../../emulator/profiles.js';

/** A chipset with no CPU: the test moves time and works the ports. */
export class Bench {
  now = 0;
  intr = false;
  a20 = false;
  stops = [];
  ports = new PortBus();
  events = new EventBus();

  constructor({ rate = 1e6, disks = [], seed = 0, profile = genericProfile(rate / 1e6) } = {}) {
    this.clock = new Clock(this, rate);
    this.chipset = new Chipset(this, { profile, disks, seed });
  }

  stopBy() {}

  setInterruptRequest(raised) {
    this.intr = raised;
  }

  setA20(enabled) {
    this.a20 = enabled;
  }

  stop(reason) {
    this.stops.push(reason);
  }

  in(port) {
    return this.ports.read(port, 1);
  }

  out(port, ...bytes) {
    for (const byte of bytes) this.ports.write(port, byte, 1);
  }

  /** Programs both PICs as Pintos does, then leaves only `irqs` and the cascade unmasked. */
  listenTo(irqs, { icw1 = 0x11, icw4 = 0x01 } = {}) {
    const mask = irqs.reduce((bits, irq) => bits & ~(1 << irq), 0xfffb);
    this.out(0x20, icw1);
    this.out(0x21, 0x20, 0x04, icw4, mask & 0xff);
    this.out(0xa0, icw1);
    this.out(0xa1, 0x28, 0x02, icw4, mask >> 8);
    return this;
  }

  record(name) {
    const seen = [];
    this.events.on(name, (event) => seen.push(event));
    return seen;
  }

  advance(instructions) {
    const end = this.now + instructions;
    while (this.clock.next <= end) this.nextEvent();
    this.now = end;
  }

  nextEvent() {
    this.now = Math.max(this.now, this.clock.next);
    this.clock.fireDue();
  }

  /** Takes the waiting interrupt without ending it, and gives its line. */
  take() {
    return this.intr ? this.chipset.acknowledgeInterrupt().irq : undefined;
  }

  /** Waits as `hlt` does, then takes and ends the interrupt. Gives its line, or undefined if none can come. */
  serve() {
    while (!this.intr && this.chipset.canInterrupt()) this.nextEvent();
    const irq = this.take();
    if (irq >= 8) this.out(0xa0, 0x20);
    if (irq !== undefined) this.out(0x20, 0x20);
    return irq;
  }

  /** The times of the next `count` interrupts. */
  interruptTimes(count) {
    return Array.from({ length: count }, () => (this.serve() === undefined ? undefined : this.now));
  }
}
