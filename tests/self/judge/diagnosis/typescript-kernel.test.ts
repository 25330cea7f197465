import { expect } from 'chai';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { referenceSources } from '../../../../grader/submission/typescript/built-in-sources.js';
import { writeStarter } from '../../../../grader/submission/typescript/submission.js';
import { scratchFolders } from '../../support/scratch.js';
import { replaceOnce } from '../../support/typescript-kernel.js';
import { gradeFor, placeOf } from './support.js';

describe('diagnosing a TypeScript kernel', function () {
  this.timeout(120_000);
  const folderOf = scratchFolders();

  function referenceWith(...edits) {
    const root = folderOf({});
    writeStarter(root);
    for (const [path, text] of referenceSources()) writeFileSync(join(root, path), text);
    for (const edit of edits) {
      const path = join(root, edit[0]);
      writeFileSync(path, replaceOnce(readFileSync(path, 'utf8'), edit));
    }
    return root;
  }

  it('gives the lines of a sleeper that nothing wakes, of a panic, and of a wake-up that did not preempt', async () => {
    const root = referenceWith(
      ['devices/alarm.ts', 'sleep_list[0].wake_tick <= now', 'sleep_list[0].wake_tick === -now'],
      ['threads/synch.ts', 'yield* thread_preempt();', ''],
      [
        'threads/synch.ts',
        'const semaphore = new Semaphore(0);',
        'const semaphore = new Semaphore(0); yield* lock_release(lock);',
      ],
    );
    const results = await gradeFor(root, [
      'alarm-single',
      'alarm-priority',
      'priority-sema',
      'priority-condvar',
    ]);
    const hang = results['alarm-single'];
    expect(hang.summary).to.match(/"main" is in timer_sleep, since tick \d+/);
    expect(hang.text).to.include(
      `alarm_sleep_until (${placeOf(root, 'devices/alarm.ts', 'yield* thread_block()')})`,
    );
    expect(results['alarm-priority'].sameAs).to.equal(hang.name);

    const panic = results['priority-condvar'];
    expect(panic.details.slice(0, 2).join()).to.match(
      /at lock_release \(threads\/synch.ts:\d+\), {2}at cond_wait \(threads\//,
    );

    const late = results['priority-sema'];
    expect(late.guess).to.equal('nothing yields after sema_up makes a thread of higher priority ready.');
    expect(late.details[0]).to.include(
      `sema_up (${placeOf(root, 'threads/synch.ts', 'thread_unblock(waiter)')})`,
    );
  });

  it('tells wrong arithmetic from a slow timer handler', async () => {
    const halved = referenceWith([
      'threads/mlfqs.ts',
      'fp_from_int(ready_threads)',
      'fp_from_int(ready_threads) / 2',
    ]);
    const wrong = (await gradeFor(halved, ['mlfqs-load-60']))['mlfqs-load-60'];
    expect(wrong.summary).to.match(
      /values of load average are too low\. The first \(seconds \d+\): expected/,
    );
    expect(wrong.guess).to.include('load_avg is computed wrongly');

    const dawdling = referenceWith([
      'threads/mlfqs.ts',
      'const busy = current !== idle_thread;',
      'const busy = current !== idle_thread; if (now % 10 === 0) for (let i = 0; i < 2500; i++) stale.has(current);',
    ]);
    const slow = (await gradeFor(dawdling, ['mlfqs-fair-2']))['mlfqs-fair-2'];
    expect(slow.guess).to.include('timer handler is too slow');
    expect(slow.text).to.include('At 4 MIPS the same kernel passes this test.');
  });
});
