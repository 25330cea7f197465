/** Finds a kernel's files by following its imports, and checks that what they import exists. */

import { posix } from 'node:path';
import type { Identifier, Node, StringLiteral } from '@babel/types';
import { didYouMean } from '../../../core/wording.js';
import { KernelBuildError, type SourceReader } from '../compiled-kernel.js';
import { REQUIRED_EXPORTS } from '../kernel-exports.js';
import { parseFile, siteOf, type SourceFile } from './syntax.js';

export interface LinkedFile extends SourceFile {
  /** The path that each import specifier leads to. */
  imports: Record<string, string>;
}

/** Every file that the grader's entry points reach. Other files in the folder are never read. */
export function readKernelFiles(read: SourceReader): LinkedFile[] {
  const files = new Map<string, LinkedFile>();
  const add = (path: string): boolean => {
    const text = files.has(path) ? undefined : read(path);
    if (text !== undefined) files.set(path, { ...parseFile(path, text), imports: {} });
    return files.has(path);
  };

  for (const path of Object.keys(REQUIRED_EXPORTS)) {
    if (!add(path)) throw new KernelBuildError(`${path}: this file of the starter is missing.`);
  }
  // The iteration takes in the files that it adds.
  for (const file of files.values()) {
    for (const statement of file.program.body) {
      if (!('source' in statement) || !statement.source) continue;
      const specifier = statement.source.value;
      const path = candidates(file, statement.source).find(add);
      if (path === undefined)
        throw new KernelBuildError(`${siteOf(file, statement)}: cannot find "${specifier}".`);
      file.imports[specifier] = path;
    }
  }
  checkNames(files);
  return [...files.values()];
}

function candidates(file: SourceFile, source: StringLiteral): string[] {
  const specifier = source.value;
  const target = posix.join(posix.dirname(file.path), specifier);
  if (!/^\.\.?(\/|$)/.test(specifier) || /^\.\.(\/|$)/.test(target) || specifier.includes('\\')) {
    throw new KernelBuildError(
      `${siteOf(file, source)}: cannot import "${specifier}". A kernel can import only its own files, by relative path.`,
    );
  }
  return [`${target.replace(/\.[jt]s$/, '')}.ts`, posix.join(target, 'index.ts')];
}

function checkNames(files: ReadonlyMap<string, LinkedFile>): void {
  const exported = new Map([...files].map(([path, file]) => [path, exportedNames(file)]));

  for (const [path, required] of Object.entries(REQUIRED_EXPORTS)) {
    const missing = required.find((name) => exported.get(path)?.has(name) === false);
    if (missing) throw new KernelBuildError(`${path}: it must export ${missing}, which the tests use.`);
  }
  for (const file of files.values()) {
    for (const statement of file.program.body) {
      if (statement.type !== 'ImportDeclaration') continue;
      const path = file.imports[statement.source.value];
      const names = exported.get(path);
      for (const specifier of statement.specifiers) {
        if (names === undefined || specifier.type !== 'ImportSpecifier') continue;
        const name = spelling(specifier.imported);
        if (names.has(name)) continue;
        throw new KernelBuildError(
          `${siteOf(file, specifier)}: ${path} does not export ${name}.${didYouMean(name, names)}`,
        );
      }
    }
  }
}

/** Types included. Undefined for a file whose exports cannot simply be read off: `export *`, or a pattern. */
function exportedNames(file: SourceFile): Set<string> | undefined {
  const names = new Set<string>();
  for (const statement of file.program.body) {
    if (statement.type === 'ExportAllDeclaration') return undefined;
    if (statement.type === 'ExportDefaultDeclaration') names.add('default');
    if (statement.type !== 'ExportNamedDeclaration') continue;

    for (const specifier of statement.specifiers) names.add(spelling(specifier.exported));
    for (const id of declaredBy(statement.declaration)) {
      if (id.type !== 'Identifier') return undefined;
      names.add(id.name);
    }
  }
  return names;
}

function declaredBy(declaration: Node | null | undefined): Node[] {
  if (declaration?.type === 'VariableDeclaration') return declaration.declarations.map(({ id }) => id);
  return declaration && 'id' in declaration && declaration.id ? [declaration.id] : [];
}

function spelling(name: Identifier | StringLiteral): string {
  return name.type === 'Identifier' ? name.name : name.value;
}
