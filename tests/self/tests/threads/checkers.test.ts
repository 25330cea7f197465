import { expect } from 'chai';
import { range } from '../../../steps.js';
import { threadsSuite } from '../../../threads/suite.js';
import { cleanRun, textOf } from '../../support/transcripts.js';

const check = (name, messages) =>
  threadsSuite.tests.find((test) => test.name === name).check(textOf(cleanRun(name, messages)));

describe('the checker of alarm-single', () => {
  const wakeUps = (...products) =>
    check(
      'alarm-single',
      products.map((product) => `product=${product}`),
    );

  it('passes every alarm in order', () => {
    expect(wakeUps(10, 20, 30, 40, 50).verdict).to.equal('pass');
  });

  it('fails alarms that are swapped, missing or repeated', () => {
    expect(wakeUps(10, 30, 20, 40, 50).message).to.include('Wake-up 2 was due at tick 30');
    expect(wakeUps(10, 20, 30, 40).message).to.equal('Expected 5 wake-ups, but saw 4.');
    expect(wakeUps(10, 20, 30, 40, 50, 50).message).to.equal('Expected 5 wake-ups, but saw 6.');
  });
});

describe('the checker of priority-fifo', () => {
  const rounds = (count, order) => Array(count).fill(`iteration: ${order.join(' ')}`);
  const fifo = (messages) => check('priority-fifo', messages);

  it('passes any order that repeats', () => {
    expect(fifo(rounds(16, range(15, 0))).verdict).to.equal('pass');
  });

  it('fails an order that changes, a missing thread and a missing round', () => {
    expect(fifo([...rounds(15, range(0, 15)), ...rounds(1, range(15, 0))]).message).to.include(
      'Iteration 15 differs',
    );
    expect(fifo(rounds(16, [0, ...range(0, 14)])).message).to.include('each of the 16 threads once');
    expect(fifo(rounds(15, range(0, 15))).message).to.equal('Expected 16 iterations, but saw 15.');
    expect(fifo([]).verdict).to.equal('fail');
  });
});

describe('the MLFQS checkers', () => {
  const expected = (name) => check(name, []).series.points.map((point) => point.expected);
  const received = (...ticks) =>
    check(
      'mlfqs-nice-2',
      ticks.map((count, id) => `Thread ${id} received ${count} ticks.`),
    );

  it('expect the shares that Pintos documents', () => {
    expect(expected('mlfqs-fair-2')).to.eql([1500, 1500]);
    expect(expected('mlfqs-nice-2')).to.eql([1904, 1096]);
    expect(expected('mlfqs-nice-10')).to.eql([672, 588, 492, 408, 316, 232, 152, 92, 40, 8]);
  });

  it("expect the values that Pintos's checkers do after one minute", () => {
    const atOneMinute = (name) => check(name, []).series.points.find(({ at }) => at === 60).expected;
    expect(atOneMinute('mlfqs-load-60')).to.be.closeTo(37.48, 0.005);
    expect(atOneMinute('mlfqs-load-avg')).to.be.closeTo(22.52, 0.005);
    expect(atOneMinute('mlfqs-recent-1')).to.be.closeTo(125.46, 0.005);
  });

  it('pass up to the tolerance and no further', () => {
    expect(received(1954, 1046).verdict).to.equal('pass');
    expect(received(1955, 1046).verdict).to.equal('fail');
    expect(received(1954, 1045).verdict).to.equal('fail');
  });

  it('give a table, and the same numbers as data', () => {
    const { message, series } = received(2000);
    expect(message.split('\n').slice(1)).to.eql([
      ' thread   actual expected',
      '      0     2000     1904  too high by 46',
      '      1        -     1096  missing',
    ]);
    expect(series).to.eql({
      quantity: 'ticks received',
      axis: 'thread',
      tolerance: 50,
      points: [
        { at: 0, expected: 1904, actual: 2000 },
        { at: 1, expected: 1096, actual: undefined },
      ],
    });
  });
});
