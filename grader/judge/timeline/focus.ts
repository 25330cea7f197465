import { TEST_STARTS } from '../../../tests/checking/transcript.js';
import type { Timeline } from '../../core/timeline.js';

/** A test's timeline, with its focus. `printedBefore` is the console up to where the failure shows, if that is known. */
export function focusOnTest(timeline: Timeline, printedBefore: string | undefined): Timeline {
  const { lines } = timeline;
  const start = lines.find(({ text }) => TEST_STARTS.test(text))?.time ?? 0;
  const wrong = printedBefore === undefined ? undefined : lines.at(printedBefore.split('\n').length - 1);
  return { ...timeline, focus: { start, failure: wrong?.time } };
}
