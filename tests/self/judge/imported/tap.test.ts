import { expect } from 'chai';
import fc from 'fast-check';
import { Parser } from 'tap-parser';
import { UsageError } from '../../../../grader/core/errors.js';
import { mergeReadings } from '../../../../grader/judge/imported/reading.js';
import { parseTap } from '../../../../grader/judge/imported/tap.js';
import { renderTap } from '../../../../grader/report/tap.js';
import { findingOf, reportOf, RUBRIC_YAML } from '../../support/reports.js';

const NAMES = ['tests/demo/nap', 'tests/demo/doze', 'tests/demo/wake'];

const read = (text, names = NAMES) => mergeReadings([parseTap(text, 't.tap', names)], names);
const verdictsOf = ({ tests }) =>
  tests.map(({ name, verdict }) => `${verdict} ${name.replace('tests/demo/', '')}`).join(', ');

describe('reading TAP', () => {
  for (const [title, text, verdicts] of [
    [
      'short, partial and long names',
      '1..3\nok 1 - nap\nnot ok 2 demo/doze\nok - build/tests/demo/wake',
      'pass nap, fail doze, pass wake',
    ],
    ['a closing plan, noise and trailing blanks', 'building...\nok 1 - nap \n# note\n1..1 \n', 'pass nap'],
    [
      'TODO, which earns only if ok',
      '1..2\nnot ok 1 - nap # TODO soon\nok 2 - doze # todo\n',
      'fail nap, pass doze',
    ],
    ['duplicates that agree', '1..2\nok 1 - nap\nok 2 - tests/demo/nap\n', 'pass nap'],
    [
      'a group',
      '# Subtest: sleep\n    ok 1 - nap\n    not ok 2 - doze\n    1..2\nnot ok 1 - sleep\nok 2 - wake\n1..2\n',
      'pass nap, fail doze, pass wake',
    ],
    [
      'nested groups',
      '        ok 1 - nap\n        1..1\n    ok 1 - inner\n    1..1\nok 1 - outer\n1..1\n',
      'pass nap',
    ],
    [
      'a group in braces',
      'ok 1 - sleep {\n    ok 1 - nap\n    1..1\n}\nok 2 - wake\n1..2\n',
      'pass nap, pass wake',
    ],
    [
      'a group that fails by itself',
      '    ok 1 - nap\n    1..1\nnot ok 1 - sleep\n1..1\n',
      'pass nap, fail sleep',
    ],
    ["a test's own assertions", '# Subtest: nap\n    ok 1 - boots\n    1..1\nok 1 - nap\n1..1\n', 'pass nap'],
    [
      'a failed assertion under an ok',
      '# Subtest: nap\n    not ok 1 - boots\n    1..1\nok 1 - nap\n1..1\n',
      'fail nap',
    ],
    [
      'results quoted in details',
      '1..1\nnot ok 1 - nap\n  ---\n  message: |\n    ok 2 - doze\n  ...\n',
      'fail nap',
    ],
    ["Unicode's line separator", '1..2\nok 1 - nap\n# a\u2028b\nok 2 - doze\n', 'pass nap, pass doze'],
  ]) {
    it(`understands ${title}`, () => {
      const evidence = read(text);
      expect(verdictsOf(evidence)).to.equal(verdicts);
      expect(evidence.incomplete).to.equal(undefined);
    });
  }

  it('gives a skipped test no pass', () => {
    expect(read('1..1\nok 1 - nap # SKIP no time\n')).to.deep.include({
      tests: [],
      notRun: ['tests/demo/nap'],
    });
  });

  it('tells tests of the same short name apart by their group', () => {
    const evidence = read('# Subtest: b\n    ok 1 - nap\n    1..1\nok 1 - b\n1..1\n', [
      'tests/a/nap',
      'tests/b/nap',
    ]);
    expect(verdictsOf(evidence)).to.equal('pass tests/b/nap');
  });

  for (const [text, damage] of [
    ['ok 1 - nap\n', 'has no plan'],
    ['1..3\nok 1 - nap\n', 'planned 3 tests but has 1'],
    ['1..3\nok 1 - nap\nBail out! no disk\nok 2 - doze\n', 'bailed out with "no disk"'],
    ['1..1\n# Subtest: sleep\n    1..2\n    ok 1 - nap\n    Bail out!\n', 'bailed out'],
    ['1..1\n# Subtest: sleep\n    1..2\n    ok 1 - nap\n', 'planned 1 test but has 0'],
    [
      '1..1\n# Subtest: sleep\n    1..2\n    ok 1 - nap\nok 1 - sleep\n',
      'the subtest planned 2 tests but has 1',
    ],
    ['1..2\nok 1 - nap\n# Subtest: doze\n    ok 1 - boots\n', 'planned 2 tests but has 1'],
    ['1..2\nok 1 - nap\nok 1 - nap\n', 'appears multiple times'],
  ]) {
    it(`keeps what came, and says that the stream ${damage}`, () => {
      const evidence = read(text);
      expect(verdictsOf(evidence)).to.equal('pass nap');
      expect(evidence.incomplete).to.include(damage);
    });
  }

  for (const [text, message, names] of [
    ['1..2\nok 1 - nap\nnot ok 2 - tests/demo/nap\n', /t.tap:3: .* is a fail here but a pass at t.tap:2/],
    ['1..2\nok 1 - nap\nok 2\n', 't.tap:3: this result names no test'],
    ['1..2\nok 1 - nap\nNOT OK 2 - doze\n', 't.tap:3: "NOT OK 2 - doze" is not valid TAP'],
    ['ok 1 - nap\n1..1\nok 1 - doze\n1..1\n', 't.tap:3: "ok 1 - doze" is not valid TAP'],
    ['ok 1 - nap\n1..1\nok doze\n', 't.tap:3: "ok doze" is not valid TAP'],
    ['1..1\nok 1 - nap\n', 't.tap:2: "nap" could be any of', ['tests/a/nap', 'tests/b/nap']],
  ]) {
    it(`refuses with: ${message}`, () => expect(() => read(text, names)).to.throw(UsageError, message));
  }
});

