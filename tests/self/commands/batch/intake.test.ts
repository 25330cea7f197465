import { expect } from 'chai';
import { execaSync } from 'execa';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { listHandIns } from '../../../../grader/commands/batch/intake/download.js';
import { NameDecoder } from '../../../../grader/submission/intake/name-decoder.js';
import { hashCode, readSources } from '../../../../grader/submission/intake/sources.js';
import { parsePlatformName } from '../../../../grader/commands/batch/intake/upload-names.js';
import { UsageError } from '../../../../grader/core/errors.js';
import { patched, stubTree, tarOf, zipOf } from '../../support/archives.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools, skipBecause } from '../../support/tools.js';

describe('batch intake', () => {
  const folderOf = scratchFolders();
  const fileOf = (bytes) => join(folderOf({ 'class.zip': bytes }), 'class.zip');

  /** By hand-in: its sources, or why it is unusable. */
  async function take(inputs, { encoding, ...options } = {}) {
    const common = { scratch: folderOf({}), names: new NameDecoder(encoding), ...options };
    const { handIns, warnings } = await listHandIns([inputs].flat(), {
      exclude: [],
      canvasIds: new Set(),
      ...common,
    });
    const found = {};
    for (const handIn of handIns) {
      found[handIn.id] = await readSources(handIn, { project: 'threads', ...common }).catch((error) => {
        if (error instanceof UsageError) return error.message;
        throw error;
      });
    }
    const codeOf = (sources) => sources.files?.get('threads/thread.c')?.toString() ?? sources;
    const code = Object.fromEntries(Object.entries(found).map(([id, sources]) => [id, codeOf(sources)]));
    return { found, code, warnings };
  }

  it('reads the names of Canvas and Moodle', () => {
    const read = (name, ids = []) => {
      const parsed = parsePlatformName(name, new Set(ids));
      return parsed && [parsed.name, parsed.platformId, parsed.late];
    };
    expect(read('doejane_LATE_4711_900_p1_2026_10_x.zip')).to.eql(['doejane', '4711', true]);
    expect(read('team_12_4711_900_p1.zip')).to.eql(['team_12', '4711', false]);
    expect(read('team_101_4711_900_p1.zip', ['4711'])).to.eql(['team_101', '4711', false]);
    expect(read('müller_late_12_link.html')).to.eql(['müller', '12', true]);
    expect(read('LATE_anon_aB3xZ_900_p1.zip')).to.eql(['', 'anon_aB3xZ', true]);
    expect(read('Jane Doe_88_assignsubmission_file')).to.eql(['Jane Doe', '88', false]);
    expect(read('Default group_assignsubmission_file_p1.zip')).to.eql(['Default group', undefined, false]);
    expect(read('pintos-jdoe')).to.equal(undefined);
  });

  it('takes a Canvas download as it comes', async () => {
    const download = await zipOf({
      'ann_101_9_p1.zip': await zipOf(stubTree('old')),
      'ann_LATE_101_10_p1.tar-1.gz': gzipSync(tarOf(stubTree('new', 'pintos/src/'))),
      'ann_LATE_101_11_design.pdf': '%PDF',
      '张伟_102_12_p1.zip': await zipOf({
        'inner.tar': tarOf(stubTree('nested')),
        ...stubTree('junk', '__MACOSX/'),
      }),
      'bo_103_text.html': '<p>Sorry</p>',
      'cy_104_13_p1.zip': await zipOf(stubTree('older')),
      'cy_104_14_p1.zip': (await zipOf(stubTree('cut'))).subarray(0, 99),
      '__MACOSX/._ann_101_9_p1.zip': '',
    });
    const { code, found } = await take(fileOf(download));
    expect(code)
      .to.have.keys('ann_101', '张伟_102', 'bo_103', 'cy_104')
      .and.include({ ann_101: 'new', 张伟_102: 'nested' });
    expect(code.bo_103).to.match(/^No Pintos tree is in bo_103_text.html/);
    expect(code.cy_104).to.match(/^Cannot unpack cy_104_14_p1.zip/);
    expect(found.ann_101).to.include({ late: true, path: 'ann_LATE_101_10_p1.tar-1.gz/pintos/src' });
    expect(found.ann_101.attention.join()).to.include('and not ann_101_9_p1.zip');
  });

  it("takes Moodle's folders and flat files, inside a wrapping folder", async () => {
    const { code } = await take(
      folderOf({
        'all/Ann Ó_7_assignsubmission_file/p1.zip': await zipOf(stubTree('ann')),
        'all/Ann Ó_7_assignsubmission_onlinetext/onlinetext.html': '',
        'all/Bo_8_assignsubmission_file_p1.tgz': gzipSync(tarOf(stubTree('bo'))),
      }),
    );
    expect(code).to.eql({ Ann_Ó_7: 'ann', Bo_8: 'bo' });
  });

  it('keeps apart plain names that look like Canvas names, or differ only in what a file name cannot hold', async () => {
    const trees = ['p1_2026_10_ann', 'p1_2026_10_bo', 'a b', 'a?b'].map((name) => stubTree(name, `${name}/`));
    const { code } = await take(folderOf(Object.assign({}, ...trees)));
    expect(Object.values(code)).to.have.members(['p1_2026_10_ann', 'p1_2026_10_bo', 'a b', 'a?b']);
  });

  it('lets a later input mend a hand-in, which keeps its late mark', async () => {
    const { found, code } = await take([
      folderOf({ 'ann_LATE_101_9_p1.rar': 'Rar!' }),
      folderOf(stubTree('mended', 'ann_101/')),
    ]);
    expect(code).to.eql({ ann_101: 'mended' });
    expect(found.ann_101.late).to.equal(true);
  });

  it('reads legacy names in a zip, and says when it guessed', async () => {
    const zip = patched(
      await zipOf({ ...stubTree('a', 'NAME/'), ...stubTree('b', 'bo/') }),
      'NAME',
      '\xd5\xc5\xce\xb0',
    );
    expect((await take(fileOf(zip), { encoding: 'gbk' })).code).to.eql({ 张伟: 'a', bo: 'b' });
    expect((await take(fileOf(zip))).warnings.join()).to.include('--encoding');
  });

  it('reads a folder whose name is not UTF-8', async function () {
    if (process.platform !== 'linux') skipBecause(this, 'needs a file system that takes any name');
    const folder = folderOf(stubTree('b', 'bo/'));
    const legacy = (rest) => Buffer.concat([Buffer.from(folder), Buffer.from(`/Jos\xe9/${rest}`, 'latin1')]);
    mkdirSync(legacy('threads'), { recursive: true });
    for (const [path, text] of Object.entries(stubTree('a'))) writeFileSync(legacy(path), text);
    expect((await take(folder, { encoding: 'latin1' })).code).to.eql({ José: 'a', bo: 'b' });
  });

  it('unpacks xz and bzip2 with their tools', async function () {
    requireTools(this, 'xz', 'bzip2');
    const packed = (tool) =>
      execaSync(tool, { input: tarOf(stubTree(tool)), encoding: 'buffer', stripFinalNewline: false }).stdout;
    const { code } = await take(
      folderOf({
        'a.tar.xz': packed('xz'),
        'b.tar.bz2': packed('bzip2'),
        'c.txz': packed('xz').subarray(0, -9),
      }),
    );
    expect(code).to.include({ a: 'xz', b: 'bzip2' });
    expect(code.c).to.match(/^Cannot unpack/);
  });

  it('chooses among trees only where that is no guess', async () => {
    const folder = folderOf({
      ...stubTree('one', 'two/p1/src/'),
      ...stubTree('other', 'two/p2/src/'),
      ...stubTree('same', 'twins/a/'),
      ...stubTree('same', 'twins/b/'),
      ...stubTree('starter', 'kept/orig/'),
      ...stubTree('work', 'kept/mine/'),
    });
    const starter = hashCode(new Map([['threads/thread.c', Buffer.from('starter')]]));
    const { code } = await take(folder, { starters: [starter] });
    expect(code).to.include({ twins: 'same', kept: 'work' });
    expect(code.two).to.include('2 different trees: two/p1/src, two/p2/src');
    expect((await take(folder, { tree: 'p2' })).code.two).to.equal('other');
  });

  it('lets nothing out of, or into, an archive by .. or links', async () => {
    const outside = folderOf({ secret: 'secret' });
    const up = `${'../'.repeat(12)}${outside.slice(1)}`;
    const folder = folderOf({
      'tar.tar': tarOf({
        ...stubTree('tar'),
        [`${up}/escaped`]: 'x',
        [`${outside}/absolute`]: 'x',
        door: { type: 'SymbolicLink', linkpath: outside },
        'door/through': 'x',
        'threads/soft.c': { type: 'SymbolicLink', linkpath: `${up}/secret` },
        'threads/hard.c': { type: 'Link', linkpath: `${outside}/secret` },
        'threads/alias.c': { type: 'SymbolicLink', linkpath: 'thread.c' },
        'threads/loop': { type: 'SymbolicLink', linkpath: '..' },
      }),
      'zip.zip': patched(
        await zipOf({ ...stubTree('zip', 'UP/pintos/'), 'UP/pintos/leak.c': { link: `${outside}/secret` } }),
        'UP/',
        '../',
      ),
      'linker/readme': '',
    });
    symlinkSync(folderOf(stubTree('stolen')), join(folder, 'linker/src'));
    const { found, code } = await take(folder);
    expect(readdirSync(outside)).to.eql(['secret']);
    expect(readFileSync(join(outside, 'secret'), 'utf8')).to.equal('secret');
    expect(code).to.include({ tar: 'tar', zip: 'zip' });
    expect(code.linker).to.match(/^No Pintos tree/);
    expect([...found.tar.files.values(), ...found.zip.files.values()].map(String)).not.to.include('secret');
    expect(found.tar.files.get('threads/alias.c').toString()).to.equal('tar');
  });

  it('refuses what is too big, too many or too deep, and takes the rest', async () => {
    const big = await zipOf({ zeros: 'x' });
    const DIRECTORY_SIZES = 20;
    for (const at of [0, 4]) big.writeUInt32LE(2 ** 31, big.indexOf('PK\x01\x02') + DIRECTORY_SIZES + at);
    const pipe = tarOf({ pipe: { type: 'FIFO' } }).subarray(0, 512);
    const nest = async (depth) => zipOf(depth === 1 ? stubTree('deep') : { 'in.zip': await nest(depth - 1) });
    const { code } = await take(
      folderOf({
        'bigzip.zip': big,
        'bigtar.tar': tarOf({ zeros: { type: 'File', size: 2 ** 31 } }),
        'many.tgz': gzipSync(Buffer.alloc(512 * 50_001, pipe), { level: 1 }),
        'three.zip': await nest(3),
        'four.zip': await nest(4),
      }),
    );
    expect(code.bigzip).to.include('limit of 1024 MB');
    expect(code.bigtar).to.include('limit of 1024 MB');
    expect(code.many).to.include('limit of 50000 files');
    expect(code.four).to.include('limit of 3 nested archives');
    expect(code.three).to.equal('deep');
  });

  it('never takes a damaged file for what the student wrote', async () => {
    const download = patched(
      await zipOf({ ...stubTree('RIGHT', 'ann/'), ...stubTree('bo', 'bo/') }),
      'RIGHT',
      'WRONG',
    );
    const { code } = await take(fileOf(download));
    expect(code.ann).to.include('checksum');
    expect(code.bo).to.equal('bo');
    const cut = await take(folderOf({ 'a.tar': tarOf({ ...stubTree('a'), more: 'x' }).subarray(0, 2048) }));
    expect(cut.code.a).to.include('cut short');
  });
});
