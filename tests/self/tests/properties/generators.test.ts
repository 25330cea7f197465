import { expect } from 'chai';
import fc from 'fast-check';
import { smallerThan } from '../../../../grader/run/scenarios/judge/shrink.js';
import { decodeToken, encodeToken } from '../../../../grader/run/scenarios/token.js';
import { FAMILIES } from '../../../properties/families.js';
import { makeValid, MAX_THREADS } from '../../../properties/scenario.js';
import { FEATURES } from '../../../properties/trace.js';

const sample = (features) =>
  Object.values(FAMILIES).flatMap((family) =>
    fc.sample(family.scenarios(features), { seed: 1, numRuns: 12 }),
  );

function expectValid({ threads }) {
  expect(threads.length).to.be.at.most(MAX_THREADS);
  const created = threads
    .flat()
    .filter(({ call }) => call === 'thread_create')
    .map(({ thread }) => thread);
  expect(created.toSorted()).to.deep.equal([...threads.keys()].slice(1));
  for (const steps of threads) {
    const held = new Set();
    for (const { call, lock } of steps.filter((step) => 'lock' in step)) {
      if (call.endsWith('acquire')) {
        expect(lock).to.be.above(Math.max(...held));
        held.add(lock);
      } else {
        expect(held.has(lock)).to.equal(true);
        if (call === 'lock_release') held.delete(lock);
      }
    }
    expect(held.size).to.equal(0);
  }
}

describe('generated scenarios', () => {
  it('are valid programs, and so are the smaller ones made from them', () => {
    const scenarios = sample(FEATURES);
    scenarios.forEach(expectValid);
    scenarios
      .filter((_, at) => at % 24 === 0)
      .flatMap(smallerThan)
      .forEach(expectValid);
  });

  it('do not sleep in a course without the alarm clock', () => {
    const calls = sample(['priority', 'mlfqs']).flatMap(({ threads }) =>
      threads.flat().map(({ call }) => call),
    );
    expect(calls).to.include('spin').and.not.include('timer_sleep');
  });
});

describe('replay tokens', () => {
  it('give back the scenario and the features, for a shrunk one too', () => {
    const scenarios = sample(FEATURES);
    for (const scenario of [
      ...scenarios,
      ...scenarios.filter((_, at) => at % 24 === 0).flatMap(smallerThan),
    ]) {
      const replay = { scenario, features: ['alarm', 'mlfqs'] };
      expect(decodeToken(encodeToken(replay))).to.deep.equal(replay);
    }
  });

  it('keep their meaning in version 1', () => {
    const main = [
      { call: 'lock_try_acquire', lock: 0 },
      { call: 'thread_create', thread: 1, priority: 40 },
      { call: 'timer_sleep', ticks: -1 },
      { call: 'tick_in', instructions: 17 },
    ];
    const scenario = makeValid({ mlfqs: false, threads: [main, []] });
    expect(decodeToken('s1.6.t0c1-40zn1i17r0._')).to.deep.equal({
      scenario,
      features: ['priority', 'donation'],
    });
  });

  for (const token of [
    '',
    'x',
    's1.15',
    's1.15.a0',
    's1.15.r0',
    's1.15.c1-40',
    's1.15.p64',
    's1.15.y!',
    's1.99.y',
    's1.31.a0r0',
    's1.15.a0w0r0',
  ]) {
    it(`refuse "${token}"`, () => expect(() => decodeToken(token)).to.throw('is not a replay token'));
  }

  it('name a later version as such', () => expect(() => decodeToken('s2.15.y')).to.throw('later release'));
});
