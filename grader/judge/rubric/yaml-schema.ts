/** The YAML form of a rubric. `rubrics/rubric.schema.json` is generated from this. */
import { z } from 'zod';
import { MUST_PASS } from '../../core/results.js';
import { MAX_SCHEDULES } from '../../run/machine/limits.js';
import { VISIBILITIES } from './rubric.js';

const visibility = z
  .enum(VISIBILITIES)
  .optional()
  .describe('When students may see the results. Inherited from the section, then from the rubric.');

const schedules = {
  seeds: z
    .int()
    .min(1)
    .max(MAX_SCHEDULES)
    .optional()
    .describe(
      'How many schedules a test runs on. Inherited from the section, then from the rubric. By default, 1.',
    ),
  must_pass: z
    .enum(MUST_PASS)
    .optional()
    .describe(
      'How many of its schedules a test must pass. "most" is more than half. Inherited as "seeds" is. By default, "all".',
    ),
};

const test = z.strictObject({ points: z.number().min(0), visibility, ...schedules });
const rule = z.strictObject({ points: z.number(), visibility });

/** The keys that a test, a section and the rubric all may have. */
export type ScheduleKeys = Pick<z.infer<typeof test>, keyof typeof schedules>;

function itemsOf(
  item: typeof test | typeof rule,
): z.ZodOptional<z.ZodType<Record<string, number | z.infer<typeof test>>>> {
  return z.record(z.string().min(1), z.union([item.shape.points, item])).optional();
}

const section = z.strictObject({
  title: z.string().min(1),
  weight: z.number().min(0).describe('The percentage that full points in this section earn.'),
  visibility,
  ...schedules,
  tests: itemsOf(test).describe('Points for passing each test, by short or full name.'),
  rules: itemsOf(rule).describe(
    'Points by rule id. Positive points are earned if the rule was checked and held. Negative points are lost if it was broken.',
  ),
});

const manualItem = z.strictObject({
  weight: z.number().min(0).describe('The percentage that full points earn.'),
  points: z.number().positive().optional().describe('What it is marked out of. By default, its weight.'),
});

const late = z.strictObject({
  due: z.string().describe('The deadline with its zone, such as "2026-10-05 23:59 America/Los_Angeles".'),
  percent_per_day: z.number().min(0).max(100).describe('The penalty for each day that has begun since.'),
  of: z
    .enum(['score', 'full_marks'])
    .optional()
    .describe('What that is a percentage of. By default, "score".'),
  grace_minutes: z.number().min(0).optional().describe('How long after each deadline is still on time.'),
  max_days: z.int().min(0).optional().describe('A submission that is later than this earns nothing.'),
});

export const rubricSchema = z
  .strictObject({
    $schema: z.string().optional().describe('Where an editor finds this schema.'),
    version: z.literal(1).describe('The version of this format.'),
    visibility,
    ...schedules,
    unearned_passes: z
      .enum(['count', 'fail'])
      .optional()
      .describe(
        'What becomes of a pass that, under --course, the course\'s own test did not earn. By default, "count".',
      ),
    test_files: z
      .array(z.string().min(1))
      .optional()
      .describe("Mocha test files, from this file's folder. Their tests join the course's."),
    grading: z
      .string()
      .min(1)
      .optional()
      .describe("A Grading file, from this file's folder. Its sections come before any of this file's own."),
    sections: z.array(section).min(1).optional().describe('Needed unless there is "grading".'),
    manual: z
      .record(z.string().min(1), z.union([z.number().positive(), manualItem]))
      .optional()
      .describe('What staff mark by hand, by title, with the percentage that each is worth.'),
    late: late.optional(),
  })
  .meta({ title: 'pintos-grader rubric' });

export type RubricKeys = z.infer<typeof rubricSchema>;

/** The keys that the mapping at `path` may have. */
export function keysAt(path: readonly PropertyKey[]): string[] {
  const [sections, , items] = path;
  if (sections === 'manual' || sections === 'late')
    return Object.keys((sections === 'late' ? late : manualItem).shape);
  const { shape } =
    sections === undefined ? rubricSchema : items === undefined ? section : items === 'tests' ? test : rule;
  return Object.keys(shape).filter((key) => key !== '$schema');
}

/** As JSON Schema, in the draft that editors support best. */
export function publishedSchema(): object {
  return z.toJSONSchema(rubricSchema, { target: 'draft-7' });
}
