import { expect } from 'chai';
import { explainFailures, EFFORTS } from '../../../../grader/commands/pipeline/second-run.js';
import { I386 } from '../../../../grader/guest/abi.js';
import { diagnose } from '../../../../grader/judge/diagnosis/diagnose.js';
import { FrameRules, sourcePath } from '../../../../grader/judge/diagnosis/symbolize/program.js';
import { readSeriesTable, symptomOf } from '../../../../grader/judge/diagnosis/symptom.js';
import { parseStoredResult } from '../../../../grader/judge/imported/stored-result.js';
import { parseLaunchOptions } from '../../../../grader/submission/disks/launch-options.js';

const DIFF = "Differences in `diff -u' format:";
const outcomeOf = (...lines) => ({
  ending: { reason: 'power-off' },
  console: ['Boot complete.', "Executing 't':", ...lines, ''].join('\n'),
  instructions: 1,
});

describe('what diagnosis reads', () => {
  it('finds the first difference from the closest acceptable output, past a line that came before', () => {
    const outcome = outcomeOf('b', 'a', 'b', 'c');
    const message = [DIFF, '- x', '+ b', DIFF, '  b', '  a', '- c', '  b', '+ c'].join('\n');
    const symptom = symptomOf(outcome, message);
    expect(symptom).to.include({ kind: 'difference', expected: 'c', actual: 'b' });
    expect(outcome.console.slice(symptom.moment)).to.equal('b\nc\n');
  });

  const caseOf = (observed, trace) => ({
    test: {},
    outcome: outcomeOf(),
    scheduler: 'any',
    observed: { timeline: { threads: ['t'], ticks: [] }, ...observed },
    trace,
  });

  it("shows a fault inside the program's own msg, and knows one at its very start", () => {
    const killedIn = (name) => {
      const frames = [
        { name: 'printf', user: false },
        { name: 'page_fault', user: false },
        { name, user: true, interruptedBy: { vector: 14, address: 8 } },
      ];
      const failure = caseOf({ stacks: { moment: [{ thread: 0, time: 0 }] } }, () => frames);
      return diagnose(failure, { kind: 'difference', expected: 'b', instead: 't: exit(-1)' });
    };
    expect(killedIn('msg').details[1]).to.include('a page fault on address 0x8 in msg');
    expect(killedIn('msg').guess).to.equal(undefined);
    expect(killedIn('_start').guess).to.include('arguments are not set up');
  });

  it('says when a failure was out of reach', () => {
    const failure = caseOf({ cutShort: true, stacks: { moment: [] } });
    const { details } = diagnose(failure, { kind: 'complaint', text: 'FAILED', moment: 9 });
    expect(details.join()).to.include('`pintos-grader run` looks further');
  });

  it('looks at an exit that the checker ignored', () => {
    const symptom = symptomOf(outcomeOf('a', 't: exit(-1)'), [DIFF, '  a', '- b'].join('\n'));
    expect(symptom).to.include({ expected: 'b', actual: undefined, instead: 't: exit(-1)' });
  });

  it("reads the table of Pintos's MLFQS checkers", () => {
    const table = [
      'Some load average values were missing or differed from those expected by more than 3.5.',
      '  time   actual <-> expected explanation',
      '     2     0.00  =  2.95     ',
      '     4    -1.50 <<< 4.84     Too small, by 2.84.',
      '     6    undef     6.66     Missing value.',
    ];
    expect(readSeriesTable(table.join('\n'))).to.eql({
      quantity: 'load average',
      axis: 'time',
      tolerance: 3.5,
      points: [
        { at: 2, expected: 2.95, actual: 0 },
        { at: 4, expected: 4.84, actual: -1.5 },
        { at: 6, expected: 6.66 },
      ],
    });
  });

  it('gives no frame rule between functions, or where an expression defines the frame', () => {
    const rules = new FrameRules(
      [
        '00000014 0000002c 00000000 FDE cie=00000000 pc=00001000..00001010',
        '   LOC   CFA      ebx   ebp   ra    ',
        '00001003 ebp+8    u     c-8   c-4   ',
        '00001008 exp      exp   exp   c-4   ',
      ].join('\n'),
      I386,
    );
    expect([0x1000, 0x1004, 0x1008, 0x1010].map((address) => rules.at(address))).to.eql([
      { base: 'stackPointer', offset: 4 },
      { base: 'framePointer', offset: 8, savedFramePointer: -8 },
      undefined,
      undefined,
    ]);
  });

  it("keeps the grader's folders out of source paths", () => {
    expect(sourcePath('/tmp/x/build/src/vm/build/../../lib/kernel/list.c')).to.equal('lib/kernel/list.c');
    expect(sourcePath('/home/a/pintos/src/threads/thread.c')).to.equal('threads/thread.c');
  });

  it('reads a diagnosis back from a stored result', () => {
    const diagnosis = { kind: 'hang', summary: 's', guess: 'g', details: ['d'], sameAs: 'tests/a' };
    const stored = JSON.stringify({ schema: 1, tests: [{ name: 'tests/b', verdict: 'fail', diagnosis }] });
    expect(parseStoredResult(stored, 'r.json').claims[0].result.diagnosis).to.eql(diagnosis);
  });

  it('keeps the verdict, and says what it can, when a second run fails', async () => {
    const result = { name: 't', verdict: 'fail', message: [DIFF, '- a', '+ b'].join('\n') };
    const test = { name: 't', launch: parseLaunchOptions(['--', 'run', 't']) };
    const session = {
      failures: new Map([['t', { test, outcome: outcomeOf('b') }]]),
      opened: {},
      rerun: () => Promise.reject(new Error('no machine')),
    };
    const { results, notes } = await explainFailures(session, {}, [result], EFFORTS.suite);
    expect(results[0]).to.include(result);
    expect(results[0].diagnosis.summary).to.equal('Expected "a", but got "b".');
    expect(notes).to.eql(['Not every failure could be diagnosed: no machine']);
  });
});
