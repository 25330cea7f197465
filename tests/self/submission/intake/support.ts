import { execaSync } from 'execa';
import { join } from 'node:path';
import { UsageError } from '../../../../grader/core/errors.js';
import { takeIn } from '../../../../grader/submission/intake/single.js';
import { scratchFolders } from '../../support/scratch.js';

const numbered = (word) => Array.from({ length: 12 }, (_, line) => `int ${word}${line};\n`).join('');

/** As little of a starter tree as has Pintos's repeated names. */
export const STARTER = {
  'Make.config': 'CC = gcc\n',
  'Makefile.build': 'threads_SRC = threads/thread.c\n',
  'threads/Make.vars': 'A = 1\n',
  'threads/thread.c': numbered('thread'),
  'threads/synch.c': numbered('synch'),
  'userprog/Make.vars': 'A = 2\n',
  'userprog/syscall.c': numbered('kernel'),
  'lib/user/syscall.c': numbered('user'),
  'lib/kernel/list.c': numbered('list'),
  'vm/Make.vars': 'A = 3\n',
};

export function under(prefix, files) {
  return Object.fromEntries(Object.entries(files).map(([path, content]) => [prefix + path, content]));
}

export function git(cwd, args, date = '2026-10-01T12:00:00Z', env = {}) {
  const identity = ['-c', 'user.name=A', '-c', 'user.email=a@example.com'];
  const dates = { GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date };
  const own = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1', ...dates, ...env };
  return execaSync('git', [...identity, ...args], { cwd, env: own, stripFinalNewline: false }).stdout;
}

/** Call it in a `describe`. `take` gives a hand-in's sources with the `changes` from the starter, or else an `error`. */
export function intakeOverStarter() {
  const folderOf = scratchFolders();
  let starter;
  async function take(path, options = {}) {
    starter ??= folderOf(STARTER);
    try {
      const sources = await takeIn(path, { project: 'threads', starter, ...options });
      const texts = [...Object.keys(STARTER), ...sources.files.keys()].map((name) => [
        name,
        sources.files.get(name)?.toString() ?? null,
      ]);
      return {
        ...sources,
        changes: Object.fromEntries(texts.filter(([name, text]) => text !== STARTER[name])),
      };
    } catch (error) {
      if (error instanceof UsageError) return { error: error.message };
      throw error;
    }
  }
  return {
    folderOf,
    take,
    takeFiles: (files, options) => take(folderOf(files), options),
    takeFile: (name, content, options) => take(join(folderOf({ [name]: content }), name), options),
  };
}
