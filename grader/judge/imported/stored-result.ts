/** Reads back the evidence in a result of `--format json`. Its score is ignored: that is what is computed anew. */
import { z } from 'zod';
import { UsageError } from '../../core/errors.js';
import { SIMULATORS } from '../../core/machines.js';
import { printableLine } from '../../core/printable.js';
import { RESULT_SCHEMA, type TestResult } from '../../core/results.js';
import type { ImportedResults } from './reading.js';

export const findingSchema = z.object({
  rule: z.string(),
  severity: z.enum(['error', 'advice']),
  message: z.string(),
  replay: z.string(),
});

const diagnosisSchema = z.object({
  kind: z.string(),
  summary: z.string(),
  guess: z.string().optional(),
  details: z.array(z.string()),
  sameAs: z.string().optional(),
});

/** `mustPass` is left out, since it is the rubric's to say. */
export const tallySchema = z.object({
  passed: z.array(z.int().min(0)),
  failed: z.array(z.int().min(0)),
  replay: z.object({ pass: z.string().optional(), fail: z.string().optional() }).optional(),
});

/** No rule gives a verdict that no schedule gave. */
export function fitsTally({ verdict, tally }: Pick<TestResult, 'verdict' | 'tally'>): boolean {
  return tally === undefined || tally[verdict === 'pass' ? 'passed' : 'failed'].length > 0;
}

const resultSchema = z.object({
  schema: z.literal(RESULT_SCHEMA, `this release reads results with "schema": ${RESULT_SCHEMA}`),
  tests: z.array(
    z
      .object({
        name: z.string().min(1),
        verdict: z.enum(['pass', 'fail']),
        cause: z.string().optional(),
        diagnosis: diagnosisSchema.optional(),
        message: z.string().optional(),
        output: z.string().optional(),
        instructions: z.number().optional(),
        tally: tallySchema.optional(),
        unearned: z.string().optional(),
      })
      .refine(
        (test) => test.unearned !== undefined || fitsTally(test),
        'no schedule in its tally has its verdict',
      ),
  ),
  notRun: z.array(z.string()).default([]),
  findings: z.array(findingSchema).default([]),
  rulesChecked: z.array(z.string()).optional(),
  buildFailure: z.string().optional(),
  incomplete: z.string().optional(),
  notes: z.array(z.string()).optional(),
  attention: z.array(z.string()).optional(),
  run: z
    .looseObject({
      submission: z.string(),
      kernel: z.enum(['c', 'typescript']),
      project: z.string(),
      machine: z.enum([...SIMULATORS, 'generic']).optional(),
      clockMips: z.number(),
      seed: z.number(),
      seeds: z.number().optional(),
      graderVersion: z.string(),
      compiler: z.string().optional(),
    })
    .optional(),
});

export function parseStoredResult(text: string, file: string): ImportedResults {
  const parsed = resultSchema.safeParse(parseJson(text, file));
  if (!parsed.success) {
    const [{ path, message }] = parsed.error.issues;
    throw new UsageError(
      `${file}: not a result of pintos-grader: ${z.core.toDotPath(path)}: ${printableLine(message)}.`,
    );
  }
  const { tests, notRun, ...rest } = parsed.data;
  const claims = [
    ...tests.map(({ name, ...result }, index) => ({ name, location: `${file}: tests[${index}]`, result })),
    ...notRun.map((name) => ({ name, location: file })),
  ];
  return { ...rest, claims };
}

function parseJson(text: string, file: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UsageError(`${file}: bad JSON: ${printableLine((error as Error).message)}.`);
  }
}
