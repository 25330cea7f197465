import { expect } from 'chai';
import { lanesOf } from '../../../../grader/core/timeline.js';
import { TimelineRecorder } from '../../../../grader/guest/timeline/recorder.js';
import { describeEvent } from '../../../../grader/judge/timeline/describe.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { referenceKernel } from '../../support/typescript-kernel.js';
import { builtInTest, load, watch } from '../monitors/watch.js';

function record(kernel, test, seconds = 10) {
  const { machine, symbols } = load(kernel, test);
  const recorder = new TimelineRecorder(machine, symbols);
  machine.run(seconds * 1e6);
  return recorder.timeline();
}

const testOf = (program, kernelFlags = []) => ({ name: 'test', kernelFlags, program });
const namesIn = ({ threads }) => threads.filter((name) => name !== 'idle');
const laneOf = (timeline, name) => lanesOf(timeline)[timeline.threads.indexOf(name)];
const prioritiesOf = (timeline, name) => laneOf(timeline, name).priorities.map(({ priority }) => priority);

for (const [kind, makeKernel, tools] of [
  ['TypeScript', referenceKernel, []],
  ['C', () => faultyCKernel(), C_TOOLS],
]) {
  describe(`the timeline of a ${kind} kernel`, () => {
    let kernel;
    before(function () {
      requireTools(this, ...tools);
      kernel = makeKernel();
    });

    it('tells who waits for a lock, who holds it, who gets it, and what is donated', () => {
      const timeline = record(kernel, builtInTest('priority-donate-one'));
      expect(namesIn(timeline)).to.eql(['main', 'acquire1', 'acquire2']);
      const aboutLocks = timeline.events.filter((event) => event.lock !== undefined);
      expect(aboutLocks.map((event) => describeEvent(timeline, event))).to.eql([
        'acquire1 is blocked on lock 1, held by main',
        'acquire2 is blocked on lock 1, held by main',
        'main releases lock 1 and wakes acquire2',
        'acquire2 releases lock 1 and wakes acquire1',
      ]);
      expect(prioritiesOf(timeline, 'main')).to.eql([31, 32, 33, 31]);
      const states = laneOf(timeline, 'acquire2').spans.map(({ state }) => state);
      expect(states).to.eql(['ready', 'running', 'blocked', 'ready', 'running']);
      const line = timeline.lines.find(({ text }) => text.endsWith('acquire2: got the lock'));
      expect(timeline.threads[line.thread]).to.equal('acquire2');
    });

    it('has one thread running at every moment, and leaves the run as it was', () => {
      const test = builtInTest('alarm-single');
      const timeline = record(kernel, test);
      const plain = watch(kernel, test, { seconds: 10 });
      expect(timeline.end).to.equal(plain.instructions);
      expect(timeline.lines.map(({ text }) => `${text}\n`).join('')).to.equal(
        plain.output.replaceAll('\r', ''),
      );

      const running = lanesOf(timeline)
        .flatMap(({ spans }) => spans.filter(({ state }) => state === 'running'))
        .sort((a, b) => a.time - b.time);
      expect(running.map(({ to }) => to)).to.eql([...running.slice(1).map(({ time }) => time), timeline.end]);
      expect(laneOf(timeline, 'thread 0').spans.map(({ waitsFor }) => waitsFor)).to.include('sleep');
    });

    it("gives a new lane to a thread that gets a dead one's page", () => {
      const timeline = record(
        kernel,
        testOf(function* (pintos) {
          for (const name of ['first', 'second'])
            yield* pintos.thread_create(name, 40, () => pintos.msg(name));
        }),
      );
      expect(namesIn(timeline)).to.eql(['main', 'first', 'second']);
    });

    it('follows priorities under MLFQS', () => {
      const program = function* (pintos) {
        yield* pintos.thread_set_nice(10);
        yield* pintos.msg(`${yield* pintos.thread_get_priority()}`);
      };
      const timeline = record(kernel, testOf(program, ['-mlfqs']));
      const told = Number(/^\(test\) (\d+)$/m.exec(timeline.lines.map(({ text }) => text).join('\n'))[1]);
      expect(told).to.be.within(35, 43);
      expect(prioritiesOf(timeline, 'main')).to.include(told);
    });

    if (kind !== 'C') return;

    it('keeps both ends of a run that switches without end', () => {
      const program = function* (pintos) {
        function* yieldForever() {
          for (;;) yield* pintos.thread_yield();
        }
        yield* pintos.thread_create('other', 31, yieldForever);
        yield* yieldForever();
      };
      const { events, gap, end } = record(kernel, testOf(program), 12);
      expect(events.length).to.be.within(50_000, 50_010);
      expect(gap.from).to.be.below(gap.to);
      expect(end - events.at(-1).time).to.be.below(10_000);
    });

    it('sees the exit of a thread that has yielded to itself on its way out', () => {
      const edit = [
        'threads/thread.c',
        'void thread_exit(void) {',
        'void thread_exit(void) { thread_yield();',
      ];
      const { events } = record(faultyCKernel([edit]), builtInTest('priority-donate-one'));
      expect(events.filter(({ state }) => state === 'exited')).to.have.length(2);
    });

    it('gives no priorities where thread_get_priority contradicts every member', () => {
      const edit = [
        'threads/thread.c',
        'return thread_current()->priority;',
        'return thread_current()->priority == PRI_DEFAULT ? PRI_DEFAULT : 50;',
      ];
      const { events } = record(faultyCKernel([edit]), builtInTest('priority-donate-one'));
      expect(events.map(({ kind }) => kind))
        .to.include('hand-over')
        .but.not.include('priority');
    });
  });
}
