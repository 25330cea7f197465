// Rewrites rubrics/rubric.schema.json from the schema that validates rubrics: npx tsx scripts/rubric-schema.ts
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { publishedSchema } from '../grader/judge/rubric/yaml-schema.js';

const filepath = join(import.meta.dirname, '..', 'rubrics', 'rubric.schema.json');
const options = { ...(await resolveConfig(filepath)), filepath };
writeFileSync(filepath, await format(JSON.stringify(publishedSchema()), options));
