import { expect } from 'chai';
import { Pool } from '../../../../grader/run/runners/pool.js';
import { ReservePool } from '../../../../grader/run/runners/runner-pools.js';

describe('a pool', () => {
  const start = () => ({ close() {} });
  const workersOf = async (pool, jobs) =>
    new Set(await Promise.all(Array.from({ length: jobs }, () => pool.run(async (worker) => worker))));

  it('gives long work as many workers as it may have, however many that is', async () => {
    for (const pool of [new Pool([], 64, start), new ReservePool([], 64, start)]) {
      expect(await workersOf(pool, 200)).to.have.lengthOf(64);
      pool.close();
    }
  });

  it('starts no more workers than it has jobs for', async () => {
    let started = 0;
    const pool = new Pool([], 64, () => (started++, start()));
    for (let round = 0; round < 2; round++) await workersOf(pool, 3);
    expect(started).to.equal(3);
  });

  it('gives one job after another to the worker that is warm', async () => {
    const pool = new Pool([start(), start()]);
    expect(await pool.run(async (worker) => worker)).to.equal(await pool.run(async (worker) => worker));
  });

  it('goes on after an attempt that fails', async () => {
    const pool = new Pool([start()]);
    await pool.attempt(() => Promise.reject(new Error())).catch(() => {});
    expect(await pool.run(async () => 'next')).to.equal('next');
  });
});
