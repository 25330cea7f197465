import { Flag, type InterruptEvent, QUICK_REGISTERS } from '../../../emulator/index.js';
import { hex } from '../../core/wording.js';
import type { Scene } from './scene.js';

const ESP = QUICK_REGISTERS.indexOf('esp');
const EIP = QUICK_REGISTERS.indexOf('eip');
const EFLAGS = QUICK_REGISTERS.indexOf('eflags');
/** Delivery clears these before an observer can see them. */
const UNSEEN_FLAGS = Flag.Trap | Flag.NestedTask;

/** Compares the registers that an external interrupt found with those that its `iret` leaves. No layout is assumed. */
export class FrameMonitor {
  private readonly resumed = new Int32Array(QUICK_REGISTERS.length);

  constructor(private readonly scene: Scene) {}

  interrupt({ irq, source, frame, from }: InterruptEvent): void {
    const thread = this.scene.threads.current;
    if (irq !== undefined) {
      const { interrupted } = thread;
      this.scene.machine.copyRegisters(interrupted);
      interrupted[ESP] = from.esp;
      interrupted[EIP] = from.eip;
      interrupted[EFLAGS] = (interrupted[EFLAGS] | Flag.Interrupt) & ~UNSEEN_FLAGS;
      thread.frame = frame;
      thread.irq = irq;
    } else if (frame === thread.frame) {
      // A thread that exited before it returned has left its page to another.
      thread.frame = 0;
    } else if (source === 'exception' && from.ring === 0 && from.esp === thread.frame) {
      this.breach('iret', 'a frame that the CPU refused');
    }
  }

  iret(frame: number): void {
    const thread = this.scene.threads.current;
    if (frame !== thread.frame) return;
    const { resumed } = this;
    const { interrupted } = thread;
    thread.frame = 0;
    this.scene.machine.copyRegisters(resumed);
    resumed[EFLAGS] &= ~UNSEEN_FLAGS;
    for (let index = 0; index < resumed.length; index++) {
      if (resumed[index] === interrupted[index]) continue;
      const name = QUICK_REGISTERS[index];
      return this.breach(name, `${name} changed from ${hex(interrupted[index])} to ${hex(resumed[index])}`);
    }
  }

  private breach(kind: string, change: string): void {
    const { interrupted, irq } = this.scene.threads.current;
    const position = { eip: interrupted[EIP] >>> 0, esp: interrupted[ESP] >>> 0 };
    this.scene.recordAt('handler-keeps-frame', kind, position, `IRQ ${irq} returned with ${change}`);
  }
}
