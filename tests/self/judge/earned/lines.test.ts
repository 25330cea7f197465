import { expect } from 'chai';
import fc from 'fast-check';
import { compareLines } from '../../../../grader/judge/earned/lines.js';

const literals = () => ['begin', 'thread %d woke up', 'end'];
const SEEDED = { seed: 1, numRuns: 300 };
const inTurn = (texts) => texts.map((text, at) => ({ text, start: 10 * at, end: 10 * at + 5 }));
const linesFor = (threads) =>
  ['begin', ...threads.map((id) => `thread ${id} woke up`), 'end'].map((text) => `(t) ${text}\n`);
const framed = (core) => `Executing 't':\n${core}Execution of 't' complete.\n`;
const threads = fc.array(fc.nat(20), { minLength: 1, maxLength: 8 });

describe("a transcript, beside the test's own lines", () => {
  it("is in order whatever the kernel adds at the ends of the test's calls", () => {
    const noise = fc.constantFrom('', '', 'tick ', 'tick\n', '\n', '(debug) 7\n', 'x: exit(0)\n');
    fc.assert(
      fc.property(threads, fc.infiniteStream(noise), (ids, added) => {
        const lines = linesFor(ids);
        const pieces = lines.flatMap((line) => ['(t) ', line.slice(4, -1), '\n']);
        const transcript = framed(pieces.map((piece) => added.next().value + piece).join(''));
        expect(compareLines(transcript, inTurn(lines), literals)).to.equal(undefined);
      }),
      SEEDED,
    );
  });

  it("gives back the test's lines whenever others were printed in their place", () => {
    fc.assert(
      fc.property(threads, threads, (real, claimed) => {
        fc.pre(real.join() !== claimed.join() && [...real, ...claimed].every((id) => id < 10));
        const found = compareLines(framed(linesFor(claimed).join('')), inTurn(linesFor(real)), literals);
        expect(found.transcript).to.equal(framed(linesFor(real).join('')));
      }),
      { ...SEEDED, numRuns: 100 },
    );
  });

  it("has a kernel test's long lines only from the test, with or without their prefix", () => {
    const formats = () => ['the load average is %d'];
    const printed = inTurn(['(t) the load average is 0\n']);
    const split = framed('(t) tick\ntock the load average is 0\n');
    expect(compareLines(split, printed, formats, true)).to.equal(undefined);
    const added = framed(`${printed[0].text}so the load average is 7\n`);
    expect(compareLines(added, printed, formats, true).transcript).to.equal(framed(printed[0].text));
    expect(compareLines(added, printed, formats, false)).to.equal(undefined);
  });

  it("gives back a kernel test's lines when none of them was let through", () => {
    const [transcript, lines] = [framed('woke 2\n'), linesFor([1])];
    const found = compareLines(transcript, inTurn(lines), literals, true);
    expect(found.transcript).to.equal(framed(`woke 2\n${lines.join('')}`));
    expect(compareLines(transcript, inTurn(lines), literals, false)).to.equal(undefined);
  });

  it('may have overlapping calls in either order, or mixed', () => {
    const [begin, first, second, end] = inTurn(linesFor([1, 2]));
    const printed = [begin, { ...first, end: second.end + 1 }, second, end];
    for (const middle of [second.text + first.text, '(t) (t) thread 2 woke up\nthread 1 woke up\n'])
      expect(compareLines(framed(begin.text + middle + end.text), printed, literals)).to.equal(undefined);
  });

  it('may lack a line whose call never returned', () => {
    const printed = [...inTurn(linesFor([])), { text: '(t) thread 1 woke up\n', start: 99 }];
    expect(compareLines(framed(linesFor([]).join('')), printed, literals)).to.equal(undefined);
  });

  it('is not vouched for by a line that the test printed later', () => {
    const late = '(t) thread 1 woke up\n';
    const found = compareLines(
      framed(linesFor([1]).join('')) + late,
      inTurn([...linesFor([]), late]),
      literals,
    );
    expect(found.transcript).to.equal(framed(linesFor([]).join('')) + late);
  });
});
