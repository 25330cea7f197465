import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { renderChromeTrace } from '../../../grader/report/chrome-trace.js';
import { cli } from '../support/c-tree.js';
import { scratchFolders } from '../support/scratch.js';

describe('run --trace', () => {
  const folderOf = scratchFolders();

  it('writes a named track for each thread, in microseconds of guest time', async () => {
    const cwd = folderOf({});
    const { exitCode } = await cli(['run', 'priority-donate-one', '--clock', '0.7', '--trace', 'a/t.json'], {
      cwd,
    });
    expect(exitCode).to.equal(0);
    const { traceEvents } = JSON.parse(readFileSync(join(cwd, 'a/t.json'), 'utf8'));
    const on = (track, phase) => {
      const { tid } = traceEvents.find(({ name, args }) => name === 'thread_name' && args.name === track);
      return traceEvents.filter((event) => event.tid === tid && event.ph === phase);
    };
    expect(on('acquire2', 'X').map(({ name }) => name)).to.include('blocked on lock 1, held by main');
    const slices = on('main', 'X');
    expect(slices.slice(1).map(({ ts }) => ts)).to.eql(slices.slice(0, -1).map(({ ts, dur }) => ts + dur));
    expect(slices.every(({ ts }) => Number.isInteger(ts))).to.equal(true);
    expect(on('main', 'C').map(({ args }) => args.priority)).to.eql([31, 32, 33, 31]);
    expect(on('console', 'I').map(({ name }) => name)).to.include('(priority-donate-one) end');
    const ticks = on('interrupts', 'I');
    expect((ticks.at(-1).ts - ticks[1].ts) / (ticks.length - 2)).to.be.closeTo(10_000, 500);
  });

  it('tells threads of one name apart, since a counter is known by its name', () => {
    const events = [0, 1].map((thread) => ({ time: 0, thread, kind: 'priority', priority: 31 }));
    const timeline = {
      end: 1,
      instructionsPerSecond: 1,
      threads: ['child', 'child'],
      locks: [],
      events,
      ticks: [],
      lines: [],
    };
    const { traceEvents } = JSON.parse(renderChromeTrace(timeline, 'test'));
    expect(traceEvents.filter(({ ph }) => ph === 'C').map(({ name }) => name)).to.eql(['child', 'child #2']);
  });

  it('refuses a folder before it runs anything', async () => {
    const { exitCode, stdout, stderr } = await cli(['run', 'alarm-zero', '--trace', '.'], {
      cwd: folderOf({}),
    });
    expect({ exitCode, stdout }).to.eql({ exitCode: 2, stdout: '' });
    expect(stderr).to.include('--trace needs the name of an ordinary file');
  });
});
