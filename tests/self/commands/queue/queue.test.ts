import { expect } from 'chai';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseQueueAddress } from '../../../../grader/commands/queue/connection.js';
import { connect } from '../../../../grader/commands/queue/connection.js';
import { KEPT_SECONDS } from '../../../../grader/commands/queue/job-store.js';
import { mismatchOf } from '../../../../grader/commands/queue/members.js';
import { QueueExecutor } from '../../../../grader/commands/queue/queue-executor.js';
import { graderVersion } from '../../../../grader/host/paths.js';
import { C_TOOLS, cli, cTree } from '../../support/c-tree.js';
import { freePort, printed, startRedis } from '../../support/redis.js';
import { scratchFolders } from '../../support/scratch.js';
import { requireTools } from '../../support/tools.js';

const PASSWORD = 'open-sesame';

describe("the queue's address", () => {
  it('is read with its user, password and database', () => {
    expect(parseQueueAddress('rediss://ta:a%2Fb@[::1]:7000/3')).to.eql({
      ...{ label: 'rediss://[::1]:7000/3', host: '::1', port: 7000, db: 3 },
      ...{ username: 'ta', password: 'a/b', tls: true },
    });
  });

  it('has no default, and is refused without being quoted', () => {
    for (const url of [
      '',
      'redis://',
      `redis://ta:12/${PASSWORD}@host`,
      `redis://:${PASSWORD}%@host`,
      PASSWORD,
    ])
      expect(() => parseQueueAddress(url))
        .to.throw('--queue must be')
        .with.property('message')
        .not.include(PASSWORD);
  });
});

