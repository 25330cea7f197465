import type { Machine } from '../../../emulator/index.js';
import { StackReader } from '../stack-reader.js';
import type { SymbolTable } from '../symbols.js';

const WORD = 4;

export interface Call {
  name: string;
  /** Its first argument, and the word after that. */
  argument: number;
  second: number;
  /** Where its return address is. */
  esp: number;
  onReturn?: (result: number, argument: number, second: number) => void;
}

/** Reports calls of a kernel's functions, and their returns. A function that the kernel lacks is never called. */
export class CallWatcher {
  private readonly stack: StackReader;
  private readonly returnAddresses = new Set<number>();

  /** `inProgress` gives the running thread's list of calls, outermost first, for this to keep up to date. */
  constructor(
    private readonly machine: Machine,
    private readonly symbols: SymbolTable,
    private readonly inProgress: () => Call[] | undefined,
  ) {
    this.stack = new StackReader(machine.guest.memory, symbols);
  }

  onCall(name: string, listener: (argument: number, esp: number) => void): void {
    const address = this.symbols.find(name)?.address;
    if (address !== undefined) this.onReach(address, (esp) => listener(this.stack.word(esp + WORD), esp));
  }

  /** Lists calls of `name` as in progress until they return. */
  follow(name: string, onReturn?: Call['onReturn']): void {
    this.onCall(name, (argument, esp) => {
      this.inProgress()?.push({ name, argument, second: this.stack.word(esp + 2 * WORD), esp, onReturn });
      const returnAddress = this.stack.word(esp);
      if (this.returnAddresses.has(returnAddress)) return;
      this.returnAddresses.add(returnAddress);
      this.onReach(returnAddress, (espNow) => this.unwind(espNow));
    });
  }

  private unwind(esp: number): void {
    const calls = this.inProgress() ?? [];
    for (let call = calls.at(-1); call && call.esp < esp; call = calls.at(-1)) {
      calls.pop();
      call.onReturn?.(this.machine.guest.register('eax'), call.argument, call.second);
    }
  }

  private onReach(address: number, listener: (esp: number) => void): void {
    const { machine } = this;
    machine.onReach(
      address,
      machine.events.skippable(() => listener(machine.guest.register('esp'))),
    );
  }
}
