/** Which machine a run gets. */
import { PROFILES } from '../../emulator/index.js';

export const MILLION = 1_000_000;

/** A simulator that the machine can imitate. */
export type Simulator = keyof typeof PROFILES;
export const SIMULATORS = Object.keys(PROFILES) as Simulator[];

/** The processor that a C tree is written for. The only x86-64 Pintos that we know is KAIST's. */
export type Architecture = 'i386' | 'x86-64';

/** `generic` is the machine of version 0.1. Only that version's replay commands ask for it. */
export type MachineName = Simulator | 'generic';

/** All that decides a run, besides the kernel and its launch. */
export interface Conditions {
  machine: MachineName;
  clockMips: number;
  seed: number;
}

const SIMULATOR_TITLES: Record<Simulator, string> = { bochs: 'Bochs', qemu: 'QEMU' };
/** From a tree's source root. */
export const LAUNCHER_PATH = 'utils/pintos';
/** The line with which a tree's Perl launcher picks a simulator when its command line names none. */
const LAUNCHER_DEFAULT = /^\s*\$sim\s*=\s*["'](\w+)["']\s+if\s+!\s*defined\b/m;

export function isSimulator(name: unknown): name is Simulator {
  return SIMULATORS.includes(name as Simulator);
}

/** The simulator that a launch gets: the one that it names, or else the default of `launcher`, a tree's `utils/pintos`. */
export function simulatorOf(named: string | undefined, launcher = ''): Simulator {
  const name = named ?? LAUNCHER_DEFAULT.exec(launcher)?.[1];
  return isSimulator(name) ? name : 'bochs';
}

/** 64-bit Pintos is compiled without optimisation, and QEMU runs more of such instructions in a second. */
const WIDE_QEMU_MIPS = 700;

export function usualMips(simulator: Simulator, isWide = false): number {
  return isWide && simulator === 'qemu' ? WIDE_QEMU_MIPS : PROFILES[simulator].mips;
}

export function otherSimulator(machine: MachineName): Simulator {
  return machine === 'qemu' ? 'bochs' : 'qemu';
}

/** A simulator's name as its makers write it. */
export function titleOf(simulator: Simulator): string {
  return SIMULATOR_TITLES[simulator];
}

/** Conditions as every report words them. A result that version 0.1 stored names no machine. */
export function describeMachine({
  machine,
  clockMips,
  seed,
  seeds,
}: Omit<Conditions, 'machine'> & Partial<Conditions> & { seeds?: number }): string {
  const schedules = seeds === undefined ? `seed ${seed}` : `${seeds} seeds from ${seed}`;
  return `${machine === undefined ? '' : `machine ${machine}, `}clock ${clockMips} MIPS, ${schedules}`;
}
