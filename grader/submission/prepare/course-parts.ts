/** What `--course` puts in place of a submission's own files, and what the report says of the differences. */
import { posix } from 'node:path';
import { shortList } from '../../core/wording.js';
import { isSameCode } from './c-text.js';
import type { Tree } from './source-tree.js';
import type { SourceFiles } from './source-tree.js';

export interface CourseParts {
  /** The notes that tell of changes to the tests. */
  attention: string[];
  /** The course's files that are compiled into tests. */
  testSources: string[];
  /** The submission's sources, its added ones included, under the course's makefiles. */
  withItsMakefiles: SourceFiles;
  /** The course's own tree, without checkers or rubrics. */
  itsOwn: SourceFiles;
}

const MAKEFILE = /(^|\/)((GNUm|M|m)akefile[^/]*|Make\.[^/]*|[^/]*\.mk)$/;
/** Expected output, marks and mocha tests. No build needs them. */
const ANSWERS = /(\.(ck|pm|ya?ml|m?[jt]s)|\/(Rubric|Grading)[^/]*)$/;
const TEST_SOURCE = /\.([chS]|inc)$/;
const SOURCE_LIST = /^ *([\w/-]+_SRC)\s*[+:]?=(.*)$/;
const PLAIN_SOURCE = /^[\w-][\w./-]*\.[cS]$/;
const ABOUT_TESTS = /\btests\/|_TESTS\b|\b(TESTS|TEST_SUBDIRS|TESTCMD|TIMEOUT|GRADING_FILE|EXTRA_GRADES)\b/;
const TURNS_ON_VM = /^KERNEL_SUBDIRS ?[+:]?=.*\bvm( |$)/;
const CHOOSES_SIMULATOR = /^SIMULATOR ?= ?--\w+$/;
const INCLUDES = /^[-s]?include /;
const LONGEST_QUOTE = 100;

const isTest = (name: string): boolean => name.startsWith('tests/');
const isAnswer = (name: string): boolean => isTest(name) && ANSWERS.test(name);

/** A makefile's lines, with continued ones joined. */
function linesOf(bytes: Buffer | undefined): string[] {
  return (bytes?.toString('latin1') ?? '').replaceAll('\\\n', ' ').split('\n');
}

