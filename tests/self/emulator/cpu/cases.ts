import fc from 'fast-check';
import { ARITHMETIC_FLAGS, DF, FAMILIES } from './instructions.js';
import { Operands, WINDOW, word } from './operands.js';

/** In the order that `popa` takes them. */
const SAVED = ['edi', 'esi', 'ebp', 'esp', 'ebx', 'edx', 'ecx', 'eax', 'eflags'];
const RESULT_BYTES = WINDOW.size + 4 * SAVED.length;
const POOL_WORDS = 1024;
/** The first cases of a program, which lie below 64 kB, run in a 16-bit code segment. */
const SIXTEEN_BIT_CASES = 150;

function drawCase(generate, index) {
  const operands = new Operands(generate);
  const { lines } = operands;
  const undefinedFlags = operands.drawSequence(Object.values(FAMILIES));
  const registers = SAVED.map(() => operands.immediate(32));
  registers[SAVED.indexOf('eflags')] = operands.between(0, 0xfff) & (ARITHMETIC_FLAGS | DF);
  const memory = operands.between(0, 4 * POOL_WORDS - WINDOW.size);
  return { lines, registers, memory, undefinedFlags, bits: index < SIXTEEN_BIT_CASES ? 16 : 32 };
}

/** Random instruction sequences, each with its starting state. None depends on an undefined flag. */
export function drawCases(seed, count) {
  return fc.sample(fc.gen(), { seed, numRuns: count }).map(drawCase);
}

/** A program that runs each case `repeats` times from the same state, and sends out the last result. */
export function programFor(cases, repeats) {
  const results = WINDOW.start + RESULT_BYTES;
  const entries = cases.map(
    ({ registers, memory, bits }, index) =>
      `.long ${registers}, pool + ${memory}, case${index}, ${bits === 16 ? 'CODE16' : 'KERNEL_CODE'}`,
  );
  // A change of code segment is no place for a trace to start, so each body opens with a near jump.
  const bodies = cases.map(
    ({ lines, bits }, index) =>
      `.code${bits}\ncase${index}: jmp 0f; 0:\n${lines.join('\n')}\njmp ${bits === 16 ? 'KERNEL_CODE:' : ''}record`,
  );
  return `
    .set entry, 0x1a00; .set repeats, entry + 4; .set target, entry + 8; .set final_esp, entry + 16
    gate 0, divide_error
    .intel_syntax noprefix
    mov dword ptr [entry], offset table
  next:
    mov dword ptr [repeats], ${repeats}
  again:
    mov esp, [entry]
    mov esi, [esp + 36]
    mov edi, ${WINDOW.start}
    mov ecx, ${WINDOW.size / 4}
    rep movsd
    lea esi, [esp + 40]
    mov edi, offset target
    movsd; movsd
    popad; popfd
    mov esp, ${WINDOW.stack}
    jmp fword ptr [target]
  record:
    mov [final_esp], esp
    mov esp, ${results}
    pushfd; pushad
    mov eax, [final_esp]
    mov [esp + 12], eax
    cld
    dec dword ptr [repeats]
    jnz again
    mov esp, offset KERNEL_STACK
    mov esi, ${WINDOW.start}
    mov ecx, ${RESULT_BYTES}
    call send
    add dword ptr [entry], 48
    cmp dword ptr [entry], offset table + ${48 * cases.length}
    jb next
    int FINISH
  divide_error:
    push dword ptr [resume_eip]
    pop dword ptr [esp]
    and dword ptr [esp + 8], 0xffff
    iretd
    ${bodies.join('\n')}
    .att_syntax
  table:
    ${entries.join('\n')}
  pool:
    .long ${fc.sample(word, { seed: 1, numRuns: POOL_WORDS })}`;
}

/** Describes each case whose registers, defined flags or memory differ between two runs of the program. */
export function differences(cases, expected, actual) {
  const total = cases.length * RESULT_BYTES;
  if (expected.length !== total) return [`the reference sent ${expected.length} bytes of ${total}`];
  return cases.flatMap(({ lines, bits, registers, undefinedFlags }, index) => {
    const start = index * RESULT_BYTES;
    if (start > actual.length) return [];
    const wrong = start === actual.length ? ['the run ended here'] : [];
    for (let offset = 0; offset < RESULT_BYTES && start < actual.length; offset += 4) {
      const name = SAVED[(offset - WINDOW.size) / 4] ?? `[${WINDOW.start + offset}]`;
      const mask = name === 'eflags' ? ~undefinedFlags : -1;
      const [want, got] = [expected, actual].map((bytes) => hex(bytes.readInt32LE(start + offset) & mask));
      if (want !== got) wrong.push(`${name} is ${got}, not ${want}`);
    }
    const before = SAVED.map((name, at) => `${name}=${hex(name === 'esp' ? WINDOW.stack : registers[at])}`);
    return wrong.length === 0
      ? []
      : [`${bits}-bit: ${lines.join('; ')}\n  from ${before.join(' ')}\n  ${wrong.join('; ')}`];
  });
}

const hex = (value) => `0x${(value >>> 0).toString(16)}`;
