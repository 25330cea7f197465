import { expect } from 'chai';
import { checkReply } from '../../../../grader/run/runners/child-reply.js';
import { LocalRunner } from '../../../../grader/run/runners/local-runner.js';
import { scenarioLaunch } from '../../../../grader/run/scenarios/launch.js';
import { compileSource } from '../../../../grader/submission/typescript/compile-source.js';

describe("a reply from a kernel's process", () => {
  const scenario = { mlfqs: false, threads: [[{ call: 'timer_sleep', ticks: 2 }]] };
  const honest = {};

  before(async () => {
    const job = {
      kernel: { kind: 'typescript', compiled: JSON.stringify(await compileSource({ kind: 'built-in' })) },
      args: ['-q', 'run', 'priority-donate-one'],
      machine: 'bochs',
      clockMips: 1,
      seed: 0,
      timeoutSeconds: 5,
      killOnFailure: true,
    };
    const runner = new LocalRunner();
    honest.recorded = await runner.run({ ...job, timeline: true });
    honest.observed = await runner.run({
      ...job,
      observe: { mostWork: 1e7, moment: 400, workAfterMoment: 1e6 },
    });
    honest.searched = await runner.run({
      ...job,
      args: scenarioLaunch([], false).kernelArguments,
      search: { kind: 'run', scenario, features: ['alarm'] },
    });
    delete honest.recorded.products;
  });

  function checkSpoilt(name, spoil) {
    const outcome = structuredClone(honest[name]);
    spoil(outcome);
    return checkReply({ outcome });
  }

  it('loses nothing that the machine sent', () => {
    for (const outcome of Object.values(honest)) expect(checkReply({ outcome })).to.eql({ outcome });
  });

  it('is refused if any part has another shape', () => {
    const cases = [
      ['recorded', (outcome) => (outcome.ending = { reason: 'triple-fault' })],
      ['recorded', (outcome) => (outcome.ending = { reason: 'kernel-error', message: {} })],
      ['recorded', ({ monitors }) => delete monitors.violations],
      ['recorded', ({ timeline }) => (timeline.events[0].thread = timeline.threads.length)],
      ['recorded', ({ timeline }) => (timeline.locks = [])],
      ['observed', ({ observed }) => (observed.timeline.lines[0].text = null)],
      ['observed', ({ observed }) => (observed.stacks.threads[0].pieces[0].frames = [{ name: 1 }])],
      ['searched', ({ search }) => (search.failures = [{ scenario }])],
      ['searched', ({ search }) => search.trace.events.push({ kind: 'call', thread: 0, index: 0 })],
    ];
    for (const [name, spoil] of cases) expect(() => checkSpoilt(name, spoil), `${spoil}`).to.throw('"path"');
  });

  it("may hold whatever a kernel's function returned", () => {
    for (const priority of [undefined, NaN, { raw: 31 }]) {
      const { outcome } = checkSpoilt(
        'searched',
        ({ search }) => (search.trace.events[0].reading.priority = priority),
      );
      expect(outcome.search.trace.events[0].reading).to.eql({ priority });
    }
  });
});
