import { execa } from 'execa';
import { existsSync } from 'node:fs';
import { UsageError } from '../../core/errors.js';
import { printableLine } from '../../core/printable.js';
import { findTool, missingTool, PACKAGES } from '../../host/tools.js';
import { PREFIXES } from '../../submission/build/toolchain.js';
import { runCommand } from './command.js';
import { UserFolder } from './user-folder.js';

const USAGE = `Usage: backtrace [BINARY...] ADDRESS...
Names the function and the line at each address. Paste the kernel's "Call stack:" line as it is.
An address is looked up in each BINARY in turn; by default in kernel.o or build/kernel.o.
`;
const ADDRESS = /^0x[\da-f]+$/i;
/** The other words of a pasted call stack. */
const FILLER = /^(call|stack:?|[-+]|)$/i;
/** As in the stock tool, a longer place is shown by its end. */
const MAX_PLACE_LENGTH = 28;
const ELLIPSIS = '...';

function readWords(args: readonly string[]): { binaries: string[]; addresses: string[] } {
  const words = args
    .flatMap((arg) => (existsSync(arg) ? arg : arg.split(/\s+/).map((word) => word.replace(/\.$/, ''))))
    .filter((word) => !FILLER.test(word));
  const binaries = words.filter((word) => !ADDRESS.test(word));
  const stray = binaries.find((word) => !existsSync(word));
  if (stray !== undefined)
    throw new UsageError(`${stray} is neither a file nor an address such as 0xc0020000.`);
  if (binaries.length === words.length)
    throw new UsageError('Give at least one address, such as 0xc0020000.');
  if (binaries.length === 0) {
    const kernel = new UserFolder().find('kernel.o');
    if (kernel === undefined) throw new UsageError('Cannot find kernel.o or build/kernel.o. Name a binary.');
    binaries.push(kernel);
  }
  return { binaries, addresses: words.filter((word) => ADDRESS.test(word)) };
}

function shorten(place: string): string {
  const path = place.replace(/^(\.\.\/)+/, '');
  return path.length > MAX_PLACE_LENGTH ? ELLIPSIS + path.slice(ELLIPSIS.length - MAX_PLACE_LENGTH) : path;
}

/** The host's tool may know no x86, and a cross tool may know only one word size. So each is tried in turn. */
async function runAddr2line(binary: string, addresses: readonly string[]): Promise<string> {
  let complaint: string | undefined;
  for (const tool of [...PREFIXES.filter(Boolean), ''].flatMap(
    (prefix) => findTool(`${prefix}addr2line`) ?? [],
  )) {
    const { failed, stdout, stderr } = await execa(tool, ['-f', '-e', binary, ...addresses], {
      reject: false,
    });
    if (!failed) return stdout;
    complaint = stderr;
  }
  if (complaint === undefined) throw missingTool('addr2line', PACKAGES.binutils);
  throw new UsageError(`Cannot read the symbols of ${binary}: ${complaint}`);
}

/** The function and the line of each address that `binary` knows. */
async function lookUp(binary: string, addresses: readonly string[]): Promise<(string | undefined)[]> {
  const lines = (await runAddr2line(binary, addresses)).split('\n');
  return addresses.map((_, index) => {
    const [name, place] = lines.slice(2 * index);
    return name === '??' && place === '??:0' ? undefined : `${name} (${shorten(place)})`;
  });
}

void runCommand('backtrace', USAGE, async (args) => {
  const { binaries, addresses } = readWords(args);
  const answers = await Promise.all(binaries.map((binary) => lookUp(binary, addresses)));
  let heading = -1;
  addresses.forEach((address, index) => {
    const source = answers.findIndex((answer) => answer[index] !== undefined);
    if (binaries.length > 1 && source >= 0 && source !== heading)
      console.log(`In ${printableLine(binaries[(heading = source)])}:`);
    const digits = BigInt(address).toString(16).padStart(8, '0');
    console.log(`0x${digits}: ${printableLine(answers[source]?.[index] ?? '(unknown)')}`);
  });
});
