import { expect } from 'chai';
import { Engine } from '../../../../emulator/engine.js';
import { runCampaign } from '../../../../grader/run/scenarios/campaign.js';
import { describeCounterexample } from '../../../../grader/run/scenarios/judge/narrate.js';
import { scenarioMachine, ScenarioRunner } from '../../../../grader/run/scenarios/scenario-runner.js';
import { decodeToken } from '../../../../grader/run/scenarios/token.js';
import { starterSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { compileKernel } from '../../../../grader/submission/typescript/compile/compile.js';
import { FEATURES } from '../../../properties/trace.js';
import { C_TOOLS } from '../../support/c-tree.js';
import { cBoots, dispatchTo, typeScriptBoots } from '../../support/scenarios.js';
import { compileFaultyTypeScript, faultyCKernel } from '../../support/seeded-faults.js';
import { requireTools } from '../../support/tools.js';
import { LATE_PREEMPTION } from './faults.js';

const campaignOn = (boots, budget, features = FEATURES) =>
  runCampaign(dispatchTo(boots), { features, budget, seed: 0 });
const signatures = ({ failures }) => failures.map(({ violation }) => violation.signature);

/** Designs that the manual allows, each unlike our kernel's. */
const ALTERNATIVES = [
  // Of equals, the last to come goes first.
  ['threads/synch.ts', 'sema.waiters.push(thread_current());', 'sema.waiters.unshift(thread_current());'],
  // A semaphore, and so a lock, is handed straight to its waiter, and `sema_up` always yields.
  ['threads/synch.ts', '    yield* thread_block();\n', '    yield* thread_block();\n    sema.value++;\n'],
  [
    'threads/synch.ts',
    '  sema.value++;\n  yield* thread_preempt();',
    '  if (waiter === undefined) sema.value++;\n  yield* thread_yield_if_started();',
  ],
  [
    'threads/synch.ts',
    'export class Lock {',
    'function* thread_yield_if_started(): Task { yield* (thread_current().name === "idle" ? thread_preempt() : thread_yield()); }\nexport class Lock {',
  ],
  [
    'threads/synch.ts',
    'import { has_lower_priority, thread_preempt }',
    'import { has_lower_priority, thread_preempt, thread_yield }',
  ],
  [
    'threads/synch.ts',
    '  donation_lock_released(thread_current(), lock);',
    '  donation_lock_released(thread_current(), lock);\n  const heir = list_max(lock.semaphore.waiters, has_lower_priority);',
  ],
  [
    'threads/synch.ts',
    '  lock.holder = undefined;',
    '  lock.holder = heir;\n  if (heir) donation_lock_taken(heir, lock);',
  ],
  [
    'threads/synch.ts',
    '  donation_lock_taken(lock.holder, lock);',
    '  if (!lock.holder.held_locks.includes(lock)) donation_lock_taken(lock.holder, lock);',
  ],
  ['threads/synch.ts', 'import { list_pop_max }', 'import { list_max, list_pop_max }'],
  // Other rounding, and a shorter time slice.
  [
    'threads/mlfqs.ts',
    'fp_floor(fp_from_int(PRI_MAX - 2 * thread.nice) - fp_div_int(thread.recent_cpu, 4))',
    'PRI_MAX - 2 * thread.nice - fp_floor(fp_div_int(thread.recent_cpu, 4))',
  ],
  ['threads/thread.ts', 'const TIME_SLICE = 4;', 'const TIME_SLICE = 2;'],
];

describe('a search of TypeScript kernels', () => {
  it('finds nothing in the reference kernel, and spends its budget exactly', async () => {
    const campaign = await campaignOn(typeScriptBoots(), 100);
    expect(campaign).to.deep.include({ features: [...FEATURES], runs: 100, failures: [] });
  });

  it('accepts the choices that the manual leaves open', async () => {
    const campaign = await campaignOn(typeScriptBoots(compileFaultyTypeScript(...ALTERNATIVES)), 100);
    expect(campaign.failures.map(describeCounterexample)).to.deep.equal([]);
    expect(campaign.features).to.deep.equal(FEATURES);
  });

  it('tells the starter once about each feature that it lacks', async () => {
    const sources = starterSources();
    const campaign = await campaignOn(typeScriptBoots(compileKernel((path) => sources.get(path))), 30);
    expect([...campaign.lacking.keys()]).to.deep.equal(['priority', 'mlfqs']);
    expect(campaign).to.deep.include({ features: ['alarm'], failures: [] });
  });

  it('holds a kernel without donation to the rest, and only to that', async () => {
    const boots = typeScriptBoots(
      compileFaultyTypeScript(['threads/donation.ts', 'of thread.held_locks', 'of []']),
    );
    const campaign = await campaignOn(boots, 50);
    expect([...campaign.lacking.keys()]).to.deep.equal(['donation']);
    expect(campaign.failures).to.deep.equal([]);
    expect((await campaignOn(boots, 0, ['alarm', 'priority'])).lacking.size).to.equal(0);
  });

  it('blames a lost donation, and not the scheduler, for a holder that misses its turn', async () => {
    const edit = [
      'threads/thread.ts',
      'donation_refresh(thread_current());',
      'thread_current().priority = priority;',
    ];
    const boots = typeScriptBoots(compileFaultyTypeScript(edit));
    const { failures } = await dispatchTo(boots)(
      { kind: 'run', ...decodeToken('s1.15.a0c1-40p20r0.c2-35a0r0._') },
      false,
    );
    expect(failures.map(({ violation }) => violation.rule)).to.deep.equal(['donation-received']);
    expect(failures[0].violation.observed).to.match(/^t2 runs.*When main does run.* gives 20$/);
  });

  it('reports a hang with interrupts off', async () => {
    const edit = ['threads/synch.ts', 'if (success) sema.value--;', 'for (;;) yield* barrier();'];
    const task = { kind: 'run', ...decodeToken('s1.15.q0') };
    const { failures } = await dispatchTo(typeScriptBoots(compileFaultyTypeScript(edit)))(task, false);
    expect(failures[0].violation)
      .to.include({ rule: 'no-crash' })
      .and.property('observed')
      .includes('interrupts off');
  });
});

describe('a search of C kernels', () => {
  before(function () {
    requireTools(this, ...C_TOOLS);
  });

  for (const optimisation of ['-O0', '-O2']) {
    it(`finds nothing in our kernel at ${optimisation}`, async () => {
      const campaign = await campaignOn(cBoots(faultyCKernel([], optimisation)), 100);
      expect(campaign).to.deep.include({ features: [...FEATURES], failures: [] });
    });
  }

  it('reports two faults apart, each shrunk to a few lines', async () => {
    const kernel = faultyCKernel([
      LATE_PREEMPTION,
      ['threads/synch.c', '(*link)->thread->priority > (*best)->thread->priority', 'false'],
    ]);
    const campaign = await campaignOn(cBoots(kernel), 150, ['alarm', 'priority']);
    expect(signatures(campaign)).to.have.members(['preempt-on-wake ', 'wake-by-priority cond_signal']);
    expect(campaign.failures[0].scenario.threads.flat()).to.have.length(3);
  });

  it('aims no tick at a list that thread_create changes with interrupts on, as older Pintos does', async () => {
    const engine = new Engine();
    const placesOf = async (name) => {
      const [head, body] = ['tid_t thread_create(', 'struct thread *thread = new_thread(name,'];
      const kernel = faultyCKernel([
        ['threads/thread.c', head, `void ${name}(void) {}\n${head}`],
        ['threads/thread.c', body, `${name}(); ${body}`],
      ]);
      const runner = ScenarioRunner.for(cBoots(kernel)(false), engine);
      const [window] = (await runner.run(decodeToken('s1.15.i1c1-20._').scenario, true)).windows;
      const places = [];
      for (const offset of window.slice(0, 30)) {
        const { trace } = await runner.run(decodeToken(`s1.15.i${offset}c1-20._`).scenario);
        places.push(trace.events.find(({ kind }) => kind === 'tick')?.place);
      }
      return places;
    };
    expect(await placesOf('students_own')).to.include('students_own');
    expect(await placesOf('list_insert'))
      .to.include('thread_create')
      .and.not.include('list_insert');
  });

  it('makes the same run from power-on as from the snapshot', async () => {
    const boots = cBoots();
    const replay = decodeToken('s1.15.a0c1-40c2-35x3i90r0.a0z2r0.x2');
    const { trace } = await dispatchTo(boots)({ kind: 'run', ...replay }, false);
    const { machine, recorder } = await scenarioMachine(boots(false), replay.scenario);
    expect(machine.run(1e8)).to.deep.equal({ reason: 'requested' });
    expect(recorder.trace).to.deep.equal(trace);
    expect(trace.events.filter(({ kind }) => kind === 'exit')).to.have.length(3);
  });

  const without = (missing, { folder, symbols }) =>
    cBoots({ folder, symbols: { symbols: symbols.symbols.filter(({ name }) => name !== missing) } });

  it('runs the scenarios that do not need a missing symbol, and tells of the others', async () => {
    const fault = ['threads/synch.c', '(*link)->thread->priority > (*best)->thread->priority', 'false'];
    const boots = without('cond_broadcast', faultyCKernel([LATE_PREEMPTION, fault]));
    const task = { kind: 'explore', family: 'conditions', features: ['priority'], seed: 0, runs: 30 };
    const { runs, failures, obstacle } = await dispatchTo(boots)(task, false);
    expect(runs).to.be.within(1, 29);
    expect(obstacle).to.equal('the kernel has no cond_broadcast.');
    expect([...new Set(signatures({ failures }))]).to.eql(['wake-by-priority cond_signal']);

    const campaign = await campaignOn(without('sema_try_down', faultyCKernel()), 50);
    expect([...campaign.obstacles]).to.eql([['some', 'the kernel has no sema_try_down.']]);
    expect(campaign.failures).to.eql([]);
  });

  it('does not run, and accuses nobody, when a symbol that all need is missing', async () => {
    const boots = without('cond_init', faultyCKernel());
    const campaign = await campaignOn(boots, 50);
    expect(campaign.obstacles.get('all')).to.equal('the kernel has no cond_init.');
    expect(campaign).to.deep.include({ runs: 0, failures: [] });
  });
});
