/** A timeline whose times are steps from one to the next, which compress far better. The browser shares this. */
import type { Timeline } from '../../core/timeline.js';

/** `convert` gets the times of each list in turn, with the time and the result before. */
function mapTimes(timeline: Timeline, convert: (time: number, before: [number, number]) => number): Timeline {
  const converter = (): ((time: number) => number) => {
    let before: [number, number] = [0, 0];
    return (time) => (before = [time, convert(time, before)])[1];
  };
  const [event, tick, line] = [converter(), converter(), converter()];
  return {
    ...timeline,
    events: timeline.events.map((each) => ({ ...each, time: event(each.time) })),
    ticks: timeline.ticks.map(tick),
    lines: timeline.lines.map((each) => ({ ...each, time: line(each.time) })),
  };
}

export function toSteps(timeline: Timeline): Timeline {
  return mapTimes(timeline, (time, [timeBefore]) => time - timeBefore);
}

export function fromSteps(steps: Timeline): Timeline {
  return mapTimes(steps, (step, [, timeBefore]) => timeBefore + step);
}
