import { expect } from 'chai';
import { mock } from 'node:test';
import { ReservePool } from '../../../../grader/run/runners/runner-pools.js';

/** Runs `jobs` jobs on a pool of two, with one in reserve, and gives how many each runner that started took. */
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
  const pool = new ReservePool([start()], 2, start);
  await Promise.all(Array.from({ length: jobs }, () => pool.run((each) => each.run())));
  pool.close();
  expect(runners.filter(({ closed }) => !closed)).to.eql([]);
  return runners.map(({ taken }) => taken);
}

describe('a pool with a reserve', () => {
  it('starts no reserve for a short queue', async () => {
    expect(await share(27)).to.eql([27]);
  });

  it('starts no reserve once it is closed, when nothing would end it', () => {
    let started = 0;
    const runner = { run: () => new Promise(() => {}), close() {} };
    const pool = new ReservePool([runner], 2, () => (started++, runner));
    pool.close();
    for (let job = 0; job < 120; job++) void pool.run((each) => each.run());
    expect(started).to.equal(0);
  });

  describe('whose few jobs have lasted', () => {
    afterEach(() => mock.timers.reset());

    /** Gives how many reserves have started when the jobs, which take these many tenths of a second, are done. */
    async function reservesFor(durations) {
      mock.timers.enable({ apis: ['setTimeout', 'setInterval'] });
      let started = 0;
      const runner = () => ({
        run: (tenths) => new Promise((done) => setTimeout(done, 100 * tenths)),
        close() {},
      });
      const pool = new ReservePool([runner()], 2, () => (started++, runner()));
      let isDone = false;
      void Promise.all(durations.map((tenths) => pool.run((each) => each.run(tenths)))).then(
        () => (isDone = true),
      );
      while (!isDone) {
        await new Promise(setImmediate);
        mock.timers.tick(100);
      }
      pool.close();
      return started;
    }

    it('starts no reserve for a few quick ones at the end', async () => {
      expect(await reservesFor([10, 5, 5, ...Array(14).fill(1)])).to.equal(0);
    });

    it('starts one while the rest are slow too', async () => {
      expect(await reservesFor(Array(15).fill(5))).to.equal(1);
    });

    it('starts one for a job that waits behind one that drags on', async () => {
      expect(await reservesFor([100, 1])).to.equal(1);
    });
  });

  it('shares a long queue with its reserves, and closes them', async () => {
    expect(await share(120)).to.eql([60, 60]);
  });
});
