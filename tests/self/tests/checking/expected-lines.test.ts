import { expect } from 'chai';
import { expectMessages, expectPanic, expectPass } from '../../../checking/expected-lines.js';
import { cleanRun, textOf } from '../../support/transcripts.js';

const CLEAN = cleanRun('demo', ['one', 'two']);
const without = (text) => CLEAN.filter((line) => !line.includes(text));
const check = (lines) => expectMessages('demo', ['one', 'two'])(textOf(lines));

describe('the checks of every run', () => {
  it('pass a clean run, whatever the launcher prints around it', () => {
    expect(check(['bochs -q', 'Loading...\r', ...CLEAN, '====='])).to.eql({ verdict: 'pass', message: '' });
  });

  for (const [trouble, lines, message] of [
    ['no output', [], 'no output at all'],
    ['a panic', [...CLEAN, 'Kernel PANIC at a.c:1'], 'Kernel panic: PANIC at a.c:1'],
    ['a FAIL line', [...CLEAN, '(demo) FAIL: late'], '(demo) FAIL: late'],
    ['a reboot', [CLEAN[0], ...CLEAN], 'booted 2 times'],
    ['a timeout', [...CLEAN, 'TIMEOUT after 61 seconds'], 'TIMEOUT after 61 seconds'],
    ['no banner', without('booting'), 'never printed "Pintos booting'],
    ['an unfinished boot', without('Boot complete'), 'never printed "Boot complete"'],
    ['no statistics', without('Timer:'), 'never printed "Timer:'],
    ['no power-off', without('Powering'), 'never printed "Powering off"'],
    ['a test that never starts', without('Executing'), 'never started'],
    ['a test that never ends', without('Execution'), 'never finished'],
  ]) {
    it(`fail ${trouble}, and name it`, () => {
      expect(check(lines).verdict).to.equal('fail');
      expect(check(lines).message).to.include(message);
    });
  }

  it("report a failed test's own words and its panic, rather than what followed from them", () => {
    const lines = [
      '(demo) FAIL: too slow',
      'Kernel PANIC at t.c:9: test failed',
      'Call stack: 0xc0020000.',
      'TIMEOUT',
    ];
    expect(check(lines).message).to.equal(
      '(demo) FAIL: too slow\nKernel panic: PANIC at t.c:9: test failed\nCall stack: 0xc0020000.',
    );
  });
});

describe('expectMessages', () => {
  it('shows a diff of the lines', () => {
    expect(
      check(cleanRun('demo', ['one', 'three']))
        .message.split('\n')
        .slice(1),
    ).to.eql(['  (demo) begin', '  (demo) one', '- (demo) two', '+ (demo) three', '  (demo) end']);
  });

  it('counts a trailing space or carriage return as a difference', () => {
    for (const tail of [' ', '\r'])
      expect(check(cleanRun('demo', ['one', `two${tail}`])).verdict).to.equal('fail');
  });

  it('keeps the diff of a flood short', () => {
    const { message } = check(cleanRun('demo', Array(50_000).fill('again')));
    expect(message.split('\n').length).to.be.below(120);
    expect(message).to.match(/and \d+ more lines$/);
  });
});

describe('expectPass', () => {
  it("needs the test's own PASS line", () => {
    const verdict = (messages) => expectPass('demo')(textOf(cleanRun('demo', messages))).verdict;
    expect([['fine', 'PASS'], ['fine'], ['PASSED']].map(verdict)).to.eql(['pass', 'fail', 'fail']);
  });
});

describe('expectPanic', () => {
  const verdict = (...lines) =>
    expectPanic('demo', 'Now.', [/dump.*PANIC/s])(
      textOf([...CLEAN.slice(0, 4), ...lines, ...CLEAN.slice(-2)]),
    ).verdict;

  it('passes a panic that comes when it should, with its report', () => {
    expect(verdict('(demo) Now.', 'dump', 'Kernel PANIC')).to.equal('pass');
  });

  it('fails a panic that is early, absent, without its report, or from the test itself', () => {
    expect(verdict('dump', 'Kernel PANIC')).to.equal('fail');
    expect(verdict('(demo) Now.', 'dump')).to.equal('fail');
    expect(verdict('(demo) Now.', 'Kernel PANIC')).to.equal('fail');
    expect(verdict('(demo) Now.', 'dump', '(demo) FAIL: carried on', 'Kernel PANIC')).to.equal('fail');
  });
});
