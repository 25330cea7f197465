import { expect } from 'chai';
import { Pool } from '../../../grader/run/pool.js';

/** Runs `jobs` jobs on one runner and two reserves, and gives how many each runner that started took. */
async function share(jobs) {
  const runners = [];
  const start = () => {
    const runner = {
      taken: 0,
      closed: false,
      run: async () => runner.taken++,
      close: () => (runner.closed = true),
    };
    runners.push(runner);
    return runner;
  };
  const pool = new Pool([start()], [start, start]);
  await Promise.all(Array.from({ length: jobs }, () => pool.run(() => ({}))));
  pool.close();
  expect(runners.filter(({ closed }) => !closed)).to.eql([]);
  return runners.map(({ taken }) => taken);
}

describe('a pool', () => {
  it('starts no reserve for a short queue', async () => {
    expect(await share(27)).to.eql([27]);
  });

  it('starts no reserve once it is closed, when nothing would end it', () => {
    let started = 0;
    const runner = { run: () => new Promise(() => {}), close() {} };
    const pool = new Pool([runner], [() => (started++, runner)]);
    pool.close();
    for (let job = 0; job < 120; job++) void pool.run(() => ({}));
    expect(started).to.equal(0);
  });

  it('shares a long queue with its reserves, and closes them', async () => {
    expect(await share(120)).to.eql([40, 40, 40]);
  });
});
