/**
 * Reads a test as the preprocessor gave it to the compiler, and finds where a submission's headers or flags changed
 * what it says. The tests must include those headers, so only what no solution needs counts as a change.
 */
import { posix } from 'node:path';
import { CONSOLE_FUNCTIONS, REPORTERS } from '../../guest/test-code/linked.js';
import type { SourceFiles } from '../../submission/prepare/source-tree.js';
import { codeOf, mentionsCall, namesIn } from '../../submission/prepare/c-text.js';

const CONTROL_WORDS = [
  'if',
  'else',
  'for',
  'while',
  'do',
  'switch',
  'case',
  'break',
  'continue',
  'return',
  'goto',
];
const FORMATTERS = ['snprintf', 'vsnprintf'];
const LINE_MARKER = /^# \d+ "(.*)"/;
const DIRECTIVE = /^[ \t]*#\s*(define|undef|pragma\s+redefine_extname)\s+(\w+)(.*)/;
const DIRECTIVE_LINES = /^[ \t]*#.*/gm;
const INCLUDE_LINES = /^[ \t]*#\s*include\b.*/gm;
const COMMAND_LINE = /^<command.line>$/;
/** Outside any block, each of these ends a declaration or a function. */
const END_OF_DECLARATION = /(?<=[;}])/;

interface Macro {
  /** The parameters and the replacement. */
  body: string;
  file: string;
}

interface Unit {
  macros: Map<string, Macro>;
  /** The code that came from each file. */
  code: Map<string, string>;
}

/** `folder` is where the compiler ran, from the source root. */
function parseUnit(preprocessed: string, folder: string): Unit {
  const unit: Unit = { macros: new Map(), code: new Map() };
  let file = '';
  for (const line of preprocessed.split('\n')) {
    const marked = LINE_MARKER.exec(line)?.[1];
    const [, directive, name, body] = DIRECTIVE.exec(line) ?? [];
    if (marked !== undefined) file = marked.startsWith('<') ? marked : posix.join(folder, marked);
    else if (directive === 'undef') unit.macros.delete(name);
    else if (directive !== undefined) unit.macros.set(name, { body, file });
    else if (line !== '') unit.code.set(file, `${unit.code.get(file) ?? ''}${line}\n`);
  }
  return unit;
}

