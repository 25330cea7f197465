/** Replays a timeline, to say what each thread was doing at some time. */
import type { StateChange, Timeline, TimelineEvent } from '../../core/timeline.js';

export interface ThreadView extends Omit<StateChange, 'kind'> {
  thread: number;
  /** When it entered its state. */
  time: number;
  priority?: number;
}

export class SchedulerState {
  private readonly views = new Map<number, ThreadView>();
  private readonly priorities = new Map<number, number>();
  private next = 0;

  constructor(private readonly timeline: Timeline) {}

  /** Those that have not exited, in order of creation. The idle thread is left out: it never competes. */
  get threads(): ThreadView[] {
    return [...this.views.values()]
      .filter(({ state, thread }) => state !== 'exited' && this.timeline.threads[thread] !== 'idle')
      .map((view) => ({ ...view, priority: this.priorities.get(view.thread) }));
  }

  /** Applies the events up to and including `time`. `before` sees each just before it takes effect. */
  advanceTo(time: number, before?: (event: TimelineEvent) => void): this {
    const { events } = this.timeline;
    for (; this.next < events.length && events[this.next].time <= time; this.next++) {
      before?.(events[this.next]);
      this.apply(events[this.next]);
    }
    return this;
  }

  private apply(event: TimelineEvent): void {
    if (event.kind === 'priority') this.priorities.set(event.thread, event.priority);
    else if (event.kind === 'state') this.views.set(event.thread, { ...event });
    else if (event.kind === 'hand-over') {
      for (const view of this.views.values()) if (view.lock === event.lock) view.holder = event.to;
    }
  }
}
