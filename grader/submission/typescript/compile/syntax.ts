/** Parsing a kernel's file, and finding one's way in its syntax tree. */

import { parse } from '@babel/parser';
import type { Function as FunctionNode, Node, Program } from '@babel/types';
import { KernelBuildError } from '../compiled-kernel.js';

export interface SourceFile {
  path: string;
  text: string;
  program: Program;
}

/** A node, and the way to it from the top of its file. */
export interface NodePath<Type extends Node = Node> {
  node: Type;
  parent: NodePath | undefined;
  /** The property of the parent that holds the node. */
  key: string;
}

const FUNCTIONS = new Set([
  'FunctionDeclaration',
  'FunctionExpression',
  'ArrowFunctionExpression',
  'ObjectMethod',
  'ClassMethod',
  'ClassPrivateMethod',
]);

export function parseFile(path: string, text: string): SourceFile {
  try {
    const { program } = parse(text, { sourceType: 'module', plugins: ['typescript'], attachComment: false });
    return { path, text, program };
  } catch (error) {
    throw syntaxError(path, text, error);
  }
}

/** Turns a parser's error into ours. Both of the parsers that we use give `loc` and end the message with it. */
export function syntaxError(path: string, text: string, error: unknown): KernelBuildError {
  const { message, loc } = error as Error & { loc?: { line: number } };
  if (loc === undefined) return new KernelBuildError(`${path}: ${message}`);

  const source = (text.split('\n')[loc.line - 1] ?? '').trim().slice(0, 200);
  const reason = /reserved word 'yield'/.test(message)
    ? 'yield* works only directly inside a generator. Declare this function with function* and run its calls with yield*, or use a for loop in place of a callback.'
    : `syntax error: ${message.replace(/ \(\d+:\d+\)$/, '')}`;
  return new KernelBuildError(`${path}:${loc.line}: ${reason}\n    ${source}`);
}

/** `file:line`. */
export function siteOf(file: SourceFile, node: Node): string {
  return `${file.path}:${node.loc?.start.line}`;
}

export function textOf(file: SourceFile, node: Node): string {
  return file.text.slice(node.start ?? 0, node.end ?? 0).replace(/\s+/g, ' ');
}

/** Visits every node in source order. What `visit` gives is called after the node's children. */
export function walk(program: Program, visit: (place: NodePath) => (() => void) | undefined): void {
  const descend = (place: NodePath): void => {
    const leave = visit(place);
    for (const [key, value] of Object.entries(place.node)) {
      if (Array.isArray(value)) {
        for (const node of value) if (isNode(node)) descend({ node, parent: place, key });
      } else if (isNode(value)) descend({ node: value, parent: place, key });
    }
    leave?.();
  };
  descend({ node: program, parent: undefined, key: '' });
}

function isNode(value: unknown): value is Node {
  return typeof value === 'object' && value !== null && 'type' in value;
}

export function isFunction(node: Node): node is FunctionNode {
  return FUNCTIONS.has(node.type);
}

export function enclosingFunction(place: NodePath): NodePath<FunctionNode> | undefined {
  let outer = place.parent;
  while (outer !== undefined && !isFunction(outer.node)) outer = outer.parent;
  return outer as NodePath<FunctionNode> | undefined;
}

/** The last name in `f` or `a.b.f`. */
export function nameOf(node: Node): string | undefined {
  if (node.type === 'Identifier') return node.name;
  if (node.type === 'PrivateName') return node.id.name;
  const isMember = node.type === 'MemberExpression' || node.type === 'OptionalMemberExpression';
  return isMember ? nameOf(node.property) : undefined;
}

/** A function's own name, or that of the variable or property that it initialises. */
export function functionName({ node, parent }: NodePath<FunctionNode>): string | undefined {
  for (const named of [node, parent?.node]) {
    if (named === undefined) continue;
    if ('id' in named && named.id) return nameOf(named.id);
    if ('key' in named) return nameOf(named.key);
  }
  return undefined;
}
