/** Finds the code of the course's tests in a kernel or a user program, whatever the linker was told to do with it. */
import type { Abi, Branch } from '../abi.js';
import type { ElfFunction } from '../elf.js';

/** The functions by which a Pintos test says what it has seen. */
export const REPORTERS = ['msg', 'fail', 'pass'];
/** The compiler turns one of these into another as it sees fit. */
export const CONSOLE_FUNCTIONS = ['printf', 'vprintf', 'puts', 'putchar', 'putbuf'];
/** A program that can call one of these may lead its output elsewhere, or print in a way that is not followed. */
const UNFOLLOWED = ['dup', 'dup2', 'pipe', 'hprintf', 'vhprintf', 'writev'];
/** A program's calls of these are followed, as they decide what it prints. */
const PROGRAM_FUNCTIONS = ['write', 'vsnprintf', 'close'];

/** The object file that one of the course's test sources was compiled to. */
export interface TestObject {
  /** The source's path from the source root. */
  source: string;
  functions: ElfFunction[];
  /** Whether the course's text calls a console function. If not, such a call came from a submission's header. */
  prints: boolean;
}

export interface TestFunction extends Pick<ElfFunction, 'name' | 'address' | 'code'> {
  source: string;
  /** Whether it is from the file that defines the reporters, which anyone's code can call. */
  isHarness: boolean;
  /** The calls by which it prints, by address. */
  calls: (Branch & { callee: string })[];
  /** Where it jumps to a reporter, in place of a call and a return. */
  jumps: number[];
}

/** The test code in one kernel or user program. */
export interface TestImage {
  functions: TestFunction[];
  /** Whether it can print in a way that is not followed: by a pointer to a function, or to another descriptor. */
  hidesLines: boolean;
  /** Whether the linker has dropped the names of static functions, so that those of the tests cannot be found. */
  lacksLocals: boolean;
}

/** A Pintos test starts at `test_NAME` in the kernel, and in a user program at `main`, which may call `test_main`. */
export function isEntryPoint(name: string): boolean {
  return /^(main|test_\w+)$/.test(name);
}

/** Whether `linked` has the bytes of `compiled`, apart from the addresses that the linker fills in. */
function isLinkedFrom(compiled: ElfFunction, linked: ElfFunction, { wordBytes, relaxedBytes }: Abi): boolean {
  if (linked.code.length !== compiled.code.length) return false;
  const expected = Buffer.from(compiled.code);
  for (const { offset } of compiled.references) {
    const start = Math.max(0, offset - relaxedBytes);
    expected.set(linked.code.subarray(start, offset + wordBytes), start);
  }
  return expected.equals(linked.code);
}

/** A jump within one object leaves no reference. Bytes that only look like a jump are harmless, as none is executed. */
function jumpsTo(targets: readonly number[], { address, code }: ElfFunction, abi: Abi): number[] {
  const bytes = Buffer.from(code);
  const leadsThere = (offset: number): boolean =>
    abi.isFarJump(bytes, offset) || targets.includes(address + (abi.jumpTarget(bytes, offset) ?? NaN));
  return [...bytes.keys()].filter(leadsThere).map((offset) => address + offset);
}

/** The functions of `objects` that are in an executable, whose own functions are `linked`. */
export function findTestCode(
  linked: readonly ElfFunction[],
  objects: readonly TestObject[],
  abi: Abi,
): TestImage {
  const names = new Set(linked.map(({ name }) => name));
  const matches = objects.flatMap((object) =>
    object.functions
      .filter(({ name }) => names.has(name))
      .flatMap((compiled) =>
        linked
          .filter((found) => found.name === compiled.name && isLinkedFrom(compiled, found, abi))
          .map((found) => ({ object, compiled, found })),
      ),
  );
  const reporters = matches.flatMap(({ found }) => (REPORTERS.includes(found.name) ? found.address : []));
  let hidesLines = false;
  const functions = matches.map(({ object, compiled, found }): TestFunction => {
    const { name, address, code } = found;
    const followed = [...PROGRAM_FUNCTIONS, ...(object.prints ? CONSOLE_FUNCTIONS : [])];
    const calls = compiled.references.flatMap(({ offset, symbol: callee }) => {
      const branch = followed.includes(callee) ? abi.branchAround(compiled.code, offset) : undefined;
      hidesLines ||= UNFOLLOWED.includes(callee) || (followed.includes(callee) && !branch);
      return branch ? { callee, start: address + branch.start, end: branch.end && address + branch.end } : [];
    });
    const isHarness = object.functions.some((other) => REPORTERS.includes(other.name));
    return {
      name,
      address,
      code,
      source: object.source,
      isHarness,
      calls,
      jumps: jumpsTo(reporters, found, abi),
    };
  });
  const hasLocals = (all: readonly ElfFunction[]): boolean => all.some(({ global }) => !global);
  const lacksLocals = !hasLocals(linked) && matches.some(({ object }) => hasLocals(object.functions));
  return { functions, hidesLines, lacksLocals };
}
