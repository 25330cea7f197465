/**
 * Adds to a kernel's source what a C compiler and a CPU would supply: guest time and an interrupt window for each
 * statement, guest addresses for the functions that observers watch, and the place of each assertion. Also adds
 * the checks for a forgotten `yield*`. Text is only ever inserted, and never a line break.
 */

import type { CallExpression, Function as FunctionNode, Node, OptionalCallExpression } from '@babel/types';
import {
  INSTRUCTIONS_PER_STATEMENT,
  KernelBuildError,
  MAX_TURNS_WITHOUT_YIELD,
  OBSERVABLE_FUNCTIONS,
  RUNTIME,
} from '../compiled-kernel.js';
import {
  enclosingFunction,
  functionName,
  isFunction,
  nameOf,
  type NodePath,
  siteOf,
  type SourceFile,
  textOf,
  walk,
} from './syntax.js';
import { isTaskFunction, mayGiveTask, type KernelTasks } from './tasks.js';

/** Counts the turns of loops since the function began, or since its last `yield*`. */
const TURNS = '$turns';

const LOOPS = new Set([
  'WhileStatement',
  'DoWhileStatement',
  'ForStatement',
  'ForOfStatement',
  'ForInStatement',
]);
const TIMED_STATEMENTS = new Set([
  ...LOOPS,
  'ExpressionStatement',
  'VariableDeclaration',
  'IfStatement',
  'SwitchStatement',
  'ReturnStatement',
]);
/** Array methods that would drop the task if their callback gave one. */
const CALLBACK_METHODS = new Set(['forEach', 'some', 'every', 'filter', 'find', 'findIndex', 'sort']);

const literal = JSON.stringify;

export function instrument(file: SourceFile, survey: KernelTasks): string {
  return new Instrumenter(file, survey).run();
}

class Instrumenter {
  private readonly insertions: { at: number; text: string }[] = [{ at: 0, text: `let ${TURNS} = 0; ` }];
  /** What goes after the node that is being visited, outermost first. */
  private closers: { at: number; text: string }[] = [];

  constructor(
    private readonly file: SourceFile,
    private readonly survey: KernelTasks,
  ) {}

  run(): string {
    walk(this.file.program, (place) => {
      const closers: typeof this.closers = (this.closers = []);
      this.visit(place);
      return closers.length === 0 ? undefined : () => this.insertions.push(...closers.reverse());
    });

    let copied = 0;
    let result = '';
    for (const { at, text } of this.insertions.sort((a, b) => a.at - b.at)) {
      result += this.file.text.slice(copied, at) + text;
      copied = at;
    }
    return result + this.file.text.slice(copied);
  }

  private visit(place: NodePath): void {
    const { node, parent, key } = place;
    if (parent && LOOPS.has(parent.node.type) && key === 'body') this.guardLoop(place, parent.node);
    if (TIMED_STATEMENTS.has(node.type)) this.timeStatement(place);
    if (isFunction(node)) this.visitFunction({ ...place, node });
    if (parent && key === 'arguments') this.guardCallback(place, parent);
    if (parent?.node.type === 'YieldExpression') this.surround(node, `(${TURNS} = 0, `, ')');
    if (node.type === 'CallExpression' || node.type === 'OptionalCallExpression')
      this.visitCall({ ...place, node });
    if (node.type === 'AwaitExpression' || (isFunction(node) && node.async)) {
      throw new KernelBuildError(
        `${siteOf(this.file, node)}: a kernel has no async or await. Use function* and yield*.`,
      );
    }
  }

  private insert(at: number | null | undefined, text: string): void {
    this.insertions.push({ at: at ?? 0, text });
  }

  private surround(node: Node, before: string, after: string): void {
    this.insert(node.start, before);
    this.closers.push({ at: node.end ?? 0, text: after });
  }

  /** In a task an interrupt can come before the statement. A plain function only notes its time. */
  private timeCode(place: NodePath): string {
    return isTaskFunction(enclosingFunction(place)?.node, this.survey)
      ? `if (!${RUNTIME}.step()) yield* ${RUNTIME}.pay(); `
      : `${RUNTIME}.owed += ${INSTRUCTIONS_PER_STATEMENT}; `;
  }

