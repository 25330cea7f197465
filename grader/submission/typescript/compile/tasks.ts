/** Tells the kernel's tasks from ordinary generators, and finds the calls whose result must not be a task. */

import type { Function as FunctionNode, Node } from '@babel/types';
import { KernelBuildError } from '../compiled-kernel.js';
import {
  enclosingFunction,
  functionName,
  isFunction,
  type NodePath,
  siteOf,
  type SourceFile,
  textOf,
  walk,
} from './syntax.js';

/** What must be known of the whole kernel before any one file is compiled. */
export interface KernelTasks {
  /** Generators that produce values for a `for...of`, and have nothing to do with the machine. */
  iterators: Set<Node>;
  iteratorNames: Set<string>;
  /** Whether some `yield*` runs a task that was made earlier. If none does, a task that is put aside is lost. */
  runsStoredTasks: boolean;
}

const TYPE_WRAPPERS = new Set([
  'TSAsExpression',
  'TSSatisfiesExpression',
  'TSNonNullExpression',
  'TSTypeAssertion',
]);

/** The positions, as `ParentType.key`, in which a value is put aside for later. */
const STORING_POSITIONS = new Set([
  'VariableDeclarator.init',
  'AssignmentExpression.right',
  'AssignmentPattern.right',
  'CallExpression.arguments',
  'OptionalCallExpression.arguments',
  'NewExpression.arguments',
  'ArrayExpression.elements',
  'ObjectProperty.value',
  'ClassProperty.value',
  'ClassPrivateProperty.value',
]);

export function surveyKernel(files: readonly SourceFile[]): KernelTasks {
  const survey: KernelTasks = { iterators: new Set(), iteratorNames: new Set(), runsStoredTasks: false };
  const runnersOfStored: Node[] = [];
  const addIterator = (generator: NodePath<FunctionNode>): void => {
    survey.iterators.add(generator.node);
    survey.iteratorNames.add(functionName(generator) ?? '');
  };

  for (const file of files) {
    walk(file.program, (place): undefined => {
      const { node } = place;
      if (isFunction(node) && node.generator && isDeclaredIterator(file, node))
        addIterator({ ...place, node });

      if (node.type !== 'YieldExpression') return;
      const generator = enclosingFunction(place);
      if (generator === undefined) return;
      if (node.delegate) {
        if (node.argument && !isFreshCall(node.argument)) runnersOfStored.push(generator.node);
      } else if (node.argument && !/^Task\b/.test(returnType(file, generator.node))) addIterator(generator);
      else {
        throw new KernelBuildError(
          `${siteOf(file, node)}: yield without a star. Run a task with yield* task(), and give up the CPU with yield* thread_yield().`,
        );
      }
    });
  }
  survey.runsStoredTasks = runnersOfStored.some((generator) => !survey.iterators.has(generator));
  return survey;
}

function returnType(file: SourceFile, node: FunctionNode): string {
  return node.returnType ? textOf(file, node.returnType).replace(/^: ?/, '') : '';
}

function isDeclaredIterator(file: SourceFile, node: FunctionNode): boolean {
  if ('key' in node && textOf(file, node.key) === 'Symbol.iterator') return true;
  return /^(Iterable|Iterator|IterableIterator|Generator)\b(?!<Operation\b)/.test(returnType(file, node));
}

function isFreshCall(node: Node): boolean {
  if (node.type === 'ConditionalExpression')
    return isFreshCall(node.consequent) && isFreshCall(node.alternate);
  return node.type === 'CallExpression';
}

export function isTaskFunction(node: FunctionNode | undefined, survey: KernelTasks): boolean {
  return node?.generator === true && !survey.iterators.has(node);
}

/** Whether a task that this call gives could still be run. If not, giving one means a forgotten `yield*`. */
export function mayGiveTask(call: NodePath, survey: KernelTasks): boolean {
  const { parent, key } = call;
  if (parent === undefined) return false;
  const { node } = parent;

  const passesValueOn =
    TYPE_WRAPPERS.has(node.type) ||
    (node.type === 'ConditionalExpression' && key !== 'test') ||
    (node.type === 'LogicalExpression' && (key === 'right' || node.operator === '??')) ||
    (node.type === 'SequenceExpression' && node.expressions.at(-1) === call.node);
  if (passesValueOn) return mayGiveTask(parent, survey);

  if (node.type === 'YieldExpression') return node.delegate === true;
  // A plain function may hand a task to its caller. A generator that does so hands over no result.
  if (node.type === 'ArrowFunctionExpression') return true;
  if (node.type === 'ReturnStatement' && enclosingFunction(parent)?.node.generator !== true) return true;
  return survey.runsStoredTasks && STORING_POSITIONS.has(`${node.type}.${key}`);
}
