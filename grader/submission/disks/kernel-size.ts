import { SECTOR_SIZE } from '../../../emulator/index.js';
import { UsageError } from '../../core/errors.js';
import { endOfCodeAndData } from '../../guest/elf.js';

/** `cmp $N, %ecx` in 16-bit code, with which the loader caps the sectors that it reads. */
const COMPARE_ECX = Buffer.of(0x66, 0x81, 0xf9);

/** Debugging information and padding after the code and the variables need no loading. */
function neededBytes(kernel: Uint8Array): number {
  try {
    return endOfCodeAndData(kernel, 'kernel.bin');
  } catch (error) {
    // The loader takes any bytes for a kernel.
    if (error instanceof UsageError) return 0;
    throw error;
  }
}

/** Says so if `loader` would leave part of `kernel` on the disk. The limit is read from the loader: 512 kB in the stock one. */
export function explainOversizedKernel(loaderBytes: Uint8Array, kernel: Uint8Array): string | undefined {
  const loader = Buffer.from(loaderBytes);
  const operand = loader.indexOf(COMPARE_ECX) + COMPARE_ECX.length;
  if (operand < COMPARE_ECX.length || operand + Uint32Array.BYTES_PER_ELEMENT > loader.length)
    return undefined;
  const limit = loader.readUInt32LE(operand) * SECTOR_SIZE;
  const needed = neededBytes(kernel);
  if (needed <= limit) return undefined;
  return (
    `The kernel's code and data take ${Math.ceil(needed / 1024)} kB, and the loader reads only ${limit / 1024} kB. ` +
    'Look for a large array with an initialiser.'
  );
}
