/** A scenario as a Pintos test in C. It notes what each thread sees, and prints it all at the end for the checker. */
import {
  formatStep,
  lockName,
  type Scenario,
  semaphoreName,
  type Step,
  threadName,
} from '../../../tests/properties/scenario.js';

export interface CTest {
  name: string;
  scenario: Scenario;
  /** The paragraphs of the comment at the top. */
  about: string[];
  /** Whether the scenario may leave its main thread waiting for ever. It then gets a thread of its own. */
  mainMayBlock: boolean;
  /** Whether each call must leave interrupts on. */
  checksLevel: boolean;
}

/** Time for each step, beyond its sleeping and spinning: on Bochs, to create a thread takes several ticks. */
const TICKS_PER_STEP = 10;
const SPARE_TICKS = 100;

/** How the output tells that a thread has started, or has come back from `step`. */
export function eventText(step: Step | undefined, refused = false): string {
  if (step === undefined) return 'starts';
  if (step.call === 'spin') return 'is busy';
  if (step.call === 'thread_create') return `has created ${threadName(step.thread)}`;
  return `${refused ? 'fails in' : 'returns from'} ${formatStep(step)}`;
}

function statements(step: Step, thread: number, tried: Set<number>): string[] {
  const who = `"${threadName(thread)}"`;
  const note = `note (${who}, "${eventText(step)}");`;
  if (step.call === 'spin') return [`spin (${who}, ${step.ticks});`];
  if (step.call === 'thread_create') {
    const child = threadName(step.thread);
    return [`thread_create ("${child}", ${step.priority}, run_${child}, NULL);`, note];
  }
  const outcome = `"${eventText(step)}" : "${eventText(step, true)}"`;
  if (step.call === 'sema_try_down') return [`note (${who}, ${formatStep(step)}`, `      ? ${outcome});`];
  const plain = [`${formatStep(step)};`, note];
  if (!('lock' in step)) return plain;

  const has = `has_${lockName(step.lock)}`;
  if (step.call === 'lock_try_acquire') {
    tried.add(step.lock);
    return [`${has} = ${formatStep(step)};`, `note (${who}, ${has}`, `      ? ${outcome});`];
  }
  if (step.call === 'lock_acquire') tried.delete(step.lock);
  return tried.has(step.lock) ? [`if (${has})`, '  {', ...plain.map((line) => `    ${line}`), '  }'] : plain;
}

function threadFunction(steps: Step[], thread: number): string {
  const name = threadName(thread);
  const flags = steps.flatMap((step) =>
    step.call === 'lock_try_acquire' ? `bool has_${lockName(step.lock)};` : [],
  );
  const tried = new Set<number>();
  const body = [
    ...new Set(flags),
    `note ("${name}", "${eventText(undefined)}");`,
    ...steps.flatMap((step) => statements(step, thread, tried)),
  ];
  return `static void\nrun_${name} (void *aux UNUSED)\n{\n${body.map((line) => `  ${line}\n`).join('')}}\n`;
}

/** Each object that the steps use: its declaration, and the call that sets it up. */
function objectsOf(steps: Step[]): Map<string, string> {
  const objects = new Map<string, string>();
  for (const step of steps) {
    if ('lock' in step) objects.set(`lock ${lockName(step.lock)}`, `lock_init (&${lockName(step.lock)})`);
    if (step.call.startsWith('cond_')) objects.set('condition cond', 'cond_init (&cond)');
    if ('semaphore' in step) {
      const name = semaphoreName(step.semaphore);
      objects.set(`semaphore ${name}`, `sema_init (&${name}, 0)`);
    }
  }
  return objects;
}

const SPIN = `/* Keeps the CPU busy until the clock has changed TICKS times. */
static void
spin (const char *thread, int ticks)
{
  while (ticks-- > 0)
    {
      int64_t start = timer_ticks ();
      while (timer_ticks () == start)
        continue;
      note (thread, "${eventText({ call: 'spin', ticks: 1 })}");
    }
}
`;

/** The fault may be in the calls that take the readings, which are otherwise made with interrupts off. */
function levelCheck(readings: readonly string[]): string {
  return `${readings.map((reading) => `  thread_get_${reading} ();\n`).join('')}  if (intr_get_level () == INTR_OFF)
    PANIC ("interrupts are off after %s %s", thread, text);
`;
}

export function functionName(name: string): string {
  return `test_${name.replaceAll('-', '_')}`;
}

export function cSource({
  name,
  scenario: { mlfqs, threads },
  about,
  mainMayBlock,
  checksLevel,
}: CTest): string {
  const steps = threads.flat();
  const objects = objectsOf(steps);
  const waiting = steps.reduce((sum, step) => sum + ('ticks' in step ? Math.max(step.ticks, 0) : 0), 0);
  const readings = mlfqs ? ['priority', 'nice', 'recent_cpu'] : ['priority'];
  const each = <T>(items: Iterable<T>, line: (item: T) => string): string => [...items].map(line).join('');
  const comment = about.join('\n\n').replaceAll(' */', ']').replaceAll('/* ', '[').replaceAll('*/', '* /');
  return `/* ${comment.replace(/\n(?!\n)/g, '\n   ')} */

#include <stdio.h>
#include "tests/threads/tests.h"
#include "devices/timer.h"
#include "threads/interrupt.h"
#include "threads/synch.h"
#include "threads/thread.h"

#define MAX_EVENTS ${threads.length + steps.length + waiting}

/* Printing takes a lock and a long time, so it is left to the end. */
static struct event
  {
    const char *thread, *text;
    int tick, ${readings.join(', ')};
  }
events[MAX_EVENTS];
static int event_cnt;

${each(objects.keys(), (object) => `static struct ${object};\n`)}
static void
note (const char *thread, const char *text)
{
  enum intr_level old_level;
  struct event *e;

${checksLevel ? levelCheck(readings) : ''}  old_level = intr_disable ();
  ASSERT (event_cnt < MAX_EVENTS);
  e = &events[event_cnt++];
  e->thread = thread;
  e->text = text;
  e->tick = timer_ticks ();
${each(readings, (reading) => `  e->${reading} = thread_get_${reading} ();\n`)}  intr_set_level (old_level);
}

${steps.some(({ call }) => call === 'spin') ? `${SPIN}\n` : ''}${threads.map(threadFunction).reverse().join('\n')}
void
${functionName(name)} (void)
{
  int i;

#ifdef SCHED_DEFAULT
  ASSERT (active_sched_policy == ${mlfqs ? 'SCHED_MLFQS' : 'SCHED_PRIO'});
#else
  ASSERT (${mlfqs ? '' : '!'}thread_mlfqs);
#endif
${each(objects.values(), (call) => `  ${call};\n`)}
  /* Start on a fresh time slice. */
  thread_yield ();
  ${mainMayBlock ? 'thread_create ("main", PRI_DEFAULT, run_main, NULL)' : 'run_main (NULL)'};

  /* Let the other threads get as far as they can. */
${mlfqs ? '' : '  thread_set_priority (PRI_MIN);\n'}  timer_sleep (${SPARE_TICKS + waiting + TICKS_PER_STEP * steps.length});

  for (i = 0; i < event_cnt; i++)
    msg ("tick %d, ${readings.map((reading) => `${reading} %d`).join(', ')}: %s %s",
         events[i].tick, ${readings.map((reading) => `events[i].${reading}`).join(', ')},
         events[i].thread, events[i].text);
}
`;
}
