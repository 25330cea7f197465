/** Whether a kernel boots on the simulator that its session does not imitate. */
import { GraderLimit } from '../../core/errors.js';
import { otherSimulator, titleOf } from '../../core/machines.js';
import { hasBooted } from '../../judge/diagnosis/symptom.js';
import { chainOf, type PlannedTest } from '../../submission/build/plan.js';
import type { Kernel } from './kernel.js';
import type { Session } from './session.js';

export interface OtherBoot {
  /** The other simulator's name, as its makers write it. */
  title: string;
  boots: boolean;
  replay: string;
}

/** Boots `kernel` there with the disks and the options of `test`, but with no program to run. */
export async function bootOnOtherMachine(
  session: Session,
  kernel: Kernel,
  test: PlannedTest,
): Promise<OtherBoot> {
  const machine = session.machine === 'generic' ? session.courseSimulator : otherSimulator(session.machine);
  const other = session.under({ machine, clockMips: session.usualClock(machine) });
  const [first] = chainOf(test);
  const kernelArguments = first.launch.kernelArguments.filter((word) => word.startsWith('-'));
  const launch = { ...first.launch, kernelArguments, gets: [] };
  const outcome = await other.rerun(kernel, { ...first, launch }).catch((error: unknown) => {
    if (error instanceof GraderLimit) return undefined;
    throw error;
  });
  return {
    title: titleOf(machine),
    boots: outcome !== undefined && hasBooted(outcome),
    replay: other.replay(first.name),
  };
}