/** The same, without comments or differences of spacing. */
function statementsOf(bytes: Buffer | undefined): string[] {
  return linesOf(bytes).map((line) => line.replace(/#.*/, '').replace(/\s+/g, ' ').trim());
}

/** The course's makefile, with the files that the submission's adds to lists such as `threads_SRC`. */
function withAddedSources(course: Buffer, own: Buffer | undefined): Buffer {
  const known = new Set(statementsOf(course).flatMap((line) => line.split(/[ =,()]/)));
  const added = statementsOf(own).flatMap((line) => {
    const [, list = '', files = ''] = SOURCE_LIST.exec(line) ?? [];
    const isNew = (file: string): boolean => PLAIN_SOURCE.test(file) && !known.has(file);
    return isTest(list) ? [] : files.split(' ').flatMap((file) => (isNew(file) ? `${list} += ${file}` : []));
  });
  const lines = linesOf(course);
  const last = lines.findLastIndex((line) => SOURCE_LIST.test(line) && !line.includes('$(foreach'));
  if (added.length === 0 || last < 0) return course;
  return Buffer.from(lines.toSpliced(last + 1, 0, ...added).join('\n'), 'latin1');
}

/** Whether two trees' makefiles are the same, but for plain lists of sources and the choice of simulator. */
export function compilesAlike(course: SourceFiles, own: SourceFiles): boolean {
  const isList = (line: string): boolean =>
    SOURCE_LIST.exec(line)?.[2]
      .split(' ')
      .every((file) => file === '' || PLAIN_SOURCE.test(file)) ?? false;
  const rulesIn = (bytes: Buffer | undefined): string =>
    statementsOf(bytes)
      .filter((line) => line !== '' && !isList(line) && !CHOOSES_SIMULATOR.test(line))
      .join('\n');
  const names = [...new Set([...course.keys(), ...own.keys()])];
  const makefiles = new Set(names.filter((name) => MAKEFILE.test(name) && !name.startsWith('utils/')));
  for (const makefile of makefiles) {
    const rules = rulesIn(course.get(makefile));
    if (rules !== rulesIn(own.get(makefile))) return false;
    // What a makefile includes is one too, whatever its name. The loop comes to it in turn.
    const words = rules.split('\n').flatMap((line) => (INCLUDES.test(line) ? line.split(/[ /,()]/) : []));
    const included = new Set(words.filter((word) => !MAKEFILE.test(word)));
    if (included.size === 0) continue;
    for (const name of names) if (included.has(posix.basename(name))) makefiles.add(name);
  }
  return true;
}

/** A quoted `#include "tests/lib.h"` looks beside the test first, and would find `tests/vm/tests/lib.h`. */
function shadows(name: string, course: SourceFiles): boolean {
  const parts = name.split('/');
  return parts.some(
    (_, start) => start > 0 && start < parts.length - 1 && course.has(parts.slice(start).join('/')),
  );
}

/** The lines of the project's makefiles that speak of tests, and that the course's do not have. */
function linesAboutTests(course: SourceFiles, own: SourceFiles, project: string): string[] {
  const theirs = new Set(
    [...course].flatMap(([name, bytes]) => (MAKEFILE.test(name) ? statementsOf(bytes) : [])),
  );
  return [...own]
    .filter(([name]) => MAKEFILE.test(name) && ['.', project].includes(posix.dirname(name)))
    .flatMap(([name, bytes]) =>
      statementsOf(bytes)
        .filter((line) => ABOUT_TESTS.test(line) && !theirs.has(line))
        .map((line) => `${name} has \`${line.slice(0, LONGEST_QUOTE)}\``),
    );
}

function isEdited(name: string, course: Buffer, own: Buffer | undefined): boolean {
  if (own === undefined || own.equals(course)) return false;
  return !TEST_SOURCE.test(name) || !isSameCode(course.toString('latin1'), own.toString('latin1'));
}

/** The tree to build: the submission with the course's tests in place of its own, and without checkers or rubrics. */
export function withTestsOf(course: Tree, submission: Tree, project: string): Tree & { parts: CourseParts } {
  const own = submission.files;
  const tests = [...course.files].filter(([name]) => isTest(name));
  const edited = tests.flatMap(([name, bytes]) => (isEdited(name, bytes, own.get(name)) ? name : []));
  const shadowing = [...own.keys()].filter(
    (name) => isTest(name) && name.endsWith('.h') && !course.files.has(name) && shadows(name, course.files),
  );
  const files = new Map([...own, ...tests].filter(([name]) => !isAnswer(name) && !shadowing.includes(name)));
  const itsOwn = new Map([...course.files].filter(([name]) => !isAnswer(name)));
  const withItsMakefiles = new Map([...files].filter(([name]) => !MAKEFILE.test(name)));
  for (const [name, bytes] of course.files)
    if (MAKEFILE.test(name))
      withItsMakefiles.set(name, isTest(name) ? bytes : withAddedSources(bytes, own.get(name)));

  const note = (start: string, items: string[]): string[] =>
    items.length > 0 ? [`${start}: ${shortList(items)}.`] : [];
  const attention = [
    ...note("These differ from the course's, which were used instead", edited),
    ...note("These would hide headers that the course's tests include, and were left out", shadowing),
    ...note(
      "The course's test lists, time limits and rubric were used, although",
      linesAboutTests(course.files, own, project),
    ),
  ];
  const testSources = tests.flatMap(([name]) => (TEST_SOURCE.test(name) ? name : []));
  const notes = [...submission.notes, ...attention];
  return { root: submission.root, files, notes, parts: { attention, testSources, withItsMakefiles, itsOwn } };
}

/**
 * Pintos lets the file system project be done with or without VM, and a kernel that has it needs a swap disk.
 * This tells the course's makefiles so, and changes neither their tests nor their rubric.
 */
export function suitedTo(course: Tree, submission: Tree, project: string): Tree {
  const name = `${project}/Make.vars`;
  const hasVm = ({ files }: Tree): boolean =>
    statementsOf(files.get(name)).some((line) => TURNS_ON_VM.test(line));
  if (project !== 'filesys' || hasVm(course) || !hasVm(submission)) return course;
  const lines = [...linesOf(course.files.get(name)), 'KERNEL_SUBDIRS += vm', ''];
  return { ...course, files: new Map(course.files).set(name, Buffer.from(lines.join('\n'), 'latin1')) };
}
