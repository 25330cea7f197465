import type { Motherboard } from './motherboard.js';
import { DEFAULT_LEVEL, Pic } from './pic.js';

const MASTER_PORT = 0x20;
const SLAVE_PORT = 0xa0;
const CASCADE = 2;
const FIRST_SLAVE_IRQ = 8;

/** A device's wire to the interrupt controller. */
export type IrqLine = (high: boolean) => void;

/** What the CPU learns in an interrupt-acknowledge cycle. */
export interface Acknowledgement {
  vector: number;
  irq: number;
  /** The chip had no request left. It put nothing in service, though for IRQ 15 the master did. */
  spurious: boolean;
}

/** The PC's two 8259As, the slave on the master's input 2. */
export class InterruptController {
  readonly master: Pic;
  readonly slave: Pic;

  constructor(
    private readonly board: Motherboard,
    private readonly latchesEdges: boolean,
  ) {
    // A BIOS leaves the timer, keyboard, cascade, floppy, clock, FPU and disks unmasked, and the timer's output high.
    this.master = new Pic(true, { vectorBase: 0x08, icw3: 1 << CASCADE, imr: 0xb8, lines: 1 }, (level) =>
      this.reportEoi('master', level),
    );
    this.slave = new Pic(false, { vectorBase: 0x70, icw3: CASCADE, imr: 0x1e, lines: 0 }, (level) =>
      this.reportEoi('slave', level),
    );
    this.attach(MASTER_PORT, this.master);
    this.attach(SLAVE_PORT, this.slave);
  }

  line(irq: number): IrqLine {
    return (high) => this.setLine(irq, high);
  }

  setLine(irq: number, high: boolean): void {
    const chip = this.chipOf(irq);
    const bit = 1 << (irq % FIRST_SLAVE_IRQ);
    if (((chip.state.lines & bit) !== 0) === high) return;
    chip.setLine(irq % FIRST_SLAVE_IRQ, high, this.latchesEdges);
    this.update();
    if (high) this.reportRise(irq, false);
  }

  /** Takes a line low and at once high again. A request that was still waiting merges with the new one. */
  pulse(irq: number): void {
    const chip = this.chipOf(irq);
    const level = irq % FIRST_SLAVE_IRQ;
    const lost = (chip.state.irr & (1 << level)) !== 0;
    chip.setLine(level, false);
    chip.setLine(level, true);
    this.update();
    this.reportRise(irq, lost);
  }

  /** Lowers a line too late for INTR to follow: if it alone was asking, the CPU gets a spurious interrupt. */
  withdraw(irq: number): void {
    const chip = this.chipOf(irq);
    const wasAsking = chip.output;
    chip.setLine(irq % FIRST_SLAVE_IRQ, false);
    if (wasAsking && !chip.output) chip.state.held = true;
    this.update();
  }

  /** Whether a request on `irq` would reach the CPU as the masks and in-service bits stand. */
  wouldDeliver(irq: number): boolean {
    if (this.chipOf(irq).winner(1 << (irq % FIRST_SLAVE_IRQ)) < 0) return false;
    return irq < FIRST_SLAVE_IRQ || this.wouldDeliver(CASCADE);
  }

  /** A bit for each of IRQ 0 to 15 that awaits its EOI. */
  get inService(): number {
    return this.master.state.isr | (this.slave.state.isr << FIRST_SLAVE_IRQ);
  }

  /** How many interrupts `irq` has delivered since its chip was initialised. */
  served(irq: number): number {
    return this.chipOf(irq).state.served[irq % FIRST_SLAVE_IRQ];
  }

  acknowledge(): Acknowledgement {
    let chip = this.master;
    let level = chip.acknowledge();
    if (level === CASCADE && chip.hasSlave(level)) {
      chip = this.slave;
      level = chip.acknowledge();
      // The slave's INT falls during the cycle, so that its next request is a new edge.
      this.master.setLine(CASCADE, false);
    }
    this.update();
    const named = level < 0 ? DEFAULT_LEVEL : level;
    const irq = chip === this.slave ? FIRST_SLAVE_IRQ + named : named;
    return { vector: chip.state.vectorBase + named, irq, spurious: level < 0 };
  }

  /** Carries the slave's output to the master, and the master's to the CPU. */
  update(): void {
    this.master.setLine(CASCADE, this.slave.output);
    this.board.setInterruptRequest(this.master.output);
  }

  private chipOf(irq: number): Pic {
    return irq < FIRST_SLAVE_IRQ ? this.master : this.slave;
  }

  private attach(port: number, chip: Pic): void {
    this.board.ports.attach(port, 2, {
      read: (offset) => {
        const value = chip.read(offset);
        this.update();
        return value;
      },
      write: (offset, value) => {
        chip.write(offset, value);
        this.update();
      },
    });
  }

  private reportRise(irq: number, lost: boolean): void {
    if (this.board.events.of.irq.wanted) this.board.events.of.irq.emit({ irq, lost });
  }

  private reportEoi(pic: 'master' | 'slave', level: number): void {
    if (!this.board.events.of.eoi.wanted) return;
    const first = pic === 'slave' ? FIRST_SLAVE_IRQ : 0;
    this.board.events.of.eoi.emit({ pic, irq: level < 0 ? undefined : first + level });
  }
}
