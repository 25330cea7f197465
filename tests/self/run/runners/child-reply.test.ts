import { expect } from 'chai';
import { checkReply } from '../../../../grader/run/runners/child-reply.js';
import { LocalRunner } from '../../../../grader/run/runners/local-runner.js';
import { scenarioLaunch } from '../../../../grader/run/scenarios/launch.js';
import { compileSource } from '../../../../grader/submission/typescript/submission.js';

describe("a reply from a kernel's process", () => {
  const scenario = { mlfqs: false, threads: [[{ call: 'timer_sleep', ticks: 2 }]] };
  const honest = {};

  before(async () => {
    const job = {
      kernel: { kind: 'typescript', compiled: JSON.stringify(await compileSource()) },
      args: ['-q', 'run', 'priority-donate-one'],
      machine: 'bochs',
      clockMips: 1,
      seed: 0,
      timeoutSeconds: 5,
      killOnFailure: true,
    };
    const runner = new LocalRunner();
    honest.timeline = await runner.run({ ...job, kind: 'timeline' });
    honest.observe = await runner.run({
      ...job,
      kind: 'observe',
      observation: { mostWork: 1e7, moment: 400, workAfterMoment: 1e6 },
    });
    honest.search = await runner.run({
      ...job,
      args: scenarioLaunch([], false).kernelArguments,
      kind: 'search',
      task: { kind: 'run', scenario, features: ['alarm'] },
    });
    delete honest.timeline.products;
  });

  function checkSpoilt(name, spoil) {
    const outcome = structuredClone(honest[name]);
    spoil(outcome);
    return checkReply({ result: outcome }, name);
  }

  it('loses nothing that the machine sent', () => {
    for (const [kind, result] of Object.entries(honest))
      expect(checkReply({ result }, kind)).to.eql({ result });
  });

  it('is refused if it answers another kind of job', () => {
    expect(() => checkReply({ result: honest.search }, 'test')).to.throw('"path"');
    expect(() => checkReply({ result: honest.timeline }, 'search')).to.throw('"path"');
  });

  it('is refused if any part has another shape', () => {
    const cases = [
      ['timeline', (outcome) => (outcome.ending = { reason: 'triple-fault' })],
      ['timeline', (outcome) => (outcome.ending = { reason: 'kernel-error', message: {} })],
      ['timeline', ({ monitors }) => delete monitors.violations],
      ['timeline', ({ timeline }) => (timeline.events[0].thread = timeline.threads.length)],
      ['timeline', ({ timeline }) => (timeline.locks = [])],
      ['observe', ({ observed }) => (observed.timeline.lines[0].text = null)],
      ['observe', ({ observed }) => (observed.stacks.threads[0].pieces[0].frames = [{ name: 1 }])],
      ['search', (search) => (search.failures = [{ scenario }])],
      ['search', (search) => search.trace.events.push({ kind: 'call', thread: 0, index: 0 })],
    ];
    for (const [name, spoil] of cases) expect(() => checkSpoilt(name, spoil), `${spoil}`).to.throw('"path"');
  });

  it("may hold whatever a kernel's function returned", () => {
    for (const priority of [undefined, NaN, { raw: 31 }]) {
      const { result } = checkSpoilt(
        'search',
        (search) => (search.trace.events[0].reading.priority = priority),
      );
      expect(result.trace.events[0].reading).to.eql({ priority });
    }
  });
});
