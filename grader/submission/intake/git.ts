/**
 * Takes one commit's files out of a student's repository. git never sees that repository: it runs in an empty one of ours,
 * which is lent the object files alone. So no configuration, hook, attribute, alternate, graft or remote can have any effect.
 */
import { execa } from 'execa';
import { type Dirent, lstatSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { MEGABYTE } from '../../../emulator/index.js';
import { SetupError, UsageError } from '../../core/errors.js';
import { formatTime } from '../../core/times.js';
import { countOf, shortList } from '../../core/wording.js';
import { readBytes } from '../../host/decode.js';
import { requireTool } from '../../host/tools.js';
import { type Extraction, isHostError, reasonOf } from './extraction.js';
import { ByteReader } from './byte-reader.js';

export interface Revision {
  /** A tag, a branch or a commit's hash. By default, HEAD. */
  ref?: string;
  before?: Date;
}

export interface Commit {
  hash: string;
  /** In ISO 8601. */
  time: string;
  note: string;
  attention: string[];
}

const HASH = /^([\da-f]{40}|[\da-f]{64})$/;
const SHA256_DIGITS = 64;
const SHOWN_DIGITS = 12;
const MOST_OUTPUT_BYTES = 32 * MEGABYTE;
const TIMEOUT_MS = 300_000;
const MODE = { link: '120000', submodule: '160000' };
const LONGEST_LINK = 4096;

const short = (hash: string): string => hash.slice(0, SHOWN_DIGITS);
const isFolder = (path: string): boolean =>
  lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
const entriesIn = (path: string): Dirent[] =>
  isFolder(path) ? readdirSync(path, { withFileTypes: true }) : [];

/** The text of a plain file, and nothing for a link. */
function textOf(path: string): string {
  const isFile = lstatSync(path, { throwIfNoEntry: false })?.isFile();
  return isFile ? readBytes(path, MOST_OUTPUT_BYTES).toString().trim() : '';
}

/** The hash of each ref, by its full name. */
function readRefs(gitFolder: string): Map<string, string> {
  const packed = textOf(join(gitFolder, 'packed-refs')).matchAll(/^([\da-f]+) (\S+)/gm);
  const refs = new Map([...packed].map(([, hash, name]) => [name.normalize(), hash]));
  const visit = (name: string): void => {
    for (const entry of entriesIn(join(gitFolder, name))) {
      const inner = `${name}/${entry.name}`;
      if (entry.isDirectory()) visit(inner);
      else refs.set(inner.normalize(), textOf(join(gitFolder, inner)));
    }
  };
  visit('refs');
  const head = textOf(join(gitFolder, 'HEAD'));
  refs.set('HEAD', refs.get(head.replace(/^ref:\s*/, '').normalize()) ?? head);
  return new Map([...refs].filter(([, hash]) => HASH.test(hash)));
}

/** Makes a bare repository at `ours` that has the objects of `theirs`, and no ref. */
function borrowObjects(theirs: string, ours: string, isSha256: boolean): void {
  for (const name of ['refs', 'objects']) mkdirSync(join(ours, name), { recursive: true });
  writeFileSync(join(ours, 'HEAD'), 'ref: refs/heads/none\n');
  const format = isSha256 ? 'repositoryformatversion = 1\n[extensions]\nobjectformat = sha256\n' : '';
  writeFileSync(join(ours, 'config'), `[core]\nbare = true\n${format}`);
  const shallow = textOf(join(theirs, 'shallow'))
    .split(/\s+/)
    .filter((hash) => HASH.test(hash));
  if (shallow.length > 0) writeFileSync(join(ours, 'shallow'), `${shallow.join('\n')}\n`);
  for (const { name: folder } of entriesIn(join(theirs, 'objects'))) {
    if (!/^([\da-f]{2}|pack)$/.test(folder)) continue;
    mkdirSync(join(ours, 'objects', folder));
    for (const entry of entriesIn(join(theirs, 'objects', folder))) {
      const name = join('objects', folder, entry.name);
      if (entry.isFile() && /^([\da-f]+|[\w-]+\.(pack|idx))$/.test(entry.name))
        symlinkSync(resolve(theirs, name), join(ours, name));
    }
  }
}

interface Dated {
  hash: string;
  committed: number;
  authored: number;
}

export class Repository {
  private readonly refs: Map<string, string>;

  /** `folder` is a checkout or a bare repository, which messages call `name`. `ours` is an unused scratch path. */
  constructor(
    folder: string,
    private readonly name: string,
    private readonly ours: string,
  ) {
    const dotGit = lstatSync(join(folder, '.git'), { throwIfNoEntry: false });
    if (dotGit && !dotGit.isDirectory())
      throw new UsageError(`${name}/.git only points to a repository elsewhere, which is not followed.`);
    const theirs = dotGit ? join(folder, '.git') : folder;
    if (isFolder(join(theirs, 'reftable')))
      throw new UsageError(`${name} keeps its refs in a reftable. Clone it with --ref-format=files.`);
    this.refs = readRefs(theirs);
    borrowObjects(theirs, ours, [...this.refs.values()].at(0)?.length === SHA256_DIGITS);
  }

  /** Throws a `UsageError` if there is no such commit. */
  async find({ ref = 'HEAD', before }: Revision): Promise<Commit> {
    const attention: string[] = [];
    const tip = await this.tipOf(ref, attention);
    const line = await this.history('--first-parent', ...(before ? [] : ['--max-count=1']), tip);
    const deadline = before?.getTime() ?? Infinity;
    const at = line.findIndex(({ committed }) => committed <= deadline);
    const when = before && `at or before ${formatTime(before)}`;
    if (at < 0) throw new UsageError(`${ref} of ${this.name} has no commit ${when}.`);

    const { hash, committed } = line[at];
    const time = formatTime(new Date(committed));
    if (before) {
      const leftOut = await this.history(tip, `^${hash}`);
      const early = leftOut.filter((one) => Math.min(one.authored, one.committed) <= deadline);
      if (early.length > 0)
        attention.push(
          `Written by the deadline but merged, rebased or amended after it, and so not graded: ${shortList(early.map((one) => short(one.hash)))}.`,
        );
      const late = (await this.history(hash)).find((one) => one.committed > deadline);
      if (late)
        attention.push(
          `The graded commit is dated ${time}, but builds on ${short(late.hash)}, which is dated after the deadline.`,
        );
    }
    const which = before ? `the last of ${ref} ${when}, with ${countOf(at, 'commit')} after it` : ref;
    const note = hash.startsWith(which) ? '' : ` (${which})`;
    return { hash, time, attention, note: `Graded commit ${hash} of ${time}${note}.` };
  }

  /** Writes the commit's files as they are stored, and gives the paths of its submodules, which it does not hold. */
  async extract(hash: string, into: Extraction): Promise<string[]> {
    const listing = await this.output('ls-tree', '-r', '-l', '-z', hash);
    const entries = [...listing.matchAll(/(\d+) \w+ (\w+) +(\S+)\t([^\0]*)\0/g)];
    const blobs = entries.filter(([, mode]) => mode !== MODE.submodule);
    if (blobs.some(([, , , size]) => !/^\d+$/.test(size))) throw this.damaged();
    const child = this.git(['cat-file', '--batch'], blobs.map(([, , blob]) => `${blob}\n`).join(''), false);
    try {
      for (const [, , , size] of blobs) into.budget.spend(1, Number(size));
      const reader = new ByteReader(child.stdout);
      for (const [, mode, blob, digits, path] of blobs) {
        const size = Number(digits);
        const header = `${blob} blob ${size}\n`;
        if ((await reader.text(header.length)) !== header) throw new Error('an object is damaged');
        if (mode === MODE.link && size <= LONGEST_LINK) into.link(path, await reader.text(size), 'symbolic');
        else await reader.copy(size, into.create(path));
        await reader.copy('\n'.length);
      }
      into.finish();
    } catch (error) {
      if (isHostError(error)) throw error;
      throw new UsageError(`Cannot read commit ${short(hash)} of ${this.name}: ${reasonOf(error)}.`);
    } finally {
      child.kill('SIGKILL');
    }
    return entries.flatMap(([, mode, , , path]) => (mode === MODE.submodule ? path : []));
  }

  /** A clone has its other branches only as those of `origin`. */
  private async tipOf(ref: string, attention: string[]): Promise<string> {
    const [whole, tag, branch, fetched] = await Promise.all(
      ['', 'refs/tags/', 'refs/heads/', 'refs/remotes/origin/'].map(async (prefix) => {
        const name = `${prefix}${ref.normalize()}`;
        const hash = this.refs.get(name) ?? (prefix ? undefined : this.refs.get(`refs/remotes/${name}`));
        return hash && (await this.output('rev-parse', '--verify', `${hash}^{commit}`)).trim();
      }),
    );
    if (whole) return whole;
    if (tag && (branch ?? fetched ?? tag) !== tag)
      throw new UsageError(
        `${this.name} has a tag and a branch called ${ref}, at different commits. Write refs/tags/${ref} for the tag.`,
      );
    if (branch && fetched && branch !== fetched)
      attention.push(
        `The branch ${ref} was graded, and origin/${ref} is at another commit, ${short(fetched)}.`,
      );
    const named = tag ?? branch ?? fetched;
    if (named) return named;
    if (/^[\da-f]{7,64}$/i.test(ref)) {
      const { failed, stdout } = await this.git(['rev-parse', '--verify', `${ref}^{commit}`]);
      if (!failed) return String(stdout).trim();
    }
    const names = [...this.refs.keys()].flatMap(
      (name) => /^refs\/(?:tags|heads|remotes\/origin)\/(.*)/.exec(name)?.[1] ?? [],
    );
    const known = names.length > 0 ? `It has: ${shortList([...new Set(names)])}.` : 'It has none at all.';
    throw new UsageError(`${this.name} has no tag, branch or commit ${ref}. ${known}`);
  }

  private async history(...args: string[]): Promise<Dated[]> {
    const lines = (await this.output('rev-list', '--format=%H %ct %at', ...args)).matchAll(
      /^(\w+) (\d*) (\d*)$/gm,
    );
    // A date that is missing or absurd counts as the latest that there is.
    const instant = (seconds: string): number =>
      /^\d{1,11}$/.test(seconds) ? Number(seconds) * 1000 : Date.UTC(9999);
    return [...lines].map(([, hash, committed, authored]) => ({
      hash,
      committed: instant(committed),
      authored: instant(authored),
    }));
  }

  private async output(...args: string[]): Promise<string> {
    const { failed, stdout, isMaxBuffer, exitCode, shortMessage } = await this.git(args);
    if (isMaxBuffer) throw new UsageError(`${this.name} has too many files or commits to list.`);
    if (failed)
      throw exitCode === undefined ? new SetupError(`git did not finish: ${shortMessage}`) : this.damaged();
    return String(stdout);
  }

  private damaged(): UsageError {
    return new UsageError(
      `${this.name} lacks objects that the commit needs: it is damaged, or is a partial or shared clone. Clone it in full.`,
    );
  }

  // eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- execa derives it from the options.
  private git(args: string[], input = '', buffer = true) {
    const { ours } = this;
    return execa(requireTool('git'), args, {
      cwd: ours,
      extendEnv: false,
      env: { PATH: process.env.PATH, HOME: ours, GIT_DIR: '.', GIT_CONFIG_NOSYSTEM: '1' },
      input,
      buffer,
      maxBuffer: MOST_OUTPUT_BYTES,
      timeout: TIMEOUT_MS,
      stderr: 'ignore',
      reject: false,
    });
  }
}
