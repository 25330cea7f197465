/** What an observer can subscribe to. Addresses and values are unsigned, except that an address of long mode is signed. Listeners must not alter the run. */
export interface MachineEvents {
  /** The CPU has pushed an interrupt frame and stands at the handler's first instruction. */
  interrupt: InterruptEvent;
  /** The CPU has executed a protected-mode `iret` that popped the frame at `frame`. */
  iret: { frame: number };
  /** 64-bit code has executed `syscall`, and the CPU stands at the kernel's first instruction, still on the caller's stack. */
  systemCall: Pick<InterruptEvent, 'from'>;
  /** The CPU has executed `sysret`. */
  systemReturn: undefined;
  /** An instruction, or the delivery of an interrupt, has faulted. Comes before the fault's own delivery. */
  fault: Fault;
  /** A PIC has received an end-of-interrupt command. `irq` (0 to 15) is the line it ended, if any was in service. */
  eoi: { pic: 'master' | 'slave'; irq: number | undefined };
  /** An interrupt line has risen. `lost` means that its previous request was still waiting. */
  irq: { irq: number; lost: boolean };
  /** The guest has read or written an I/O port. */
  port: { port: number; size: number; value: number; write: boolean };
  /** ESP has been loaded with an address in another page, by `mov`, by an interrupt from ring 3 or by `iretq` within a ring. */
  stackSwitch: { from: number; to: number };
  /** A push or call in ring 0 has written to `address`, below `Machine.stackLimit`, which is then cleared. */
  stackLimit: { address: number };
  /** `sti` or `popf` is setting IF, while `Machine.alert` is true. */
  interruptsOn: undefined;
  /** The CPU has executed `hlt`. */
  halt: { interruptsEnabled: boolean };
  /** The serial port has sent a byte. */
  serial: number;
  /** The machine has been taken back to a snapshot. */
  restore: undefined;
}

export interface InterruptEvent {
  vector: number;
  source: 'external' | 'software' | 'exception';
  /** For an external interrupt: its line, 0 to 15. */
  irq?: number;
  /** For an external interrupt: the PIC had no request left to serve, and expects no EOI. */
  spurious?: boolean;
  errorCode?: number;
  /** Linear address of the saved EIP on the handler's stack. */
  frame: number;
  /** The interrupted code. */
  from: { pc: number; stackPointer: number; ring: number };
}

export interface Fault {
  vector: number;
  errorCode: number | undefined;
  pc: number;
  stackPointer: number;
  framePointer: number;
  /** For a page fault: the address that was refused. */
  address?: number;
}

/** One kind of event. An emitter on a hot path looks at `wanted` before it builds one. */
class Channel<Event> {
  wanted = false;
  private listeners: ((event: Event) => void)[] = [];

  constructor(private readonly bus: { delivered: number }) {}

  on(listener: (event: Event) => void): () => void {
    this.replace([...this.listeners, listener]);
    return () => this.replace(this.listeners.filter((other) => other !== listener));
  }

  emit(event: Event): void {
    const { listeners } = this;
    this.bus.delivered += listeners.length;
    for (let index = 0; index < listeners.length; index++) listeners[index](event);
  }

  private replace(listeners: ((event: Event) => void)[]): void {
    this.listeners = listeners;
    this.wanted = listeners.length > 0;
  }
}

/** Typed subscriptions. */
export class EventBus {
  /** Counts events delivered. A stretch of the run in which it moved was observed, so it cannot be skipped. */
  delivered = 0;
  /** The channel of each event, through which the machine emits it. */
  readonly of: { readonly [Name in keyof MachineEvents]: Channel<MachineEvents[Name]> } = {
    interrupt: new Channel(this),
    iret: new Channel(this),
    systemCall: new Channel(this),
    systemReturn: new Channel(this),
    fault: new Channel(this),
    eoi: new Channel(this),
    irq: new Channel(this),
    port: new Channel(this),
    stackSwitch: new Channel(this),
    stackLimit: new Channel(this),
    interruptsOn: new Channel(this),
    halt: new Channel(this),
    serial: new Channel(this),
    restore: new Channel(this),
  };

  /** Subscribes `listener`, and gives the function that unsubscribes it. */
  on<Name extends keyof MachineEvents>(
    name: Name,
    listener: (event: MachineEvents[Name]) => void,
  ): () => void {
    return this.of[name].on(listener);
  }

  /** For a `skippable` listener that has just done something which it must do in every round. */
  forbidSkipping(): void {
    this.delivered++;
  }

  /**
   * Wraps a listener, of an event or of an address, for which a few rounds of a loop are as good as
   * any number of times. It then does not keep such a loop from being skipped.
   */
  skippable<Event = void>(listener: (event: Event) => void): (event: Event) => void {
    return (event) => {
      this.delivered--;
      listener(event);
    };
  }
}
