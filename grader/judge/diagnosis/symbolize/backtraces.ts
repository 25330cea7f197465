/** Turns the stacks of second runs into named backtraces, with one call of each tool for each program. */
import { PAGE_SIZE } from '../../../../emulator/index.js';
import { hexAddress } from '../../../core/wording.js';
import type { OpenInterrupt, SourceFrame, Stack, StackPiece } from '../../../guest/observers/observed.js';
import { walkStack } from '../../../guest/stack-walk.js';
import type { PlannedTest } from '../../../submission/build/plan.js';
import { ElfProgram, type Workplace } from './program.js';

/** Vectors below this are the CPU's exceptions. */
const FIRST_INTERRUPT = 0x20;
/** A thread's name holds this much of its command line. */
const NAME_LENGTH = 15;
/** Code that every thread or interrupt passes through, and that says nothing about either. */
const COMMON_CODE =
  /^(intr(_entry|_exit|[0-9a-f]{2}_stub)|kernel_thread|switch_(entry|threads)|_?start|catch_panic|syscall_entry|check_intr|no_sti)$/;
/** The library of 64-bit Pintos inlines this function into each of its system calls. */
const INLINED_CALL = 'syscall';

export interface BacktraceFrame extends SourceFrame {
  user: boolean;
  /** What interrupted this frame. */
  interruptedBy?: OpenInterrupt;
}

/** The innermost frame is first. */
export type Backtrace = BacktraceFrame[];

export function isException(entry: OpenInterrupt | undefined): entry is OpenInterrupt {
  return entry !== undefined && entry.vector < FIRST_INTERRUPT;
}

export function isNullAccess(entry: OpenInterrupt | undefined): boolean {
  return entry?.address !== undefined && entry.address >= 0 && entry.address < PAGE_SIZE;
}

/** An address inside the instruction at which `piece` stopped. After a trap, `pc` is already past it. */
function addressOf({ pc, interruptedBy: entry }: StackPiece): number {
  return entry && entry.vector >= FIRST_INTERRUPT && entry.irq === undefined ? pc - 1 : pc;
}

/** The file of the program that `command` starts, if just one of the test's fits. */
function programOf(command: string, { launch }: PlannedTest): string | undefined {
  const [word] = command.slice(0, NAME_LENGTH).split(' ');
  const fitting = launch.puts.filter(({ file, as = file }) => as.slice(0, NAME_LENGTH) === word);
  return fitting.length === 1 ? fitting[0].file : undefined;
}

/** `read` gives a file of the build folder. */
export async function traceStacks(
  stacks: readonly { stack: Stack; test: PlannedTest }[],
  read: (file: string) => Uint8Array,
  workplace: Workplace,
): Promise<(stack: Stack | undefined) => Backtrace> {
  const piecesByFile = new Map<string, StackPiece[]>();
  for (const { stack, test } of stacks) {
    for (const piece of stack.pieces.filter(({ frames }) => !frames)) {
      const file = piece.user ? programOf(piece.program ?? stack.name ?? '', test) : 'kernel.o';
      if (file !== undefined) piecesByFile.set(file, [...(piecesByFile.get(file) ?? []), piece]);
    }
  }

  const traced = new Map<StackPiece, SourceFrame[]>();
  for (const [file, pieces] of piecesByFile) {
    const program = await ElfProgram.open(() => read(file), workplace);
    const unwound = pieces.map((piece) => walkStack({ ...piece, pc: addressOf(piece) }, program));
    await program.lookUp(unwound.flat());
    pieces.forEach((piece, at) =>
      traced.set(
        piece,
        unwound[at].flatMap((address) => program.framesAt(address)),
      ),
    );
  }

  return (stack) =>
    (stack?.pieces ?? []).flatMap((piece) => {
      const { user, interruptedBy } = piece;
      const all = piece.frames ?? traced.get(piece) ?? [];
      const isCommon = (name: string): boolean => COMMON_CODE.test(name) || (user && name === INLINED_CALL);
      const frames = all.filter(
        ({ name }, at) => !isCommon(name) || (at === 0 && isException(interruptedBy)),
      );
      if (frames.length === 0 && (user || isException(interruptedBy)))
        frames.push({ name: hexAddress(piece.pc) });
      return frames.map((frame, at) => ({
        ...frame,
        user,
        interruptedBy: at === 0 ? interruptedBy : undefined,
      }));
    });
}
