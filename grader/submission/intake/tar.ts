import { execa, type Options } from 'execa';
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { Parser, type ReadEntry } from 'tar';
import { missingTool, findTool } from '../../host/tools.js';
import type { Extraction, OpenFile } from './extraction.js';

export type Compression = 'none' | 'gzip' | 'bzip2' | 'xz' | 'zstd';

const FILE_TYPES = ['File', 'OldFile', 'ContiguousFile'];

/** What a tool prints. The tool is killed once its reader stops. */
export async function* outputOf(
  tool: string,
  args: string[],
  options: Pick<Options, 'inputFile' | 'env'>,
): AsyncGenerator<Buffer, void> {
  const { inputFile, env } = options;
  const input = inputFile === undefined ? ({ stdin: 'ignore' } as const) : { inputFile };
  const child = execa(tool, args, { ...input, env, buffer: false, stderr: 'ignore', reject: false });
  try {
    yield* child.stdout;
    if ((await child).failed) throw new Error(`${basename(tool)} finds it damaged`);
  } finally {
    child.kill('SIGKILL');
  }
}

async function* decompressed(path: string, compression: Compression): AsyncIterable<Buffer> {
  if (compression === 'none') return yield* createReadStream(path);
  if (compression === 'gzip') return yield* pipeline(createReadStream(path), createGunzip(), () => {});
  const tool = findTool(compression);
  if (tool === undefined)
    throw missingTool(compression, {
      apt: compression === 'xz' ? 'xz-utils' : compression,
      dnf: compression,
      brew: compression,
    });
  yield* outputOf(tool, ['-dc'], { inputFile: path });
}

export function untar(path: string, compression: Compression, into: Extraction): Promise<void> {
  return readTar(decompressed(path, compression), into);
}

/** A tar has no directory, so each header is held to the budget as it comes. */
export async function readTar(tar: AsyncIterable<Buffer>, into: Extraction): Promise<void> {
  let file: OpenFile | undefined;
  let failure: unknown;
  let ended = false;
  /** What has been read beyond the sizes that headers declared, and is not paid for yet. */
  let undeclared = 0;
  const close = (): void => {
    file?.close();
    file = undefined;
  };
  const guarded = (action: () => void): void => {
    try {
      if (failure === undefined) action();
    } catch (error) {
      failure = error;
    }
  };
  const begin = ({ path: name, type, size, linkpath = '' }: ReadEntry): void => {
    into.budget.spend(1, size);
    undeclared -= size;
    close();
    try {
      if (FILE_TYPES.includes(type)) file = into.create(name);
      else if (type === 'Directory') into.createFolder(name);
      else if (type === 'SymbolicLink') into.link(name, linkpath, 'symbolic');
      else if (type === 'Link') into.link(name, linkpath, 'hard');
    } catch (error) {
      into.refuse(name, error);
    }
  };

  const parser = new Parser({
    strict: true,
    onReadEntry(entry) {
      guarded(() => begin(entry));
      entry.on('data', (bytes) => guarded(() => file?.write(bytes)));
    },
  });
  parser.on('error', () => (failure ??= new Error('it is damaged, or is not a tar file')));
  parser.on('eof', () => (ended = true));
  try {
    // The compressor's checksum comes after the end of the tar.
    for await (const bytes of tar) {
      if (!ended) parser.write(bytes);
      if (failure !== undefined) throw failure;
      undeclared += bytes.length;
      if (undeclared > 0) into.budget.spend(0, undeclared);
      undeclared = Math.min(undeclared, 0);
    }
  } finally {
    close();
  }
  if (!ended) throw new Error('it is cut short, or is not a tar file');
}
