import type { InterruptEvent } from '../../../emulator/index.js';
import { hex } from '../../core/wording.js';
import type { MonitorContext } from './context.js';

interface Interruption {
  /** The address of the frame of an external interrupt that has not returned, or 0. */
  frame: number;
  irq: number;
  registers: Int32Array;
}

/** Compares the registers that an external interrupt found with those that its `iret` leaves. No layout is assumed. */
export class FrameMonitor {
  private readonly resumed: Int32Array;
  private readonly interruption: () => Interruption;

  constructor(private readonly context: MonitorContext) {
    this.resumed = new Int32Array(context.abi.preserved.length);
    this.interruption = context.threads.perThread(() => ({
      frame: 0,
      irq: 0,
      registers: this.resumed.slice(),
    }));
  }

  interrupt(event: InterruptEvent): void {
    const { irq, source, frame, from } = event;
    const open = this.interruption();
    if (irq !== undefined) {
      this.context.abi.copyPreserved(this.context.machine, open.registers, event);
      open.frame = frame;
      open.irq = irq;
    } else if (frame === open.frame) {
      // A thread that exited before it returned has left its page to another.
      open.frame = 0;
    } else if (source === 'exception' && from.ring === 0 && from.stackPointer === open.frame) {
      this.breach('iret', 'a frame that the CPU refused');
    }
  }

  iret(frame: number): void {
    const open = this.interruption();
    if (frame !== open.frame) return;
    const { resumed, context } = this;
    const { registers } = open;
    open.frame = 0;
    context.abi.copyPreserved(context.machine, resumed);
    for (let index = 0; index < resumed.length; index++) {
      if (resumed[index] === registers[index]) continue;
      const name = context.abi.preserved[index];
      return this.breach(name, `${name} changed from ${hex(registers[index])} to ${hex(resumed[index])}`);
    }
  }

  private breach(kind: string, change: string): void {
    const { registers, irq } = this.interruption();
    const position = this.context.abi.positionIn(registers);
    this.context.recordAt('handler-keeps-frame', kind, position, `IRQ ${irq} returned with ${change}`);
  }
}
