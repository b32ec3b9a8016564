import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Job, UnrecoverableError } from 'bullmq';
import { Redis } from 'ioredis';
import { catchError, concatWith, from, map, merge, NEVER, retry, Subject, take, tap } from 'rxjs';
import {
  abortOn,
  bufferDrain,
  collect,
  drain,
  fanOut,
  mergeBounded,
  Semaphore,
  toAsyncIterable,
  withPermit,
} from 'rx-sluice';
import { fromQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { discards, numbers, watch } from '../helpers.js';
import {
  addAll,
  clientOf,
  connectionCount,
  counts,
  eventually,
  newQueue,
  ownRedis,
  relayTo,
  waitingData,
} from './queue-helpers.js';
import { startRedis, type TestRedis } from './redis.js';

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

async function setUp(values: unknown[], options = {}, jobOptions = {}) {
  const { connection } = redis;
  const queue = newQueue(connection);
  await addAll(queue, values, jobOptions);
  const finish = new AbortController();
  const onDiscard = discards();
  const jobs = fromQueue(queue.name, {
    connection,
    prefetch: 5,
    until: finish.signal,
    onDiscard,
    ...options,
  });
  const reaches = (expected) => eventually(async () => expect(await counts(queue)).toEqual(expected));
  return { queue, jobs, finish: () => finish.abort(), discarded: onDiscard.calls, reaches };
}

/** Subscribes with no sink, and keeps what comes. */
function hold(jobs) {
  const held: ReturnType<typeof JSON.parse>[] = [];
  const subscription = jobs.subscribe((delivery) => held.push(delivery));
  onTestFinished(() => subscription.unsubscribe());
  return { held, subscription, has: (count) => eventually(() => expect(held).toHaveLength(count)) };
}

const allClosed = (queue) => eventually(async () => expect(await connectionCount(queue)).toBe(1));

describe('fromQueue', () => {
  it('completes a job only when it is acknowledged, with its result', async () => {
    const { queue, jobs } = await setUp(['a']);
    const { held, has } = hold(jobs);
    await has(1);
    expect(await counts(queue)).toEqual({ active: 1 });
    expect(await held[0].ack([1, 2])).toBe(true);
    expect(await queue.getCompleted()).toMatchObject([
      { id: held[0].job.id, data: 'a', returnvalue: [1, 2] },
    ]);
  });

  it('holds no more than prefetch, and takes one more for each that is settled', async () => {
    const { queue, jobs } = await setUp(numbers(20));
    const { held, has } = hold(jobs);
    await has(5);
    await held[2].ack();
    await held[0].fail('no');
    await has(7);
    expect(held.map(({ data }) => data)).toEqual(numbers(7));
    expect(await counts(queue)).toEqual({ active: 5, completed: 1, failed: 1, waiting: 13 });
  });

  it('takes nothing while demand is closed, and gives all back in order when the reader leaves', async () => {
    const { queue, jobs, discarded, reaches } = await setUp(numbers(8), {}, { attempts: 1 });
    let emitted = 0;
    for await (const _ of toAsyncIterable(jobs.pipe(tap(() => emitted++)))) {
      await sleep(200);
      await reaches({ active: 1, waiting: 7 });
      break;
    }
    expect(emitted).toBe(1);
    expect(discarded).toEqual([]);
    expect(await waitingData(queue)).toEqual(numbers(8));
    expect((await queue.getWaiting()).map((job) => job.attemptsMade + job.stalledCounter)).toEqual(
      Array(8).fill(0),
    );
    await allClosed(queue);
  });

  it('leaves retries to BullMQ, and takes any value as an error', async () => {
    const { queue, jobs } = await setUp(['a'], {}, { attempts: 9 });
    const errors = [undefined, 'text', { code: 7 }, new UnrecoverableError('for good')];
    const reasons = await collect(
      jobs.pipe(
        mergeBounded(1, async ({ job, fail }, { index }) => [await fail(errors[index]), job.failedReason]),
        take(4),
      ),
    );
    expect(reasons).toEqual(['undefined', 'text', '{ code: 7 }', 'for good'].map((reason) => [true, reason]));
    expect(await queue.getFailed()).toMatchObject([{ attemptsMade: 4 }]);
  });

  it('lets only the first verdict count, and refuses a result that JSON cannot carry', async () => {
    const { queue, jobs } = await setUp(['a'], { name: 'mail' });
    const { held, has } = hold(jobs);
    await has(1);
    expect(() => held[0].ack({ at: new Date() })).toThrow(
      /^fromQueue "mail": the result\["at"\] is an instance of Date/,
    );
    expect(await Promise.all([held[0].ack(1), held[0].fail('no'), held[0].ack(2)])).toEqual([
      true,
      true,
      true,
    ]);
    expect(await queue.getCompleted()).toMatchObject([{ returnvalue: 1 }]);
  });

  it('flushes the batch below after until, and waits for acknowledgements that nobody awaited', async () => {
    const { queue, jobs, finish } = await setUp(numbers(3));
    const batches = jobs.pipe(
      tap(({ data }) => data === 2 && finish()),
      bufferDrain(100),
    );
    await drain(batches, async (batch) => {
      expect(await counts(queue)).toEqual({ active: 3 });
      for (const { ack } of batch) void ack();
    });
    expect(await counts(queue)).toEqual({ completed: 3 });
    await allClosed(queue);
  });

  it('after until gives back what was not emitted at once, and the unsettled when the sink ends', async () => {
    const { queue, jobs, finish, discarded, reaches } = await setUp([]);
    // The other input closes demand while the source is waiting for a job, so that one job is taken.
    const other = new Subject<void>();
    const run = drain(merge(jobs, other.pipe(take(1))), async (delivery) => {
      if (delivery) return;
      await addAll(queue, numbers(4, 1));
      await reaches({ active: 2, waiting: 3 });
      await sleep(200);
      expect(await counts(queue)).toEqual({ active: 2, waiting: 3 });
      finish();
      await reaches({ active: 1, waiting: 4 });
    });
    await addAll(queue, [0]);
    await reaches({ active: 1 });
    const client = await clientOf(queue);
    await eventually(async () => expect(await client.info('clients')).toMatch(/^blocked_clients:1\b/m));
    other.next();
    await run;
    expect(discarded).toEqual([[1, 'stopped']]);
    expect(await waitingData(queue)).toEqual(numbers(5));
  });

  it('keeps the locks until the last of several sinks has ended', async () => {
    const { queue, jobs, finish } = await setUp(numbers(4));
    const finishing = jobs.pipe(tap(({ data }) => data === 3 && finish()));
    const [even, odd] = fanOut(finishing, 2, { by: ({ data }) => data % 2 });
    const first = drain(even.pipe(bufferDrain(10)), ([{ ack }]) => ack());
    await drain(odd.pipe(bufferDrain(10)), async ([{ ack }]) => {
      await first;
      expect(await ack()).toBe(true);
    });
    expect(await counts(queue)).toEqual({ completed: 2, waiting: 2 });
  });

  it('connects to nothing if until has already fired', async () => {
    const { queue, jobs, finish } = await setUp([1]);
    const received = async () =>
      /total_connections_received:\d+/.exec(await (await clientOf(queue)).info())![0];
    const before = await received();
    finish();
    expect(await collect(jobs)).toEqual([]);
    expect(await received()).toBe(before);
  });

  it('has given its jobs back by the time an aborted sink rejects, and a late ack says so', async () => {
    const { queue, jobs } = await setUp(numbers(5));
    const abort = new AbortController();
    const held = [];
    const each = (delivery) => held.push(delivery) === 5 && abort.abort('enough');
    await expect(drain(jobs, each, { signal: abort.signal, grace: 60_000 })).rejects.toBe('enough');
    expect(await held[0].ack()).toBe(false);
    expect(await waitingData(queue)).toEqual(numbers(5));
  });

  it.each([
    ['alone', (jobs) => jobs],
    ['above a stage', (jobs) => jobs.pipe(bufferDrain(100))],
    ['under a permit', (jobs) => jobs.pipe(withPermit(new Semaphore(1)))],
    ['through a branch', (jobs) => fanOut(jobs, 1)[0]],
  ])('gives its jobs back when unsubscribed with no sink, %s', async (_, shape) => {
    const { queue, jobs, reaches } = await setUp(numbers(5), { lockDuration: 1e9 });
    const { subscription } = hold(shape(jobs));
    await reaches({ active: 5 });
    subscription.unsubscribe();
    await reaches({ waiting: 5 });
    await allClosed(queue);
  });

  it('strands no job and no connection, however early it is left', async () => {
    const { queue, jobs } = await setUp(numbers(50), { prefetch: 20 });
    for (let ms = 0; ms < 25; ms++) {
      await drain(jobs, undefined, { signal: AbortSignal.timeout(ms), grace: 60_000 }).catch(() => {});
      expect(await counts(queue)).toEqual({ waiting: 50 });
    }
    await allClosed(queue);
  });

  it('lets the jobs that passed a take be finished', async () => {
    const { queue, jobs } = await setUp(numbers(10));
    const slowAck = ({ ack }) => sleep(30).then(() => ack());
    expect(await collect(jobs.pipe(take(3), mergeBounded(3, slowAck)))).toEqual([true, true, true]);
    expect(await counts(queue)).toEqual({ completed: 3, waiting: 7 });
  });

  it.each([
    ['drain', (jobs) => drain(jobs)],
    ['drain with a callback', (jobs) => drain(jobs, async () => {})],
    ['collect', (jobs) => collect(jobs)],
  ])('has given back what passed a take unsettled by the time %s resolves', async (_, sink) => {
    const { queue, jobs } = await setUp(numbers(8), { lockDuration: 1e9 }, { attempts: 1 });
    await sink(jobs.pipe(take(3)));
    expect((await waitingData(queue)).sort()).toEqual(numbers(8));
    expect((await queue.getWaiting()).map((job) => job.attemptsMade)).toEqual(Array(8).fill(0));
    await allClosed(queue);
  });

  it.each([
    ['the sink', (jobs, work) => drain(jobs, work)],
    [
      'a later stage',
      (jobs, work) =>
        drain(
          jobs.pipe(
            mergeBounded(1, (job) => [job]),
            mergeBounded(1, work),
          ),
        ),
    ],
  ])('keeps a job that passed a take for as long as %s works on it', async (_, run) => {
    const { queue, jobs } = await setUp(['a'], { lockDuration: 1000 });
    await run(jobs.pipe(take(1)), ({ ack }) => sleep(1500).then(() => ack()));
    expect(await counts(queue)).toEqual({ completed: 1 });
  });

  it('holds no permit for the jobs that a task has passed on', async () => {
    const { queue, jobs } = await setUp(numbers(2), { prefetch: 1, lockDuration: 2000 });
    const batches = from([1, 2]).pipe(
      mergeBounded(new Semaphore(1), () => jobs.pipe(take(1))),
      bufferDrain(2),
    );
    await drain(batches, (batch) => Promise.all(batch.map(({ ack }) => ack())));
    expect(await counts(queue)).toEqual({ completed: 2 });
  });

  it('gives all back at once on an abort that is caught, though the sink goes on', async () => {
    const { jobs, reaches } = await setUp(numbers(5), { lockDuration: 1e9 });
    const [abort, leave] = [new AbortController(), new AbortController()];
    const contained = jobs.pipe(
      abortOn(abort.signal),
      catchError(() => NEVER),
    );
    const run = watch(drain(contained, undefined, leave));
    onTestFinished(() => leave.abort());
    await reaches({ active: 5 });
    abort.abort();
    await reaches({ waiting: 5 });
    expect(run.state).toBe('pending');
  });

  it('gives back what a failed subscription dropped, though the sink goes on', async () => {
    const { queue, jobs } = await setUp(['a'], { lockDuration: 1000, stalledInterval: 1e9 });
    let tries = 0;
    const work = async ({ ack }) => (tries++ ? ack() : Promise.reject(new Error('once')));
    expect(await collect(jobs.pipe(mergeBounded(1, work), retry(), take(1)))).toEqual([true]);
    expect(await queue.getCompleted()).toMatchObject([{ attemptsMade: 1, stalledCounter: 0 }]);
  });

  it('closes once all is settled after until, though the sink goes on', async () => {
    const { queue, jobs, finish, reaches } = await setUp(['a']);
    const { subscription } = hold(
      jobs.pipe(
        concatWith(NEVER),
        mergeBounded(1, ({ ack }) => (finish(), ack())),
      ),
    );
    await reaches({ completed: 1 });
    await allClosed(queue);
    expect(subscription.closed).toBe(false);
  });

  it('goes on when a lock is lost: the ack resolves false and the job comes again', async () => {
    const errors: string[] = [];
    const { queue, jobs } = await setUp(['a'], {
      stalledInterval: 100,
      onError: (e) => errors.push(e.message),
    });
    const work = async ({ job, ack }, { index }) => {
      if (!index) await (await clientOf(queue)).del(`${queue.toKey(job.id)}:lock`);
      return ack();
    };
    expect(await collect(jobs.pipe(mergeBounded(1, work), take(2)))).toEqual([false, true]);
    expect(errors[0]).toMatch(/Missing lock|Lock mismatch/);
  });

  it('keeps the lock of a job that has come again when its stale delivery is settled', async () => {
    const { queue, jobs, finish } = await setUp(['a'], { lockDuration: 1000, stalledInterval: 100 });
    const held = [];
    const run = drain(jobs, (delivery) => void held.push(delivery));
    await eventually(() => expect(held).toHaveLength(1));
    await (await clientOf(queue)).del(`${queue.toKey(held[0].job.id)}:lock`);
    await eventually(() => expect(held).toHaveLength(2));
    expect(await held[0].ack()).toBe(false);
    await sleep(1500);
    expect(await held[1].ack()).toBe(true);
    finish();
    await run;
    expect(await counts(queue)).toEqual({ completed: 1 });
  });

  it('fails the sink if Redis is lost while a batch is flushed after until', async () => {
    const relay = await relayTo(redis.port);
    const { jobs, finish } = await setUp(['a'], { connection: relay.connection, maxOutage: 2000 });
    let acked;
    const flushed = drain(jobs.pipe(tap(finish), bufferDrain(10)), async ([{ ack }]) => {
      relay.cut();
      acked = await ack();
    });
    await expect(flushed).rejects.toThrow(/has not answered for 2,000 ms/);
    expect(acked).toBe(false);
  });

  it('takes no job, and fails, if only one of its two connections can be made', async () => {
    const { connection } = await relayTo(redis.port, { most: 1 });
    const { queue, jobs } = await setUp(['a'], { connection, maxOutage: 500 });
    await expect(drain(jobs)).rejects.toThrow(/has not answered for 500 ms/);
    expect(await queue.getWaiting()).toMatchObject([{ attemptsStarted: 0 }]);
  });

  it('fails if Redis refuses to hand out jobs', async () => {
    const own = await ownRedis();
    const queue = newQueue(own.connection);
    await (await clientOf(queue)).set(queue.keys.wait, 'not a list');
    const seen = watch(drain(fromQueue(queue.name, { connection: own.connection, prefetch: 1 })));
    await eventually(() => expect(String(seen.error)).toMatch(/refused a command: .*WRONGTYPE/));
    await allClosed(queue);
  });

  it('works on a client and a prefix, and leaves the client open and as it was', async () => {
    const client = new Redis({ ...redis.connection, maxRetriesPerRequest: null });
    onTestFinished(() => client.disconnect());
    const queue = newQueue(redis.connection, { prefix: 'app' });
    await addAll(queue, ['a']);
    const jobs = fromQueue(queue.name, {
      connection: client,
      prefix: 'app',
      prefetch: 1,
      lockDuration: undefined,
    });
    expect(
      await collect(
        jobs.pipe(
          take(1),
          map(({ data }) => data),
        ),
      ),
    ).toEqual(['a']);
    expect([await client.ping(), client.listenerCount('error')]).toEqual(['PONG', 0]);
    await eventually(async () => expect(await connectionCount(queue)).toBe(2));
  });

  it('hands out plain BullMQ jobs, which can be logged and serialised', async () => {
    const { queue, jobs } = await setUp(['a']);
    const { held, has } = hold(jobs);
    await has(1);
    const { job } = held[0];
    expect(job).toBeInstanceOf(Job);
    const stored = JSON.parse(JSON.stringify(await queue.getJob(job.id)));
    expect(JSON.parse(JSON.stringify(job))).toEqual({ ...stored, token: job.token });
    expect(inspect(job, { depth: 0 })).not.toContain('lease');
  });

  it("runs each job in a span of BullMQ's telemetry, which ends once the job is settled", async () => {
    const storage = new AsyncLocalStorage<string>();
    const ended: string[] = [];
    const startSpan = (name) => ({
      setSpanOnContext: () => name,
      setAttributes() {},
      addEvent() {},
      recordException() {},
      end: () => void ended.push(name),
    });
    const contextManager = {
      active: () => storage.getStore(),
      with: (context, action) => storage.run(context, action),
      getMetadata: () => '',
    };
    const { queue, jobs } = await setUp(['a'], { telemetry: { tracer: { startSpan }, contextManager } });
    const span = `process ${queue.name}`;
    const seen = await collect(
      jobs.pipe(
        mergeBounded(1, async ({ ack }) => [storage.getStore(), ended.includes(span), await ack()]),
        take(1),
      ),
    );
    expect(seen).toEqual([[span, false, true]]);
    expect(ended).toContain(span);
  });

  it('refuses bad arguments at the call, and shows no password', () => {
    const { connection } = redis;
    const url = `redis://:secret@127.0.0.1:${redis.port}`;
    const client = (options) => new Redis({ ...connection, lazyConnect: true, ...options });
    const call =
      (options, name: unknown = 'q') =>
      () =>
        fromQueue(name as string, { connection, prefetch: 1, ...options });
    expect(call({}, 7)).toThrow('fromQueue: queueName must be a string, but got 7.');
    expect(call({}, '')).toThrow(RangeError);
    expect(call({}, url)).toThrow('queueName must be a non-empty name with no colon, but got "redis://…".');
    expect(() => fromQueue('q', url as never)).toThrow('options must be an object, but got a string.');
    expect(call({ connection: url })).toThrow('an object such as { url }, or a client, but got a string.');
    expect(call({ connection: undefined })).toThrow(TypeError);
    expect(call({ connection: client({}) })).toThrow(
      "the client's maxRetriesPerRequest must be null, but got 20.",
    );
    expect(call({ connection: client({ maxRetriesPerRequest: null, enableOfflineQueue: false }) })).toThrow(
      'enableOfflineQueue',
    );
    expect(call({ prefetch: 0 })).toThrow('prefetch must be an integer of at least 1, but got 0.');
    for (const key of ['lockDuration', 'stalledInterval', 'maxOutage'])
      expect(call({ [key]: 0 })).toThrow(key);
    for (const key of ['until', 'onError', 'onDiscard', 'name', 'prefix'])
      expect(call({ [key]: 1 })).toThrow(key);
  });
});
