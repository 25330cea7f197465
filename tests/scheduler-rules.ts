/** What every model of the Pintos scheduler shares. */

import { PRI_MAX, PRI_MIN } from './pintos-api.js';

/** A kernel preempts a thread that has run for this many ticks. */
export const TIME_SLICE = 4;
export const NICE_MIN = -20;
export const NICE_MAX = 20;

export function clampPriority(priority: number): number {
  return Math.min(Math.max(priority, PRI_MIN), PRI_MAX);
}
