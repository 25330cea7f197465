import { expect } from 'chai';
import { execaSync } from 'execa';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { findTool } from '../../../../grader/host/tools.js';
import { patched } from '../../support/archives.js';
import { requireTools } from '../../support/tools.js';
import { intakeOverStarter, STARTER, under } from './support.js';

/** A rar file of version 4, whose files are stored. `declared` stands in for their sizes. */
function rarOf(files, declared) {
  const [MAIN, FILE, END, HAS_DATA, UNIX, STORED] = [0x73, 0x74, 0x7b, 0x8000, 3, 0x30];
  const fields = (...pairs) =>
    Buffer.concat(
      pairs.map(([size, value]) => {
        const bytes = Buffer.alloc(size);
        bytes.writeUIntLE(value, 0, size);
        return bytes;
      }),
    );
  const block = (type, flags, body) => {
    const header = Buffer.concat([fields([1, type], [2, flags], [2, 7 + body.length]), body]);
    return Buffer.concat([fields([2, crc32(header) & 0xffff]), header]);
  };
  const entries = Object.entries(files).flatMap(([name, text]) => {
    const sizes = fields([4, text.length], [4, declared ?? text.length], [1, UNIX], [4, crc32(text)], [4, 0]);
    const rest = fields([1, 20], [1, STORED], [2, name.length], [4, 0o100644]);
    return [block(FILE, HAS_DATA, Buffer.concat([sizes, rest, Buffer.from(name)])), Buffer.from(text)];
  });
  return Buffer.concat([
    Buffer.from('Rar!\x1a\x07\0'),
    block(MAIN, 0, Buffer.alloc(6)),
    ...entries,
    block(END, 0, Buffer.alloc(0)),
  ]);
}

describe('7z and rar files', () => {
  const { folderOf, takeFile } = intakeOverStarter();
  const CHANGES = { 'threads/thread.c': 'mine', 'threads/empty.h': '' };

  /** Takes the file on a computer that has only `tool`. */
  async function takeWith(tool, name, content) {
    const { PATH } = process.env;
    const only = folderOf({});
    if (tool) symlinkSync(findTool(tool), join(only, tool));
    process.env.PATH = only;
    return takeFile(name, content).finally(() => (process.env.PATH = PATH));
  }

  for (const tool of ['bsdtar', ...(findTool('unrar') ? ['unrar'] : [])]) {
    it(`opens a rar file with ${tool}, within the limits and the folder`, async function () {
      requireTools(this, tool);
      const rar = rarOf(under('../../p1/', { ...STARTER, ...CHANGES }));
      expect((await takeWith(tool, '-p*.rar', rar)).changes).to.eql(CHANGES);
      expect((await takeWith(tool, 'p.rar', rarOf({ big: 'x' }, 2 ** 31))).error).to.include(
        'limit of 1024 MB',
      );
      expect((await takeWith(tool, 'p.rar', rar.subarray(0, rar.indexOf('mine') + 2))).error).to.include(
        'Cannot unpack p.rar',
      );
    });
  }

  it('opens a 7z file with either tool, and follows no link out of it', async function () {
    requireTools(this, 'bsdtar', '7zz');
    const cwd = folderOf({ ...under('é/', { ...STARTER, ...CHANGES }), secret: 'secret' });
    symlinkSync(join(cwd, 'secret'), join(cwd, 'é/threads/out.h'));
    symlinkSync('thread.c', join(cwd, 'é/threads/alias.h'));
    const pack = (name, ...options) => {
      execaSync('7zz', ['a', '-snl', ...options, name, 'é'], { cwd, env: { LC_ALL: 'C.UTF-8' } });
      return readFileSync(join(cwd, name));
    };
    const [open, locked] = [pack('open.7z', '-mx0'), pack('locked.7z', '-pword')];
    for (const tool of ['bsdtar', '7zz']) {
      expect((await takeWith(tool, 'p.7z', open)).changes, tool).to.eql({
        ...CHANGES,
        'threads/alias.h': 'mine',
      });
      for (const bad of [locked, patched(open, 'mine', 'mane')])
        expect((await takeWith(tool, 'p.7z', bad)).error, tool).to.include('Cannot unpack');
    }
    expect((await takeWith(undefined, 'p.7z', open)).error).to.include('Cannot find bsdtar');
  });
});