/** The names in `code`. Each that is called is there a second time, followed by an opening bracket. */
function usesIn(code: string): Set<string> {
  const calls = [...code.matchAll(/\b([A-Za-z_]\w*)\s*\(/g)].map(([, name]) => `${name}(`);
  return new Set([...namesIn(code), ...calls]);
}

/** Splits a file's code into its declarations and functions. */
function declarationsOf(code: string): string[] {
  const declarations = [''];
  let depth = 0;
  for (const piece of code.split(END_OF_DECLARATION)) {
    declarations[declarations.length - 1] += piece;
    depth += piece.split('{').length - piece.split('}').length;
    if (depth <= 0) declarations.push('');
  }
  return declarations;
}

/** The functions that `code` declares or defines outside any block, and its function-like macros. */
function functionsNamedIn(code: string): string[] {
  const heads = declarationsOf(code.replace(DIRECTIVE_LINES, '')).map((text) => text.split('{')[0]);
  const declared = heads.flatMap((head) => [...head.matchAll(/(\w+)\s*\((?![*(])/g)].map(([, name]) => name));
  const macros = [...code.matchAll(/^\s*#\s*define\s+(\w+)\(/gm)].map(([, name]) => name);
  return [...declared, ...macros];
}

export class Redefinitions {
  /** The course's own definitions, each as its name and body without spaces. A submission may keep any of them. */
  private readonly allowed = new Set<string>();
  /** The functions to which the course's own headers give a body. */
  private readonly definitions = new Set<string>();
  private readonly makefiles: string;
  private readonly reserved = new Set([...CONTROL_WORDS, ...CONSOLE_FUNCTIONS, ...FORMATTERS, ...REPORTERS]);

  /** `folder` is the build folder, from the source root. */
  constructor(
    private readonly course: SourceFiles,
    private readonly folder: string,
  ) {
    const textsOf = (pattern: RegExp): [string, string][] =>
      [...course]
        .filter(([name]) => pattern.test(name))
        .map(([name, bytes]) => [name, bytes.toString('latin1')]);
    this.makefiles = textsOf(/(^|\/)Make[^/]*$/).join('\n');
    for (const [name, text] of textsOf(/\.(h|inc)$/)) {
      const code = codeOf(text);
      for (const line of code.split('\n')) {
        const [, directive, macro, body] = DIRECTIVE.exec(line) ?? [];
        if (directive === 'define') this.allowed.add(`${macro} ${body.replace(/\s/g, '')}`);
      }
      if (/^tests\/.*\.h$/.test(name)) this.reserve(code);
      for (const declaration of declarationsOf(code.replace(DIRECTIVE_LINES, '')).filter((text) =>
        text.includes('{'),
      ))
        for (const defined of functionsNamedIn(declaration)) this.definitions.add(defined);
    }
  }

  /** What the submission changed in a test, as words that can follow "because". `text` is the course's. */
  find(preprocessed: string, text: string): string | undefined {
    const { macros, code } = parseUnit(preprocessed, this.folder);
    const used = usesIn(codeOf(text).replace(INCLUDE_LINES, ''));
    // The loop comes to the names that a macro brings in as well.
    for (const use of used) {
      const name = use.replace('(', '');
      const macro = macros.get(name);
      // A macro with parameters leaves a variable of the same name alone.
      if (!macro || (macro.body.startsWith('(') && use === name)) continue;
      const body = codeOf(macro.body);
      // A macro that ends in a name may be followed by that one's arguments.
      for (const inner of usesIn(use === name ? body : `${body}(`)) used.add(inner);
      if (this.isCourses(name, macro)) continue;
      const place = COMMAND_LINE.test(macro.file) ? "a flag in the submission's makefiles" : macro.file;
      if (this.reserved.has(name)) return `${place} redefines ${name}`;
      if (mentionsCall(body, REPORTERS)) return `${place} makes ${name} report a test's result`;
      if (/\b(return|goto)\b/.test(body)) return `${place} makes ${name} leave the test`;
    }
    for (const [file, fromFile] of code) {
      // A course may have a test include the student's own .c file.
      if (this.isTestFile(file) || file.endsWith('.c') || !mentionsCall(fromFile, [...this.reserved]))
        continue;
      const changed = declarationsOf(codeOf(fromFile)).flatMap((text) => this.changedBy(text, used) ?? []);
      const name = changed.find((other) => !this.definitions.has(other));
      if (name !== undefined) return `${file} has its own version of ${name}`;
    }
    return undefined;
  }

  /** Reserves the functions that a header of the tests declares, but not the macros of other files that it uses. */
  private reserve(code: string): void {
    for (const name of functionsNamedIn(code))
      if (/^[a-z]/.test(name) || code.includes(`define ${name}(`)) this.reserved.add(name);
  }

  private isTestFile(file: string): boolean {
    return file.startsWith('tests/') && this.course.has(file);
  }

  private isCourses(name: string, { body, file }: Macro): boolean {
    if (file === '<built-in>' || this.isTestFile(file)) return true;
    if (COMMAND_LINE.test(file)) return new RegExp(`-D\\s*${name}\\b`).test(this.makefiles);
    return this.allowed.has(`${name} ${codeOf(body).replace(/\s/g, '')}`);
  }

  /** The function that a header's declaration takes away from a test which has the names `used`, if any. */
  private changedBy(declaration: string, used: ReadonlySet<string>): string | undefined {
    const [head, ...block] = declaration.split('{');
    const names = functionsNamedIn(head).filter((name) =>
      used.has(this.reserved.has(name) ? name : `${name}(`),
    );
    const isRenamed = /\b(asm|__asm(__)?|alias|weakref)\b/.test(head);
    if (block.length === 0 && !isRenamed) return undefined;
    return names.find((name) => this.reserved.has(name) || mentionsCall(block.join('{'), REPORTERS));
  }
}