describe('writing TAP', () => {
  const withoutTrailingBlanks = (text) => text.replace(/[ \t]+$/gm, '').trimEnd();

  it('survives a strict parser and our reader, whatever a kernel prints', () => {
    const piece = fc.constantFrom(
      '\n',
      '...',
      '---',
      'ok 9 - x',
      'Bail out!',
      'Subtest: y',
      '# SKIP',
      ' ',
      '    ',
      '\t',
      '{',
      ': ',
      '"',
      '1..0',
    );
    const text = fc.array(piece).map((pieces) => pieces.join(''));
    const property = fc.property(text, text, (message, note) => {
      const results = {
        nap: { verdict: 'fail', cause: 'hang', message },
        'a # SKIP \\': 'pass',
        doze: 'pass',
      };
      const tap = renderTap(reportOf(results, { notes: [note] }));
      const [, summary] = Parser.parse(tap, { strict: true }).find(([event]) => event === 'complete');
      expect(summary).to.include({ count: 3, pass: 2, fail: 1, skip: 0, bailout: false });
      const evidence = read(tap);
      expect(evidence.tests.map(({ verdict }) => verdict)).to.eql(['fail', 'pass', 'pass']);
      expect(withoutTrailingBlanks(evidence.tests[0].message)).to.equal(withoutTrailingBlanks(message));
      expect(evidence.incomplete).to.equal(undefined);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  it('names version, clock and seed, and carries the rules that have points', () => {
    const rest = { rulesChecked: ['busy-wait', 'no-nesting'], findings: [findingOf('no-nesting')] };
    const tap = renderTap(reportOf({ nap: 'pass' }, rest, `${RUBRIC_YAML}    rules: { busy-wait: 4 }\n`));
    expect(tap).to.match(/^TAP version 14\n# clock 1.5 MIPS, seed 7\n1\.\.3\n/);
    expect(read(tap)).to.deep.include(rest);
  });

  it('bails out, rather than skip everything, when a failed build left no tests', () => {
    const [, summary] = Parser.parse(renderTap(reportOf({}, { buildFailure: 'error' }))).find(
      ([event]) => event === 'complete',
    );
    expect(summary).to.include({ ok: false, bailout: 'The submission did not build.' });
  });
});
