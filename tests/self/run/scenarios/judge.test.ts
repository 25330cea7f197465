import { expect } from 'chai';
import { judgeScheduling } from '../../../../grader/run/scenarios/judge/judge.js';

const PRIORITIES = [31, 31, 35];
const running = (kind, thread) => ({ kind, thread, reading: { priority: PRIORITIES[thread] } });
const call = (thread, name, rest = { lock: 0 }) => ({ kind: 'call', thread, step: { call: name, ...rest } });
const create = (thread) => call(0, 'thread_create', { thread, priority: PRIORITIES[thread] });

/** main holds a lock, for which t1 and t2 have asked. */
const CONTENDED = [
  running('start', 0),
  call(0, 'lock_acquire'),
  running('return', 0),
  ...[1, 2].flatMap((thread) => [
    create(thread),
    running('start', thread),
    call(thread, 'lock_acquire'),
    running('return', 0),
  ]),
];
const ruleOf = (...events) =>
  judgeScheduling({ firstTick: 0, events: [...CONTENDED, ...events] }, ['priority'])?.rule;

describe('the judge', () => {
  it('blames mutual exclusion for a second holder', () => {
    expect(ruleOf(running('return', 2))).to.equal('mutual-exclusion');
  });

  it('does not blame it for a lock_release that only fails to yield', () => {
    const late = [call(0, 'lock_release'), running('return', 0), { kind: 'exit', thread: 0 }];
    expect(ruleOf(...late, running('return', 2))).to.not.equal('mutual-exclusion');
  });
});
