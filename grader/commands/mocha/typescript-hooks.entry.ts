/** Node's module hooks for an instructor's test files: TypeScript runs as it is, with no package installed beside it. */
import { existsSync, readFileSync } from 'node:fs';
import type { LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { decodeText } from '../../host/decode.js';

const TYPESCRIPT = /^file:.*\.m?ts$/;
/** The tests must reach the very modules that are running them. */
const OURS = new Map([
  ['pintos-grader', './index.js'],
  ['mocha', 'mocha'],
  ['chai', 'chai'],
]);

export const resolve: ResolveHook = async (specifier, context, next) => {
  const ours = OURS.get(specifier);
  if (ours !== undefined) return next(ours, { ...context, parentURL: import.meta.url });
  if (!specifier.startsWith('.')) return next(specifier, context);
  // TypeScript imports `./x.ts` as `./x.js` or `./x`.
  const source = /\.m?js$/.test(specifier) ? specifier.replace(/js$/, 'ts') : `${specifier}.ts`;
  return next(existsSync(new URL(source, context.parentURL)) ? source : specifier, context);
};

export const load: LoadHook = async (url, context, next) => {
  if (!TYPESCRIPT.test(url)) return next(url, context);
  const { transform } = await import('sucrase');
  const filePath = fileURLToPath(url);
  const options = { transforms: ['typescript' as const], disableESTransforms: true, filePath };
  return {
    format: 'module',
    source: transform(decodeText(readFileSync(filePath)), options).code,
    shortCircuit: true,
  };
};
