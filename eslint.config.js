import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { graderLayers } from './scripts/grader-layers.js';

/** Forbids the files under `folder` to import paths that match `regex`. */
const layer = (folder, regex, message) => ({
  files: [`${folder}/**/*.ts`],
  ignores: ['tests/self/**'],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

export default tseslint.config(
  { ignores: ['dist/'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    languageOptions: { globals: globals.node },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      // Hardware bits read best as shifts.
      '@typescript-eslint/prefer-literal-enum-member': 'off',
    },
  },
  {
    files: ['**/*.ts'],
    ignores: ['tests/self/**'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['grader/**/*.ts'],
    plugins: { project: { rules: { layers: graderLayers } } },
    rules: { 'project/layers': 'error' },
  },
  layer(
    'emulator',
    '^node:|\\.\\./(kernel|tests|grader|bench)/',
    'The emulator knows nothing of tests, grades, files or processes.',
  ),
  layer(
    'kernel',
    '^node:|\\.\\./(tests|grader|bench)/|\\.\\./emulator/(?!guest\\.js$)',
    'The kernel sees the machine through emulator/guest.ts alone.',
  ),
  {
    // A function that a student may need to make wait is a generator already.
    files: ['kernel/**/*.ts'],
    rules: { 'require-yield': 'off' },
  },
  layer(
    'tests',
    '^node:|\\.\\./(emulator|kernel|grader|bench)/',
    'Graded tests use the Pintos API interface alone, so that they run on any kernel.',
  ),
);
