import { expect } from 'chai';
import { Disk, Machine } from '../../../../emulator/index.js';
import { Observers } from '../../../../grader/guest/observers/observers.js';
import { SymbolTable } from '../../../../grader/guest/symbols.js';
import { explainTripleFault } from '../../../../grader/judge/diagnosis/crash.js';
import { explainSystemCalls } from '../../../../grader/judge/diagnosis/programs/system-calls.js';
import { causeOf } from '../../../../grader/run/machine/endings.js';
import { assemble, LONG_MODE } from '../../emulator/cpu/program.js';
import { requireTools } from '../../support/tools.js';

/** The runtime's `UPPER`, plus the address of a boot sector. */
const START = 2 ** 39 + 0x7c00;
const FUNCTIONS = { thread_start: 0x1000, process_exec: 0x1010 };

/** Runs `body` as a kernel's only thread, and gives the case that a diagnosis would get at its first output. */
async function observe(body) {
  const functions = Object.entries(FUNCTIONS);
  const disk = await assemble(
    `movb $1, quiet
     movabs $UPPER + 0x5f00, %rsp
     call thread_start
     ${body}
     int $FINISH
     ${functions.map(([name, offset]) => `.org ${offset}\n${name}: ret`).join('\n')}`,
    LONG_MODE,
  );
  const machine = new Machine({ instructionsPerSecond: 1e6, disks: [new Disk(disk)] });
  const symbols = functions.map(([name, offset]) => ({ name, address: START + offset, size: 1, code: true }));
  const asked = { mostWork: Infinity, moment: 0, workAfterMoment: Infinity };
  const observers = new Observers(machine, new SymbolTable(symbols), asked);
  expect(machine.run(1e6)).to.eql({ reason: 'power-off' });
  const trace = (stack) =>
    (stack?.pieces ?? []).map(({ user, interruptedBy }) => ({ name: '0x1', user, interruptedBy }));
  return { observed: observers.report(), trace };
}

/** A process that replaces its program and is interrupted. Its next two system calls get no result, and the last prints. */
const PROCESS = `
        mov $0xc0000081, %ecx
        xor %eax, %eax
        mov $(USER_CODE - 16) << 16 | KERNEL_CODE, %edx
        wrmsr
        inc %ecx
        mov $entry, %eax
        mov $UPPER >> 32, %edx
        wrmsr
        movabs $UPPER + 0x6000, %rax
        mov %rax, TSS + 4
        mov $first, %edx
start:  .irp word, $USER_DATA, $USER_STACK, $2, $USER_CODE, %rdx
        push \\word
        .endr
        iretq
exec:   call process_exec
        mov $user, %edx
        jmp start
entry:  mov %rsp, %rbx
        movabs $UPPER + 0x6000, %rsp
        push %rbx
        cmp $3, %eax
        je exec
        cmp $10, %eax
        je 1f
        pop %rsp
        sysretq
1:      movb $0, quiet
        show %rax
        int $FINISH
command: .asciz "child one"
first:  mov $3, %eax
        mov $command, %edi
        syscall
user:   show %rax
        mov $14, %eax
        movabs $0x8004000000, %rdi
        mov $4096, %esi
        mov $1, %edx
        mov $3, %r10d
        mov $512, %r8d
        syscall
        mov $7, %eax
        mov $command, %edi
        syscall
        mov $10, %eax
        mov $1, %edi
        syscall`;

describe('diagnosing a 64-bit kernel', () => {
  before(function () {
    requireTools(this, 'as', 'ld');
  });

  const faultAt = async (address) =>
    explainTripleFault(await observe(`movabs $${address}, %rbx\nprobe mov (%rbx), %rax`));

  it('tells an address just below zero from a null pointer, and prints all of it', async () => {
    const { summary, guess } = await faultAt(-24);
    expect(summary).to.include('a page fault on address 0xffffffffffffffe8');
    expect(guess).to.include('list_entry');
    const ending = { reason: 'fault-loop', address: -24, pc: 0x400000 } as const;
    expect(causeOf({ ending, console: '', instructions: 0 }, 1)).to.include(
      '0xffffffffffffffe8 at 0x00400000',
    );
  });

  it('knows a pointer from freed memory, though its fault has no address', async () => {
    expect((await faultAt('0xccccccccccccccd0')).guess).to.include('freed memory');
    expect((await faultAt('0x1234567812345678')).guess).to.equal(undefined);
  });

  it('keeps the first fault when its handler returns to an address with no code', async () => {
    // The second fault's handler is the one that ends the run.
    const { observed } = await observe(`
        movw $handler, IDT + 16 * 14
        mov 0x300000, %rax
handler: cmpq $-1, 8(%rsp)
        je finish
        movq $-1, 8(%rsp)
        pop %rax
        iretq`);
    expect(observed.fault.isDiverted).to.equal(true);
    expect(observed.fault.stack.pieces[0].interruptedBy.address).to.equal(0x300000);
  });

  it("follows a process through its system calls, by KAIST's numbers and registers", async () => {
    const failure = await observe(PROCESS);
    const { timeline, stacks } = failure.observed;
    expect(timeline.threads).to.have.length(1);
    expect(stacks.moment[0].pieces.at(-1)).to.include({ user: true, program: 'child' });
    const { details, guess } = explainSystemCalls(failure, { value: 7 });
    expect(details.slice(1)).to.eql([
      '  exec ("child one") had not returned',
      '  mmap (0x8004000000, 4096, 1, 3, 512) gave 0xe',
      '  open ("child one") gave 7',
    ]);
    expect(guess).to.include("open stores no result in the frame's rax");
  });
});
