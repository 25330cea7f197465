import { type Engine, Machine, type MachineOptions } from '../../../emulator/index.js';
import { KernelMistake } from '../../core/errors.js';
import { MILLION } from '../../core/machines.js';
import { machineOptionsOf } from '../../core/machines.js';
import { bindProgram } from '../../guest/binding/api.js';
import { type Ask, puppet, PUPPET_NAME } from '../../guest/binding/puppet.js';
import { attachMonitors } from '../../guest/monitors/monitors.js';
import { parseSymbols, type SymbolTable } from '../../guest/symbols.js';
import { collectProducts, openDisks } from '../../submission/disks/launch-media.js';
import { createEngine } from '../machine/engine.js';
import type { OnProgress, RunJob, Runner, RunOutcome } from '../machine/job.js';
import { supervise } from '../machine/supervise.js';

/** Runs jobs on this thread, with one engine, so that each job reuses the translations of those before it. */
export class LocalRunner implements Runner {
  private symbols: { json: string; table: SymbolTable } | undefined;

  constructor(
    private engine?: Engine,
    private readonly tiers: Pick<MachineOptions, 'translate' | 'skipLoops'> = {},
  ) {}

  /** Does the slow part of a first machine's start ahead of time. */
  prepare(): void {
    if (this.engine === undefined)
      new Machine({ instructionsPerSecond: MILLION }, (this.engine = createEngine()));
  }

  async run(job: RunJob, onProgress?: OnProgress, ask?: Ask): Promise<RunOutcome> {
    this.engine ??= createEngine();
    if (job.search) {
      const search = await (
        await import('../scenarios/searcher.js')
      ).search(job, job.search, this.engine, onProgress);
      return { ending: { reason: 'power-off' }, console: '', instructions: 0, search };
    }
    const { kernel, args } = job;
    const disks = kernel.kind === 'c' ? openDisks(kernel.media) : [];
    const machine = new Machine({ ...machineOptionsOf(job), ...this.tiers, disks }, this.engine);
    const tests = ask && new Map([[PUPPET_NAME, puppet(ask)]]);
    let symbols: SymbolTable;
    try {
      symbols =
        kernel.kind === 'typescript'
          ? (await import('../machine/typescript-boot.js')).bootTypeScript(
              machine,
              kernel.compiled,
              args,
              tests,
            )
          : this.symbolsFrom(kernel.symbols);
    } catch (error) {
      if (!(error instanceof KernelMistake)) throw error;
      return { ending: { reason: 'kernel-error', message: error.message }, console: '', instructions: 0 };
    }
    if (ask && kernel.kind === 'c') bindProgram(machine.guest, symbols, PUPPET_NAME, puppet(ask));
    if (job.observe) {
      const { Observers } = await import('../../guest/observers/observers.js');
      const host =
        kernel.kind === 'typescript'
          ? new (await import('../../submission/typescript/host-frames.js')).HostFrames(machine.guest)
          : undefined;
      const observers = new Observers(machine, symbols, job.observe, host);
      const outcome = await supervise(machine, job, onProgress, () => observers.haveSeenEnough());
      return { ...outcome, observed: observers.report() };
    }
    const monitors = attachMonitors(machine, symbols);
    const recorder = job.timeline
      ? (await import('../../guest/timeline/recorder.js')).recordTimeline(machine, symbols)
      : undefined;
    const outcome = await supervise(machine, job, onProgress);
    const products = kernel.kind === 'c' ? collectProducts(kernel.media, disks) : undefined;
    return { ...outcome, products, monitors: monitors.report(), timeline: recorder?.timeline() };
  }

  private symbolsFrom(json = '[]'): SymbolTable {
    if (this.symbols?.json !== json) this.symbols = { json, table: parseSymbols(json) };
    return this.symbols.table;
  }

  close(): void {}
}
