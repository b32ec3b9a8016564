import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { DelayedError, Job, RateLimitError } from 'bullmq';
import { map, take, tap } from 'rxjs';
import { bufferDrain, collect, drain, mergeBounded } from 'rx-sluice';
import { fromQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { numbers } from '../helpers.js';
import { addAll, clientOf, counts, eventually, newQueue, waitingData } from './queue-helpers.js';
import { startRedis, type TestRedis } from './redis.js';

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

async function setUp(values: unknown[], options = {}) {
  const queue = newQueue(redis.connection);
  await addAll(queue, values);
  const jobs = (more = {}) =>
    fromQueue(queue.name, { connection: redis.connection, prefetch: 20, ...options, ...more });
  return { queue, jobs };
}

const acked = (count) => (jobs) =>
  jobs.pipe(
    take(count),
    mergeBounded(1, async ({ data, ack }) => (await ack(), data)),
  );

/** A tracer that records each span with the name of its parent. */
function recordingTelemetry() {
  const storage = new AsyncLocalStorage<string>();
  const spans: { name: string; parent?: string; attributes: object; events: string[]; ended: boolean }[] = [];
  const startSpan = (name, _options, parent = storage.getStore()) => {
    const span = { name, parent, attributes: {}, events: [] as string[], ended: false };
    spans.push(span);
    return {
      setSpanOnContext: () => name,
      setAttributes: (attributes) => Object.assign(span.attributes, attributes),
      addEvent: (event) => span.events.push(event),
      recordException() {},
      end: () => (span.ended = true),
    };
  };
  const contextManager = {
    active: () => storage.getStore(),
    with: (context, action) => storage.run(context, action),
    getMetadata: () => '',
    fromMetadata: (_, metadata) => metadata,
  };
  const named = (operation) => spans.filter(({ name }) => name.startsWith(`${operation} `));
  return { telemetry: { tracer: { startSpan }, contextManager }, named };
}

describe('fromQueue takes a job only on demand', () => {
  it('leaves in Redis the jobs that a busy stage has no slot for', async () => {
    const { queue, jobs } = await setUp(numbers(30));
    const abort = new AbortController();
    const busy = mergeBounded(3, (_, { signal }) => sleep(1e6, 0, { signal }));
    const run = drain(jobs().pipe(busy), undefined, abort);
    await eventually(async () => expect(await queue.getActiveCount()).toBeGreaterThanOrEqual(3));
    await sleep(200);
    const seen = await counts(queue);
    abort.abort('enough');
    await expect(run).rejects.toBe('enough');
    expect(seen).toEqual({ active: 3, waiting: 27 });
  });

  it('spends no start of a job that never ran on a clean shutdown', async () => {
    const { queue, jobs } = await setUp(numbers(20), { maxStartedAttempts: 2 });
    for (let shutdowns = 0; shutdowns < 2; shutdowns++) {
      const finish = new AbortController();
      await drain(jobs({ until: finish.signal }), async ({ ack }) => {
        await sleep(200);
        finish.abort();
        await ack();
      });
    }
    expect((await queue.getWaiting()).map((job) => job.attemptsStarted)).toEqual(Array(18).fill(0));
    expect(await collect(jobs().pipe(acked(18)))).toEqual(numbers(18, 2));
    expect(await counts(queue)).toEqual({ completed: 20 });
  });

  it("keeps to the limiter's rate after a slow job, and does not poll Redis meanwhile", async () => {
    const { queue, jobs } = await setUp(numbers(30), { limiter: { max: 5, duration: 1000 } });
    const client = await clientOf(queue);
    await client.config('RESETSTAT');
    const starts: number[] = [];
    let slowEnd = 0;
    await drain(jobs().pipe(take(12)), async ({ data, ack }) => {
      starts.push(performance.now());
      if (data === 0) slowEnd = await sleep(2200).then(() => performance.now());
      await ack();
    });
    // The limiter's second begins in Redis: after the slow job, but any time before the next is seen here.
    expect(starts.slice(1).filter((at) => at - slowEnd < 950).length).toBeLessThanOrEqual(5);
    expect(Number(/cmdstat_evalsha:calls=(\d+)/.exec(await client.info('commandstats'))![1])).toBeLessThan(
      80,
    );
  });

  it('takes no job after until, though it was waiting for one and holds another', async () => {
    const finish = new AbortController();
    const { queue, jobs } = await setUp(['held'], { until: finish.signal });
    const batches = jobs().pipe(
      tap(() => setTimeout(() => finish.abort(), 200)),
      bufferDrain(10),
    );
    await drain(batches, async ([{ ack }]) => {
      await sleep(50);
      await addAll(queue, ['late']);
      await sleep(300);
      await ack();
    });
    expect(await queue.getWaiting()).toMatchObject([{ data: 'late', attemptsStarted: 0 }]);
  });

  it('keeps the order of the queue when it is left while a job is on its way', async () => {
    const { queue, jobs } = await setUp(numbers(10));
    const abort = new AbortController();
    const leave = ({ data }) =>
      void (data === 2 && queueMicrotask(() => process.nextTick(() => abort.abort('enough'))));
    await expect(drain(jobs(), leave, abort)).rejects.toBe('enough');
    expect(await waitingData(queue)).toEqual(numbers(10));
  });
});

describe('fromQueue does what a plain worker does', () => {
  it('hands out instances of Job itself', async () => {
    const { jobs } = await setUp(['a']);
    const [{ job }] = await collect(jobs().pipe(take(1)));
    expect(Object.getPrototypeOf(job)).toBe(Job.prototype);
  });

  it('fails a job that has been started too often, and does not emit it', async () => {
    const { queue, jobs } = await setUp(['a', 'b'], { maxStartedAttempts: 1, prefetch: 1 });
    await drain(jobs().pipe(take(1)));
    expect(await collect(jobs().pipe(acked(1)))).toEqual(['b']);
    expect(await queue.getFailed()).toMatchObject([
      { data: 'a', failedReason: 'job started more than allowable limit' },
    ]);
  });

  it('runs delayed and scheduled jobs when they are due', async () => {
    const { queue, jobs } = await setUp([]);
    await addAll(queue, ['late'], { delay: 200 });
    expect(await collect(jobs().pipe(acked(1)))).toEqual(['late']);
    await queue.upsertJobScheduler('tick', { every: 100 }, { data: 'tick' });
    expect(await collect(jobs().pipe(acked(3)))).toEqual(['tick', 'tick', 'tick']);
  });

  it.each([
    ['DelayedError', (_, job) => job.moveToDelayed(Date.now() + 300, job.token), new DelayedError()],
    ['RateLimitError', (queue) => queue.rateLimit(300), new RateLimitError()],
  ])('uses up no attempt on a %s, and waits', async (_, putOff, error) => {
    const { queue, jobs } = await setUp(['a'], { prefetch: 1 });
    const work = async ({ job, ack, fail }, { index }) => {
      const at = performance.now();
      await (index ? ack() : putOff(queue, job).then(() => fail(error)));
      return at;
    };
    const [first, second] = await collect(jobs().pipe(take(2), mergeBounded(1, work)));
    expect(second - first).toBeGreaterThan(250);
    expect(await queue.getCompleted()).toMatchObject([{ attemptsMade: 1 }]);
  });

  it("starts the next job as soon as the queue's global concurrency has room", async () => {
    const { queue, jobs } = await setUp(numbers(4));
    await queue.setGlobalConcurrency(1);
    const work = async ({ ack }) => {
      const start = performance.now();
      await sleep(100);
      const active = await queue.getActiveCount();
      await ack();
      return { start, active };
    };
    const runs = await collect(jobs().pipe(take(4), mergeBounded(4, work)));
    expect(runs.map(({ active }) => active)).toEqual([1, 1, 1, 1]);
    // A worker that waits in Redis is not woken when a job completes, and looks again after 5 s.
    expect(runs[3].start - runs[0].start).toBeLessThan(4000);
  });

  it('fails a job that BullMQ refuses to complete', async () => {
    const { queue, jobs } = await setUp(['parent'], { prefetch: 1 });
    const work = async ({ job, ack }) => {
      await newQueue(redis.connection).add('child', 0, {
        parent: { id: job.id, queue: queue.qualifiedName },
      });
      return ack();
    };
    expect(await collect(jobs().pipe(take(1), mergeBounded(1, work)))).toEqual([false]);
    expect((await queue.getFailed())[0].failedReason).toMatch(/pending dependencies/);
  });

  it('goes on after a job that cannot be read', async () => {
    const errors: Error[] = [];
    const { queue, jobs } = await setUp(['a', 'b'], { onError: (error) => errors.push(error) });
    await (await clientOf(queue)).hset(queue.toKey('1'), 'data', '{');
    expect(
      await collect(
        jobs().pipe(
          map(({ data }) => data),
          take(1),
        ),
      ),
    ).toEqual(['b']);
    expect(errors).toMatchObject([{ name: 'SyntaxError' }]);
  });

  it("puts each job's span under its producer's, never under another job's", async () => {
    const { telemetry, named } = recordingTelemetry();
    const { queue, jobs } = await setUp([0, 1], { telemetry });
    await addAll(queue, [2], { telemetry: { metadata: 'producer' } });
    await drain(jobs().pipe(take(3)), ({ data, ack, fail }) => (data ? ack() : fail('no')));
    expect(named('process')).toMatchObject([
      { parent: undefined, ended: true, events: ['job failed'], attributes: { 'bullmq.job.id': '1' } },
      { parent: undefined, ended: true, events: ['job completed'], attributes: { 'bullmq.job.id': '2' } },
      { parent: 'producer', ended: true, events: ['job completed'], attributes: { 'bullmq.job.id': '3' } },
    ]);
    expect(named('complete').map(({ parent }) => parent)).toEqual(Array(2).fill(`process ${queue.name}`));
  });
});
