/**
 * Splits a module into what is made once and what every boot does again.
 *
 * Evaluating a whole module per boot would give each generator function a new prototype, and V8 would throw away
 * all that it had learnt about the kernel. So declarations that hold no state stay, and every other top-level
 * statement becomes a step of a function that starts the module afresh.
 */

import { parse } from '@babel/parser';
import type { Node, Statement } from '@babel/types';
import { RUNTIME } from '../compiled-kernel.js';

const CONSTANTS = new Set(['NumericLiteral', 'StringLiteral', 'BooleanLiteral']);

/** From a CommonJS module to the body of a function that gives its `ModuleStarter`. Lines stay where they are. */
export function makeRestartable(code: string): string {
  const variables = new Set<string>();
  const source = (from: Node, to: Node = from): string => code.slice(from.start ?? 0, to.end ?? 0);
  const lineBreaks = (text: string): string => text.replace(/[^\n]/g, '');

  const asStep = (statement: Statement): string => {
    if (statement.type === 'ClassDeclaration' && statement.id) {
      variables.add(statement.id.name);
      return `${statement.id.name} = ${source(statement)}`;
    }
    if (statement.type !== 'VariableDeclaration') return source(statement);
    const { declarations } = statement;
    for (const { id } of declarations) for (const name of boundNames(id)) variables.add(name);
    const last = declarations[declarations.length - 1];
    const before = lineBreaks(code.slice(statement.start ?? 0, declarations[0].start ?? 0));
    return `(${before}${source(declarations[0], last)})${lineBreaks(code.slice(last.end ?? 0, statement.end ?? 0))}`;
  };

  let body = '';
  let copied = 0;
  for (const statement of parse(code, { attachComment: false }).program.body) {
    if (isStateless(statement, code)) continue;
    body += `${code.slice(copied, statement.start ?? 0)};$steps.push(() => { ${asStep(statement)} });`;
    copied = statement.end ?? 0;
  }

  const names = [...variables];
  return `'use strict'; const $steps = []; let ${['exports', 'require', RUNTIME, ...names].join(', ')}; ${body}${code.slice(copied)}
return (...$given) => {
  [exports, require, ${RUNTIME}] = $given;
  ${[...names, 'undefined'].join(' = ')};
  for (const step of $steps) step();
};`;
}

function isStateless(statement: Statement, code: string): boolean {
  switch (statement.type) {
    case 'FunctionDeclaration':
    case 'EmptyStatement':
      return true;
    case 'VariableDeclaration':
      return (
        statement.kind === 'const' &&
        statement.declarations.every(({ init }) => CONSTANTS.has(init?.type ?? ''))
      );
    case 'ClassDeclaration':
      return (
        !statement.superClass &&
        !code.includes(`${statement.id?.name}.prototype`) &&
        statement.body.body.every(
          (member) =>
            member.type !== 'StaticBlock' && !member.static && !('computed' in member && member.computed),
        )
      );
    default:
      return false;
  }
}

function boundNames(pattern: Node | null): string[] {
  switch (pattern?.type) {
    case 'Identifier':
      return [pattern.name];
    case 'ArrayPattern':
      return pattern.elements.flatMap(boundNames);
    case 'ObjectPattern':
      return pattern.properties.flatMap(boundNames);
    case 'ObjectProperty':
      return boundNames(pattern.value);
    case 'AssignmentPattern':
      return boundNames(pattern.left);
    case 'RestElement':
      return boundNames(pattern.argument);
    default:
      return [];
  }
}
