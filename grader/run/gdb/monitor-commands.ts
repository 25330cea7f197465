import type { Debuggee } from './debuggee.js';
import { timeOf } from './moment.js';

const HELP = [
  'monitor time                      the guest time, in instructions',
  'monitor page-faults on|off        whether each page fault stops the machine with SIGSEGV',
  'monitor findings all|errors|none  which broken rules stop the machine',
];
const SEVERITIES = { all: ['error', 'advice'], errors: ['error'], none: [] } as const;

/** Carries out what follows GDB's `monitor`, and gives the lines to print. */
export function runMonitorCommand(command: string, { machine, history, forward }: Debuggee): string[] {
  const [name, value] = command.trim().split(/\s+/);
  if (name === 'time') return [`Instruction ${machine.now} of ${timeOf(history.end)} recorded.`];
  if (name === 'page-faults' && (value === 'on' || value === 'off')) {
    forward.stopsOnPageFaults = value === 'on';
    return [];
  }
  if (name === 'findings' && Object.hasOwn(SEVERITIES, value)) {
    forward.stopsOnFindings = SEVERITIES[value as keyof typeof SEVERITIES];
    return [];
  }
  return HELP;
}
