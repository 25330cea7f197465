import { digest } from '../../core/hashes.js';
import { isItem, type Rubric, type ScheduleRule } from './rubric.js';

/** A rubric that says nothing of schedules keeps the hash that version 0.1 gave it. */
function scheduleFields({ seeds = 1, mustPass = 'all' }: ScheduleRule): unknown[] {
  return seeds === 1 && mustPass === 'all' ? [] : [seeds, mustPass];
}

/** SHA-256 of what a rubric says. Where its file is, its comments and its layout do not count. */
export function hashRubric(rubric: Rubric): string {
  const { visibility, sections } = rubric;
  const content = sections.map(({ title, weight, entries }) => [
    title,
    weight,
    entries
      .filter(isItem)
      .map((item) => [item.kind, item.name, item.points, item.visibility, ...scheduleFields(item)]),
  ]);
  return digest(JSON.stringify([visibility, content, ...scheduleFields(rubric)]));
}
