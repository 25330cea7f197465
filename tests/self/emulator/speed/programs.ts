import fc from 'fast-check';
import { drawCases } from '../cpu/cases.js';
import { WINDOW } from '../cpu/operands.js';

const FUNCTIONS = 10;
const REGISTERS = ['eax', 'ebx', 'ecx', 'edx', 'esi', 'edi'];
const CONDITIONS = 'o no b ae e ne be a s ns p np l ge le g'.split(' ');
/** Eight pages that the program unmaps at random, and that its page-fault handler maps again. */
const DEMAND_PAGED = 0x200000;

/** The pieces of a function's body. `n` is the function's number; `f` calls only later ones. */
function pieces(draw, cases, n) {
  const between = (min, max) => draw(fc.noBias, fc.integer({ min, max }));
  const pick = (choices) => choices[between(0, choices.length - 1)];
  const register = () => pick(REGISTERS);
  const local = () => `dword ptr [ebp - ${between(1, 12) * 4}]`;
  const paged = () => `mov esi, [digest]; and esi, 0x6fff; add esi, ${DEMAND_PAGED}`;
  const arithmetic = () =>
    `${pick(['add', 'adc', 'sub', 'xor', 'mov', 'cmp'])} ${pick([`${register()}, ${local()}`, `${local()}, ${register()}`, `${register()}, ${between(-9, 999)}`])}`;
  const call = () =>
    n + 1 < FUNCTIONS ? `call f${between(Math.max(n + 1, FUNCTIONS - 4), FUNCTIONS - 1)}` : 'nop';
  const rarely = (body) => `test byte ptr [round], ${pick([7, 31, 127])}; jnz 8f; ${body}; 8:`;
  return Array.from({ length: between(3, 9) }, () =>
    pick([
      arithmetic,
      () => `rol dword ptr [digest], 5; add [digest], ${register()}`,
      () => `j${pick(CONDITIONS)} 7f; ${arithmetic()}; ${call()}; 7:`,
      call,
      () => `cli; ${arithmetic()}; sti`,
      // Long enough for an interrupt to be waiting, with each kind of instruction in the shadow.
      () =>
        `cli; mov ecx, ${between(1, 60)}; 4: loop 4b; sti; ${pick(['sti', 'cli; sti', 'jmp 3f; nop; 3:', 'out 0x80, al', call()])}`,
      () => `${paged()}; ${pick(['add [esi], eax', 'mov eax, [esi]', 'xchg [esi], bx'])}`,
      () =>
        `${paged()}; lea edi, [esi + ${between(-9, 99) + 9}]; mov ecx, ${between(0, 40)}; rep ${pick(['movsb', 'movsd', 'stosw', 'cmpsb'])}`,
      () =>
        `mov [saved_esp], esp; mov esp, ${WINDOW.stack}; ${cases.pop().lines.join('\n')}\nmov esp, [saved_esp]; lea ebp, [esp + 48]; cld; sti`,
      // A segment register is loaded again, while its descriptor's base sometimes moves.
      () =>
        `${rarely('add byte ptr [gdt + SPARE + 2], 4')}; ${pick(['push gs; pop gs', 'mov eax, gs; mov gs, eax'])}; add ebx, gs:[ticks]`,
      // One word by two routes, one of them through the stack.
      () =>
        `lea esi, [ebp - 8]; mov ${local()}, eax; push ebx; add [esi + ${between(-45, 3)}], ecx; pop ebx; add eax, ${local()}`,
      // Self-modifying code: an operand further on in the same trace, and an opcode of this one.
      () => `${rarely(`mov [6f + 1], ${register()}`)}; 6: mov eax, 0x12345678`,
      () => `6: add eax, ebx; ${rarely('xor byte ptr [6b], 0x30')}`,
      // Eviction, with and without the flush that it needs.
      () =>
        rarely(
          `and byte ptr [PAGE_TABLE + ${(DEMAND_PAGED >> 10) + 4 * between(0, 7)}], ~0x61; ${pick(['nop', 'mov eax, cr3; mov cr3, eax'])}`,
        ),
      // Loops that wait for a tick: some change nothing, and some only seem to.
      () =>
        rarely(
          `mov edx, [ticks]; 5: ${pick(['nop', 'call poll', 'inc ecx', `inc ${local()}`, 'inc dword ptr [digest]', 'xor ebx, 1', 'neg dword ptr [digest]', 'in al, 0x40; add [digest], al; xor eax, eax'])}; cmp edx, [ticks]; je 5b`,
        ),
    ])(),
  );
}

/**
 * A random program that never ends. Its timer handler folds the interrupted state into memory and prints a byte of
 * it, so an interrupt that lands one instruction off changes everything after it.
 */
export function drawProgram(seed) {
  const [draw] = fc.sample(fc.gen(), { seed, numRuns: 1 });
  const between = (min, max) => draw(fc.noBias, fc.integer({ min, max }));
  const cases = drawCases(seed, 9 * FUNCTIONS);
  const functions = Array.from(
    { length: FUNCTIONS },
    (_, n) =>
      `.skip ${between(0, 1500)}\nf${n}: push ebp; mov ebp, esp; sub esp, 48\n${pieces(draw, cases, n).join('\n')}\nleave; ret`,
  );
  return `
    .set ticks, 0x1a00; .set digest, ticks + 4; .set round, ticks + 8; .set saved_esp, ticks + 12
    descriptor SPARE, 0, 0xffff, 0x92
    load %gs, SPARE
    gate 0, divide_error
    gate 8, tick
    gate 14, page_fault
    .intel_syntax noprefix
    mov al, 0x34; out 0x43, al; mov al, ${between(0, 255)}; out 0x40, al; mov al, ${between(1, 30)}; out 0x40, al
    mov al, 0xfe; out 0x21, al
    mov esp, ${0x100000 + between(0, 40) * 4}
    sti
  again:
    ${functions.map((_, n) => `call f${n}`).join('; ')}
    inc dword ptr [round]
    jmp again
  poll: pushfd; cli; mov eax, [ticks]; sti; add esp, 4; ret
  tick:
    pushad
    mov ecx, 11
  1: mov eax, [esp + 4 * ecx - 4]; rol dword ptr [digest], 3; add [digest], eax; loop 1b
    inc dword ptr [ticks]
    mov al, [digest]; mov dx, 0x3f8; out dx, al
    mov al, 0x20; out 0x20, al
    popad; iretd
  page_fault:
    push eax; mov eax, cr2; add [digest], eax; shr eax, 12; or byte ptr [PAGE_TABLE + 4 * eax], 1
    mov eax, [esp + 8]; add [digest], eax; pop eax; add esp, 4; iretd
  divide_error:
    push dword ptr [resume_eip]; pop dword ptr [esp]; and dword ptr [esp + 8], 0xffff; iretd
    ${functions.join('\n')}
    .att_syntax`;
}
