/**
 * The machine as host code sees it.
 *
 * Host code is a generator function bound to a guest address. When the CPU calls that address the generator
 * runs, and it yields operations for the CPU to carry out. Guest time passes only in operations, and
 * interrupts arrive only between them, by the CPU's ordinary path: through the IDT, onto the guest stack.
 */

/** One thing for the CPU to do. Host code gets these from `Guest` and never builds or reads them. */
export interface Operation {
  readonly kind: string;
}

/** A computation on the guest CPU that ends with a `T`. Nothing happens until it is run with `yield*`. */
export type Task<T = void> = Generator<Operation, T, number>;

/**
 * A cdecl function written in TypeScript. A numeric result goes to EAX; then the CPU executes `ret`.
 * `argumentsAt` is the guest address of its first 32-bit argument.
 */
export type HostFunction = (argumentsAt: number) => Task<number> | Task;

export type RegisterName = 'eax' | 'ecx' | 'edx' | 'ebx' | 'esp' | 'ebp' | 'esi' | 'edi';

/** Bytes of address space that one host function occupies. Guest memory there is neither read nor changed. */
export const HOST_FUNCTION_SIZE = 2;

/**
 * Guest memory by linear address, with the kernel's rights. Access takes no guest time and leaves no trace in
 * the page tables. Values are unsigned. An unmapped address throws a RangeError.
 */
export interface GuestMemory {
  read8(address: number): number;
  read16(address: number): number;
  read32(address: number): number;
  readBytes(address: number, length: number): Uint8Array;
  write8(address: number, value: number): void;
  write16(address: number, value: number): void;
  write32(address: number, value: number): void;
  writeBytes(address: number, bytes: ArrayLike<number>): void;
  isMapped(address: number): boolean;
}

export interface Guest {
  readonly memory: GuestMemory;

  /** Makes `body` the function at `address`, in place of any x86 code there. */
  bind(address: number, body: HostFunction): void;
  /** The unsigned value of a register now. */
  register(name: RegisterName): number;
  /** EFLAGS now. */
  flags(): number;

  /** Takes as long as `instructions` instructions. Interrupts can arrive at any one of them. */
  spend(instructions: number): Task;
  /** `spend` without suspending, for a whole number of instructions in which nothing happens. Else gives false. */
  trySpend(instructions: number): boolean;
  /**
   * Busy-waits until `done` gives true. `done` may depend only on what an interrupt, or a thread that an
   * interrupt lets run, can change: the CPU stays busy between interrupts without asking again.
   */
  spinUntil(done: () => Task<boolean>): Task;
  inb(port: number): Task<number>;
  outb(port: number, value: number): Task;
  outw(port: number, value: number): Task;
  cli(): Task;
  /** Enables interrupts. A pending one is taken before this returns. */
  sti(): Task;
  /** `hlt`: waits for an interrupt, and returns after its handler does. */
  hlt(): Task;
  /** `sti; hlt`, with no interrupt between the two. */
  stiHlt(): Task;
  /** `int vector`, with the given registers loaded first. Gives EAX after the handler returns. */
  int(vector: number, registers?: Partial<Record<Exclude<RegisterName, 'esp'>, number>>): Task<number>;
  /** Calls x86 or host code by the cdecl convention, on the current stack. Gives EAX; EDX is left in place. */
  call(address: number, ...args: number[]): Task<number>;
  /** Runs `body` with `bytes` of the guest stack set aside at the address that it is given, as C locals are. */
  withStack<T>(bytes: number, body: (address: number) => Task<T>): Task<T>;
}
