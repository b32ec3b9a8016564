import { Queue } from 'bullmq';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { answer, crawler, eventually, heldSite, page, redirect, serve } from '../crawler/helpers.js';
import { startRedis } from './redis.js';

const PASSWORD = 'not-for-the-screen';
let redis;

beforeEach(async () => {
  redis = await startRedis({ password: PASSWORD });
});
afterEach(() => redis.stop());

const startWorker = (concurrency) =>
  crawler(['--worker', '--redis', redis.url, '--concurrency', `${concurrency}`]);
const startCrawl = (...args) => crawler(['--redis', redis.url, ...args]);

async function jobsInRedis() {
  const queue = new Queue('rx-sluice-crawler', { connection: redis.connection });
  return queue.getJobCountByTypes('waiting', 'active', 'completed', 'failed').finally(() => queue.close());
}

async function stop(worker) {
  await worker.finish();
  expect(await worker.exit).toBe(0);
  return Number(/Made (\d+) request/.exec(worker.stderr)[1]);
}

describe('a crawl with workers', () => {
  it('fetches nothing itself, and prints what a crawl without them does', async () => {
    const { origin, hits } = await serve({
      '/robots.txt': answer(200, {}, 'User-agent: *\nDisallow: /private'),
      '/': page('/old', '/gone', '/private', '/busy'),
      '/old': redirect('/new'),
      '/new': page('/', '/last'),
      '/last': page(),
      '/busy': answer(503, { 'retry-after': '0' }),
    });
    const remote = startCrawl(origin);
    await eventually(async () => expect(await jobsInRedis()).toBe(1));
    expect(hits).toEqual([]);
    const worker = startWorker(4);
    expect(await remote.exit).toBe(0);
    expect([await stop(worker), hits.length, await jobsInRedis()]).toEqual([10, 10, 0]);

    const local = crawler([origin]);
    await local.exit;
    expect(remote.lines()).toHaveLength(6);
    expect(remote.stdout.split('\n').sort()).toEqual(local.stdout.split('\n').sort());
  });

  it('shares the pages among them, each once', async () => {
    const site = await heldSite(200);
    const workers = [startWorker(2), startWorker(2)];
    const run = startCrawl(site.origin);
    await eventually(() => expect(site.held).toHaveLength(4));
    site.release();
    expect(await run.exit).toBe(0);
    expect(run.lines().filter(({ status }) => status === 200)).toHaveLength(201);
    const [first, second] = await Promise.all(workers.map(stop));
    expect(Math.min(first, second)).toBeGreaterThanOrEqual(2);
    expect([first + second, site.hits.length]).toEqual([202, 202]);
  });

  it.each([
    ['aborted', (worker) => worker.finish().then(worker.abort), 130],
    ['killed', (worker) => worker.child.kill('SIGKILL'), 'SIGKILL'],
  ])('loses no page when a worker is %s', async (_, end, exit) => {
    const site = await heldSite(20);
    const worker = startWorker(3);
    const run = startCrawl(site.origin);
    await eventually(() => expect(site.held).toHaveLength(3));
    await end(worker);
    expect(await worker.exit).toBe(exit);
    site.release();
    startWorker(3);
    expect(await run.exit).toBe(0);
    expect(run.lines().map(({ status }) => status)).toEqual(Array(21).fill(200));
  });

  it('takes its waiting jobs back when it is aborted', async () => {
    const site = await heldSite(10);
    startWorker(1);
    const run = startCrawl(site.origin);
    await eventually(async () => expect([site.held.length, await jobsInRedis()]).toEqual([1, 10]));
    await run.finish();
    await run.abort();
    expect(await run.exit).toBe(130);
    expect(run.stderr).toContain('Aborted with 10 URLs left.');
    expect(await jobsInRedis()).toBe(1);
  });

  it('can be aborted after Redis has gone', async () => {
    const { origin } = await serve({});
    const run = startCrawl(origin);
    await eventually(async () => expect(await jobsInRedis()).toBe(1));
    await redis.kill();
    await run.finish();
    await run.abort();
    expect(await run.exit).toBe(130);
  });

  it('fails clearly when Redis is down, as does a worker, without showing the password', async () => {
    const { origin } = await serve({});
    await redis.kill();
    for (const run of [startCrawl(origin), startWorker(1)]) {
      expect(await run.exit).toBe(1);
      expect(run.stderr).toMatch(
        new RegExp(`^crawler: .*Redis at 127.0.0.1:${redis.port} has not answered`, 'm'),
      );
      expect(run.stderr).not.toMatch(new RegExp(`${PASSWORD}|^ +at `, 'm'));
    }
  });
});