  private timeStatement(place: NodePath): void {
    const holder = place.parent?.node.type;
    if (holder === 'BlockStatement' || holder === 'SwitchCase') {
      this.insert(place.node.start, `;${this.timeCode(place)}`);
    } else if (holder === 'IfStatement') this.surround(place.node, `{ ${this.timeCode(place)}`, ' }');
  }

  private guardLoop(body: NodePath, loop: Node): void {
    const site = literal(siteOf(this.file, loop));
    const guard = `if (++${TURNS} > ${MAX_TURNS_WITHOUT_YIELD}) ${RUNTIME}.endlessLoop(${site}); `;
    this.surround(body.node, `{ ${guard}${this.timeCode(body)}`, ' }');
  }

  private visitFunction({ node, parent }: NodePath<FunctionNode>): void {
    if (node.body.type === 'BlockStatement') this.insert((node.body.start ?? 0) + 1, `let ${TURNS} = 0;`);

    const isTopLevel = parent?.node.type === 'Program' || parent?.node.type === 'ExportNamedDeclaration';
    if (node.type !== 'FunctionDeclaration' || !node.generator || !node.id || !isTopLevel) return;
    const { name } = node.id;
    if (!OBSERVABLE_FUNCTIONS.has(name)) return;
    // The name goes to a function that calls through the guest, and the original becomes `$name`.
    const link = `const $link_${name} = ${RUNTIME}.link(${literal(name)}, $${name});`;
    this.insert(
      node.start,
      `function ${name}(...args) { return ${RUNTIME}.callLinked($link_${name}, args); } ${link} `,
    );
    this.insert(node.id.start, '$');
  }

  private visitCall(place: NodePath<CallExpression | OptionalCallExpression>): void {
    const { node, parent, key } = place;
    const name = nameOf(node.callee);
    if (node.callee.type === 'Import') {
      throw new KernelBuildError(
        `${siteOf(this.file, node)}: a kernel cannot load code while it runs. Use import ... from.`,
      );
    }
    // Wrapping the middle of `a?.b().c` would keep the rest from being skipped.
    const isInsideChain = parent?.node.type.startsWith('Optional') === true && key !== 'arguments';
    if (node.callee.type === 'Super' || (node.type === 'OptionalCallExpression' && isInsideChain)) return;

    if (name === 'ASSERT' || name === 'PANIC') this.addPlace(place, name);
    else if (name !== undefined && this.survey.iteratorNames.has(name)) {
      this.surround(node, `${RUNTIME}.iterator(`, ')');
    } else if (!mayGiveTask(place, this.survey)) {
      const described = `${literal(siteOf(this.file, node))}, ${literal(name ?? 'the function')}`;
      this.surround(node, `${RUNTIME}.notTask(`, `, ${described})`);
    }
  }

  private addPlace(place: NodePath<CallExpression | OptionalCallExpression>, macro: string): void {
    const [argument, ...others] = place.node.arguments;
    if (argument === undefined || others.length > 0) return;

    let outer = enclosingFunction(place);
    while (outer !== undefined && functionName(outer) === undefined) outer = enclosingFunction(outer);
    const where = `${siteOf(this.file, place.node)} in ${outer ? functionName(outer) : '<anonymous>'}()`;
    const extra = macro === 'ASSERT' ? [where, textOf(this.file, argument)] : [where];
    // Before the closing parenthesis, where there may already be a comma.
    const comma = place.node.extra?.trailingComma === undefined ? ', ' : '';
    this.closers.push({
      at: (place.node.end ?? 0) - 1,
      text: comma + extra.map((text) => literal(text)).join(', '),
    });
  }

  private guardCallback({ node }: NodePath, call: NodePath): void {
    if (call.node.type !== 'CallExpression' || call.node.callee.type !== 'MemberExpression') return;
    const method = nameOf(call.node.callee) ?? '';
    const isRun = call.parent?.node.type === 'YieldExpression';
    if (
      !CALLBACK_METHODS.has(method) ||
      isRun ||
      node !== call.node.arguments[0] ||
      node.type === 'SpreadElement'
    )
      return;
    this.surround(node, `${RUNTIME}.callback(`, `, ${literal(siteOf(this.file, node))}, ${literal(method)})`);
  }
}
