import { expect } from 'chai';
import fc from 'fast-check';
import { lanesOf, shorten } from '../../../grader/core/timeline.js';

const THREADS = ['a', 'b', 'c'];
const change = fc.record({ thread: fc.nat(2), state: fc.constantFrom('running', 'ready', 'blocked') });
const cut = fc.tuple(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 20 }));

function statesAt(timeline, time) {
  return lanesOf(timeline).map(
    ({ spans }) => spans.find((span) => span.time <= time && time < span.to)?.state,
  );
}

describe('shortening a timeline', () => {
  it('changes no state outside the gap and leaves none inside it, however often it is done', () => {
    const changes = fc.array(change, { maxLength: 80, size: 'max' });
    const property = fc.property(changes, fc.array(cut, { minLength: 1 }), (made, cuts) => {
      const events = made.map((each, time) => ({ ...each, time, kind: 'state' }));
      const whole = { threads: THREADS, events, end: events.length };
      const short = cuts.reduce((kept, sizes) => ({ ...kept, ...shorten(kept, ...sizes) }), whole);
      expect(short.events.length).to.be.at.most(cuts.at(-1)[0] + cuts.at(-1)[1] + THREADS.length);
      for (const { time } of events) {
        const isInGap = short.gap && time >= short.gap.from && time < short.gap.to;
        expect(statesAt(short, time)).to.eql(isInGap ? THREADS.map(() => undefined) : statesAt(whole, time));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });
});
