import { readFileSync } from 'node:fs';

/** In /proc/PID/stat, counted from the field after the command's name. */
const FIELD = {
  state: 0,
  group: 2,
  foregroundGroup: 5,
  firstTime: 11,
  lastTime: 14,
  threads: 17,
  startTime: 19,
};
const TICKS_PER_SECOND = 100;

export interface ProcessStatus {
  /** A letter, as `ps` shows it. */
  state: string;
  group: number;
  /** The foreground group of its terminal. It is negative if the process has no terminal. */
  foregroundGroup: number;
  /** This includes the time of the children that it has waited for. */
  cpuSeconds: number;
  threads: number;
  /** In ticks since the computer started. */
  startTime: string;
}

/** Throws if there is no such process, or no /proc. */
export function readProcessStatus(id: number | string): ProcessStatus {
  const stat = readFileSync(`/proc/${id}/stat`, 'latin1');
  // The name may itself hold spaces and brackets.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const ticks = fields
    .slice(FIELD.firstTime, FIELD.lastTime + 1)
    .reduce((sum, time) => sum + Number(time), 0);
  return {
    state: fields[FIELD.state],
    group: Number(fields[FIELD.group]),
    foregroundGroup: Number(fields[FIELD.foregroundGroup]),
    cpuSeconds: ticks / TICKS_PER_SECOND,
    threads: Number(fields[FIELD.threads]),
    startTime: fields[FIELD.startTime],
  };
}
