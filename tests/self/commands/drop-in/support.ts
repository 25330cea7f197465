import { execa } from 'execa';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { entryPath } from '../../../../grader/host/paths.js';

/** Runs a built drop-in command in `cwd`, by default with no input. Never rejects. */
export function dropIn(name, args, cwd, options = {}) {
  const input = 'input' in options ? {} : { stdin: 'ignore' };
  return execa(process.execPath, [entryPath(name), ...args], { cwd, reject: false, ...input, ...options });
}

/**
 * A whole guest in a loader. It prints `ready`, then echoes the serial port. `w` writes its boot sector to sector 1 of
 * the second disk, `s` spins, `h` halts with interrupts off, and `q` powers off. It starts with the first byte of its command line.
 */
const ECHO_GUEST = `
  .code16
  cli
  xor %ax, %ax
  mov %ax, %ds
  mov $ready, %si
  mov $0x3f8, %dx
  mov $6, %cx
  rep outsb
  mov 0x7c00 + 318, %al
  jmp act
poll:
  mov $0x3fd, %dx
  in %dx, %al
  test $1, %al
  jz poll
  mov $0x3f8, %dx
  in %dx, %al
  out %al, %dx
act:
  cmp $'w', %al
  je write
  cmp $'s', %al
  je .
  cmp $'h', %al
  je halt
  cmp $'q', %al
  jne poll
off:
  mov $shutdown, %si
  mov $0x8900, %dx
  mov $8, %cx
  rep outsb
halt:
  hlt
write:
  mov $command, %si
  mov $0x1f2, %dx
1:outsb
  inc %dx
  cmp $0x1f8, %dx
  jne 1b
  call await
  mov $0x7c00, %si
  mov $0x1f0, %dx
  mov $256, %cx
  rep outsw
  call await
  mov $0x3f8, %dx
  mov $'!', %al
  out %al, %dx
  jmp poll
await:
  mov $0x1f7, %dx
  in %dx, %al
  test $0x80, %al
  jnz await
  ret
command: .byte 1, 1, 0, 0, 0xf0, 0x30
ready: .ascii "ready\\n"
shutdown: .ascii "Shutdown"
  .org 314
`;

/** `{ name: contents }` of a build folder that boots the echoing guest. It is assembled in `scratch`. */
export async function echoGuest(scratch) {
  writeFileSync(join(scratch, 'echo.s'), ECHO_GUEST);
  await execa('as', ['--32', 'echo.s', '-o', 'echo.o'], { cwd: scratch });
  await execa('ld', '-melf_i386 -Ttext=0x7c00 -e 0x7c00 echo.o -o echo.elf'.split(' '), { cwd: scratch });
  await execa('objcopy', '-O binary -j .text echo.elf loader.bin'.split(' '), { cwd: scratch });
  return { 'loader.bin': readFileSync(join(scratch, 'loader.bin')), 'kernel.bin': 'unused' };
}
