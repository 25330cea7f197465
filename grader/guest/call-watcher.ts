/** Reports calls of a kernel's functions, and their returns. A function that the kernel lacks is never reported. */
import type { Machine } from '../../emulator/index.js';
import type { SymbolTable } from './symbols.js';
import type { Thread, ThreadTracker } from './threads.js';

/** Every panic of a Pintos kernel goes through this function. */
export const PANIC_FUNCTION = 'debug_panic';

export interface OpenCall {
  name: string;
  /** Its first two arguments. */
  first: number;
  second: number;
  /** The stack pointer on entry. */
  stackPointer: number;
  onReturn?: (result: number, first: number, second: number) => void;
}

/** Calls `listener` just before each first instruction of the function `name`. */
export function onCall(machine: Machine, symbols: SymbolTable, name: string, listener: () => void): void {
  const address = symbols.find(name)?.address;
  if (address !== undefined) machine.onReach(address, listener);
}

/** Its listeners do not keep a loop from being skipped. */
export class CallWatcher {
  /** The followed calls that a thread, by default the current one, is inside. The outermost is first. */
  readonly inProgress: (thread?: Thread) => OpenCall[];
  private readonly returnAddresses = new Set<number>();

  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    threads: ThreadTracker,
  ) {
    this.inProgress = threads.perThread(() => []);
  }

  onCall(name: string, listener: (first: number) => void): void {
    const { machine, symbols } = this;
    const report = (): void => listener(symbols.abi.argument(machine.guest, 0));
    onCall(machine, symbols, name, machine.events.skippable(report));
  }

  /** Lists calls of `name` as in progress until they return. */
  follow(name: string, onReturn?: OpenCall['onReturn']): void {
    const { guest, events } = this.machine;
    const { abi } = this.symbols;
    const unwind = events.skippable(() => this.unwind());
    this.onCall(name, (first) => {
      const stackPointer = abi.stackPointer(guest);
      this.inProgress().push({ name, first, second: abi.argument(guest, 1), stackPointer, onReturn });
      const returnAddress = abi.caller(guest.memory, stackPointer).pc + 1;
      if (!this.returnAddresses.has(returnAddress)) this.machine.onReach(returnAddress, unwind);
      this.returnAddresses.add(returnAddress);
    });
  }

  private unwind(): void {
    const { guest } = this.machine;
    const { abi } = this.symbols;
    const calls = this.inProgress();
    for (let call = calls.at(-1); call && call.stackPointer < abi.stackPointer(guest); call = calls.at(-1)) {
      calls.pop();
      call.onReturn?.(abi.result(guest), call.first, call.second);
    }
  }
}