describe('the queue', () => {
  const folderOf = scratchFolders();
  const cleanUps = [];
  before(function () {
    requireTools(this, 'redis-server', ...C_TOOLS);
  });
  afterEach(async () => {
    while (cleanUps.length > 0) await cleanUps.pop()();
  });

  function start(args, options?) {
    const child = cli(args, options);
    cleanUps.push(() => (child.kill('SIGTERM'), child));
    return child;
  }

  async function ownRedis(...args) {
    const port = await freePort();
    const stop = await startRedis(port, ...args);
    cleanUps.push(stop);
    return { port, stop, url: `redis://127.0.0.1:${port}` };
  }

  async function openExecutor(url, news = []) {
    const executor = await QueueExecutor.open(url, 1, (line) => news.push(line));
    cleanUps.push(() => executor.close());
    return executor;
  }

  /** Any worker that gets this answers at once, since it is of no version. */
  const emptyJob = (compiler?) => ({
    sources: { hash: '' },
    settings: { graderVersion: graderVersion(), compiler },
  });

  it('says why it cannot use a Redis, and never prints the password', async () => {
    const { port } = await ownRedis('--requirepass', 'another');
    const [wrong, absent] = [port, await freePort()].map((at) => `redis://:${PASSWORD}@127.0.0.1:${at}`);
    const cases = [
      [['worker', '--queue', wrong], `Cannot use Redis at redis://127.0.0.1:${port}: WRONGPASS`],
      [['batch', folderOf({}), '--queue', absent], 'ECONNREFUSED'],
      [['worker', '--queue', wrong, `--queu=${wrong}`], 'unknown option'],
    ];
    for (const [args, cause] of cases) {
      const { exitCode, all } = await cli(args, { all: true, cwd: folderOf({}) });
      expect(all).to.include(cause).and.not.include(PASSWORD);
      expect(exitCode).to.equal(2);
    }
  });

  it('refuses a worker with another compiler or grader, and says so at both ends', async () => {
    const { url } = await ownRedis();
    const news = [];
    const outcome = (await openExecutor(url, news)).run(emptyJob('gcc 2.95'));
    const { exitCode, stderr } = await start(['worker', '--queue', url]);
    expect(stderr).to.match(/Refused.*the worker has .*, and the batch has gcc 2\.95/);
    expect(exitCode).to.equal(2);
    while (!news.some((line) => line.startsWith('Refused the worker'))) await sleep(50);
    expect(await Promise.race([outcome, 'waiting'])).to.equal('waiting');
    expect(mismatchOf({ graderVersion: '1.0.0' }, { graderVersion: '1.0.1' })).to.include('1.0.1');
  });

  it('sends a job again when Redis restarts empty', async () => {
    const { url, port, stop } = await ownRedis();
    const outcome = (await openExecutor(url)).run(emptyJob());
    const redis = await connect(parseQueueAddress(url));
    while ((await redis.keys('*:wait')).length === 0) await sleep(20);
    redis.disconnect();
    await stop();
    cleanUps.push(await startRedis(port));
    start(['worker', '--queue', url]);
    expect((await outcome).message).to.match(/^On .*: The job is for/);
  });

  /** Each key in Redis with the seconds that it has left, but for those that any running worker makes. */
  async function keysOfBatches(redis) {
    const keys = (await redis.keys('*')).filter((key) => !/:(members?(:.*)?|stalled-check|meta)$/.test(key));
    return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await redis.ttl(key)])));
  }

  async function inspect(url) {
    const redis = await connect(parseQueueAddress(url));
    cleanUps.push(() => redis.disconnect());
    return redis;
  }

  it('leaves nothing in Redis once a batch has ended, with or without its results', async () => {
    const { url } = await ownRedis();
    const redis = await inspect(url);
    const abandoned = await openExecutor(url);
    void abandoned.run(emptyJob());
    while ((await redis.keys('*:wait')).length === 0) await sleep(20);
    await abandoned.close();
    expect(await redis.keys('*')).to.eql([]);

    start(['worker', '--queue', url, '--jobs', '1']);
    const finished = await openExecutor(url);
    await finished.run(emptyJob());
    await finished.close();
    expect(await keysOfBatches(redis)).to.eql({});
  });

  it('lets all that a killed batch leaves expire, whether or not a worker grades it', async () => {
    const { url } = await ownRedis();
    const redis = await inspect(url);
    const cwd = folderOf({});
    await cli(['init', join(cwd, 'class/one')]);
    const batch = start(['batch', 'class', '--tests', 'alarm-zero', '--queue', url], { cwd });
    const lives = async () => Object.values<number>(await keysOfBatches(redis));
    const isQueued = async () => (await redis.keys('*:wait')).length > 0;
    while (!(await isQueued()) || (await lives()).includes(-1)) await sleep(20);
    batch.kill('SIGKILL');
    await batch;
    for (const seconds of await lives()) expect(seconds).to.be.within(1, KEPT_SECONDS);

    start(['worker', '--queue', url, '--jobs', '1']);
    while ((await lives()).length !== 1) await sleep(50);
    const [[key, seconds]] = Object.entries(await keysOfBatches(redis));
    expect(key).to.include(':outcome:');
    expect(seconds).to.be.within(1, KEPT_SECONDS);
  });

  it("gives a rubric's points for properties with --check, as a local batch does", async () => {
    const { url } = await ownRedis();
    const noDonation = (text) => text.replaceAll('refresh_priority(lock->holder);', '');
    const cwd = folderOf({
      ...cTree({}, 'course/'),
      ...cTree({}, 'class/good/'),
      ...cTree({ 'threads/synch.c': noDonation }, 'class/faulty/'),
      'rubric.yaml': `version: 1
sections:
  - { title: Tests, weight: 60, tests: { sleep-order: 1 } }
  - { title: Properties, weight: 40, rules: { donation-received: 1 } }`,
    });
    const args = ['class', '--course', 'course', '--rubric', 'rubric.yaml', '--tests', 'sleep-order', '-j1'];
    const scores = async (...more) => {
      const { stdout } = await start(
        ['batch', ...args, '--check', '--budget', '50', '--format', 'json', ...more],
        { cwd },
      );
      return JSON.parse(stdout).handIns.map(({ id, outcome }) => [id, outcome.score]);
    };
    start(['worker', '--queue', url, '--jobs', '1']);
    const [queued, local] = await Promise.all([scores('--queue', url, '--out', 'queued'), scores()]);
    expect(queued).to.eql([
      ['faulty', 60],
      ['good', 100],
    ]);
    expect(local).to.eql(queued);
  });

  it('grades a class although a worker and the batch are killed on the way', async () => {
    const url = process.env.PINTOS_GRADER_TEST_REDIS ?? (await ownRedis()).url;
    const cwd = folderOf({
      ...cTree({}, 'course/'),
      ...cTree({}, 'class/good/'),
      ...cTree({ 'threads/init.c': (text) => `oops\n${text}` }, 'class/broken/'),
      'rubric.yaml': 'version: 1\nsections: [{ title: All, weight: 100, tests: { sleep-order: 1 } }]',
    });
    const args = ['class', '--course', 'course', '--rubric', 'rubric.yaml', '--tests', 'sleep-order'];
    const batch = () => start(['batch', ...args, '--queue', url, '--format', 'json'], { cwd });
    const worker = () => start(['worker', '--queue', url, '--jobs', '1'], { env: { TMPDIR: folderOf({}) } });

    const doomed = [worker(), batch()];
    await printed(doomed[0], 'stderr', 'Started');
    for (const child of doomed) child.kill('SIGKILL');
    await Promise.all(doomed);
    // Spares the wait for the dead worker's lock to lapse.
    const redis = await connect(parseQueueAddress(url));
    await redis.del(await redis.keys('pintos-grader:*:lock')).finally(() => redis.disconnect());

    worker();
    const { stdout, stderr } = await batch();
    expect(stdout, stderr).not.to.equal('');
    const { counts, scores } = JSON.parse(stdout);
    expect(counts).to.include({ handIns: 2, didNotBuild: 1, faults: 0 });
    expect(scores).to.include({ lowest: 0, highest: 100 });
  });
});
