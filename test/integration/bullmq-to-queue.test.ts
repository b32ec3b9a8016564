import { FlowProducer } from 'bullmq';
import { concatWith, from, of, Subject, throwError } from 'rxjs';
import { BufferOverflowError, fromPull } from 'rx-sluice';
import { toQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { counter, discards, numbers, watch } from '../helpers.js';
import {
  clientOf,
  counts,
  eventually,
  newQueue,
  ownRedis,
  plainWorker,
  relayTo,
  waitingData,
} from './queue-helpers.js';
import { startRedis, type TestRedis } from './redis.js';

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

const ROOMY = { maxWaiting: Infinity };

describe('toQueue', () => {
  it('adds in bulk and in order, and leaves the queue as it found it', async () => {
    const queue = newQueue(redis.connection);
    const addBulk = vi.spyOn(queue, 'addBulk');
    const listeners = () => [queue.listenerCount('error'), queue.getMaxListeners()];
    const before = listeners();
    await toQueue(fromPull(numbers(1200)), queue, ROOMY);
    expect(await waitingData(queue)).toEqual(numbers(1200));
    expect(addBulk.mock.calls.length).toBeLessThan(100);
    expect(Math.max(...addBulk.mock.calls.map(([jobs]) => jobs.length))).toBeLessThanOrEqual(500);
    expect(listeners()).toEqual(before);
  });

  it('stores each value as it stands', async () => {
    const queue = newQueue(redis.connection, { defaultJobOptions: { attempts: 3, keepLogs: 1 } });
    const shared = { n: 1 };
    const values = [null, 0, false, '', 'é😀\n', [], [shared, shared], { a: { b: [null] }, c: undefined }];
    await toQueue(from(values), queue, { ...ROOMY, jobName: 'row', jobOptions: { attempts: 5 } });
    expect(await waitingData(queue)).toEqual(values);
    expect((await queue.getWaiting())[0]).toMatchObject({ name: 'row', opts: { attempts: 5, keepLogs: 1 } });
  });

  const circle: unknown[] = [];
  circle.push({ circle });
  it.each([
    [undefined, ' is undefined'],
    [NaN, ' is NaN'],
    [1n, ' is a bigint'],
    [Symbol('s'), ' is Symbol(s)'],
    [new Map(), ' is an instance of Map'],
    [Buffer.of(1), ' is an instance of Buffer'],
    [{ a: [1, undefined] }, '["a"][1] is undefined'],
    [{ toJSON() {} }, '["toJSON"] is a function'],
    [circle, '[0]["circle"] is a circular reference'],
  ])('adds what came before a value that JSON cannot carry, and names it (%#)', async (bad, text) => {
    const queue = newQueue(redis.connection);
    const onDiscard = discards();
    const added = toQueue(fromPull([1, bad, 3]), queue, { ...ROOMY, name: 'rows', onDiscard });
    await expect(added).rejects.toThrow(`toQueue "rows": a value${text}, which JSON cannot carry.`);
    expect([await waitingData(queue), onDiscard.calls]).toEqual([[1], [[bad, 'failed']]]);
  });

  it('takes nothing after a value that it refused, even from inside onDiscard', async () => {
    const queue = newQueue(redis.connection);
    const source = new Subject();
    const added = toQueue(source, queue, { ...ROOMY, onDiscard: () => source.complete() });
    source.next(1);
    source.next(NaN);
    await expect(added).rejects.toThrow('which JSON cannot carry');
    expect(await waitingData(queue)).toEqual([1]);
  });

  it('adds a value whose jobId completes the source', async () => {
    const queue = newQueue(redis.connection);
    const source = new Subject();
    const added = toQueue(source, queue, { ...ROOMY, jobId: (id) => (source.complete(), id) });
    source.next('last');
    await added;
    expect(await waitingData(queue)).toEqual(['last']);
  });

  it('pauses the source while the queue is full, and never overfills it', async () => {
    const queue = newQueue(redis.connection);
    const count = vi.spyOn(queue, 'count');
    const source = counter(100);
    const added = toQueue(fromPull(source), queue, { maxWaiting: 10 });
    await eventually(() => expect(count.mock.calls.length).toBeGreaterThan(5));
    expect([source.reads, await counts(queue)]).toEqual([11, { waiting: 10 }]);

    const waiting: number[] = [];
    plainWorker(queue, async () => waiting.push(await queue.getWaitingCount()), { concurrency: 1 });
    await added;
    await eventually(() => expect(waiting).toHaveLength(100));
    expect(Math.max(...waiting)).toBeLessThanOrEqual(10);
  });

  it('resolves when its last value fills the queue', async () => {
    const queue = newQueue(redis.connection);
    await toQueue(fromPull(counter(10)), queue, { maxWaiting: 10 });
    expect(await queue.count()).toBe(10);
  });

  it.each([
    ['paused', {}],
    ['prioritized', { priority: 1 }],
    ['delayed', { delay: 1e9 }],
  ])('counts %s jobs as waiting, and on an abort reports the value in hand', async (kind, jobOptions) => {
    const queue = newQueue(redis.connection);
    if (kind === 'paused') await queue.pause();
    const count = vi.spyOn(queue, 'count');
    const [source, onDiscard, abort] = [counter(), discards(), new AbortController()];
    const added = toQueue(fromPull(source), queue, {
      maxWaiting: 3,
      jobOptions,
      onDiscard,
      signal: abort.signal,
    });
    await eventually(() => expect(count.mock.calls.length).toBeGreaterThan(4));
    abort.abort('enough');
    await expect(added).rejects.toBe('enough');
    expect([await queue.count(), onDiscard.calls, source.closed]).toEqual([3, [[3, 'aborted']], true]);
  });

  it('counts jobs that wait for their children as waiting', async () => {
    const queue = newQueue(redis.connection);
    const flows = new FlowProducer({ connection: redis.connection });
    await flows.add({
      name: 'parent',
      queueName: queue.name,
      children: [{ name: 'child', queueName: 'children' }],
    });
    await flows.close();
    const count = vi.spyOn(queue, 'count');
    const abort = new AbortController();
    const added = toQueue(fromPull(counter()), queue, { maxWaiting: 3, signal: abort.signal });
    await eventually(() => expect(count.mock.calls.length).toBeGreaterThan(4));
    abort.abort('enough');
    await expect(added).rejects.toBe('enough');
    expect(await counts(queue)).toEqual({ waiting: 2, 'waiting-children': 1 });
  });

  it('either adds or discards each value, wherever an abort falls', async () => {
    for (let ms = 0; ms < 20; ms += 2) {
      const queue = newQueue(redis.connection);
      await queue.waitUntilReady();
      const [source, onDiscard] = [counter(), discards()];
      const options = { ...ROOMY, onDiscard, signal: AbortSignal.timeout(ms) };
      await expect(toQueue(fromPull(source), queue, options)).rejects.toThrow(/timeout/);
      expect([...(await waitingData(queue)), ...onDiscard.calls.map(([n]) => n)]).toEqual(
        numbers(source.reads),
      );
    }
  });

  it("passes on its source's error after the values before it", async () => {
    const queue = newQueue(redis.connection);
    await expect(toQueue(of(1, 2).pipe(concatWith(throwError(() => 0))), queue, ROOMY)).rejects.toBe(0);
    expect(await waitingData(queue)).toEqual([1, 2]);
  });

  it('fails past maxQueued if the source cannot be paused', async () => {
    const onDiscard = discards();
    const added = toQueue(of(1, 2, 3), newQueue(redis.connection), { ...ROOMY, maxQueued: 2, onDiscard });
    await expect(added).rejects.toThrow(BufferOverflowError);
    expect(onDiscard.calls).toEqual([
      [3, 'overflow'],
      [1, 'failed'],
      [2, 'failed'],
    ]);
  });

  it('adds one job for each distinct id, whatever BullMQ forbids or reserves', async () => {
    const queue = newQueue(redis.connection);
    const ids = [
      'plain',
      42,
      0,
      -1,
      1.5,
      'NaN',
      '%342',
      'a:b',
      'a%3Ab',
      '0:x',
      'https://a/b',
      ...Object.keys(queue.keys).filter(Boolean),
    ];
    await toQueue(from([...ids, ...ids]), queue, { ...ROOMY, jobId: (id) => id });
    const jobs = await queue.getWaiting();
    expect(jobs.map((job) => job.data)).toEqual(ids);
    expect(jobs.map((job) => decodeURIComponent(job.id!))).toEqual(ids.map(String));
    expect(jobs[0].id).toBe('plain');
  });

  it.each(['', NaN, undefined])('refuses %j as an id', async (id) => {
    const added = toQueue(of(1), newQueue(redis.connection), { ...ROOMY, jobId: () => id as string });
    await expect(added).rejects.toThrow('the result of jobId must be a non-empty string or a finite number');
  });

  it.each([{}, { enableOfflineQueue: false }, { maxRetriesPerRequest: 0 }])(
    'adds each value once though the reply to a write is lost, on a connection with %j',
    async (options) => {
      const relay = await relayTo(redis.port);
      const queue = newQueue({ ...relay.connection, ...options });
      const direct = await clientOf(newQueue(redis.connection));
      const addBulk = queue.addBulk.bind(queue);
      vi.spyOn(queue, 'addBulk').mockImplementationOnce((jobs) => (relay.loseReplies(), addBulk(jobs)));
      const added = toQueue(from(numbers(5)), queue, ROOMY);
      await eventually(async () => expect(await direct.llen(queue.keys.wait)).toBe(5));
      relay.cut();
      relay.mend();
      await added;
      expect(await waitingData(queue)).toEqual(numbers(5));
    },
  );

  it('reports what it held when Redis is full', async () => {
    const queue = newQueue((await ownRedis()).connection);
    await queue.getVersion();
    await (await clientOf(queue)).config('SET', 'maxmemory', '1');
    const onDiscard = discards();
    await expect(toQueue(of(1, 2), queue, { ...ROOMY, onDiscard })).rejects.toThrow(
      /refused a command: .*OOM/,
    );
    expect(onDiscard.calls).toEqual([
      [1, 'failed'],
      [2, 'failed'],
    ]);
  });

  it('fails if the queue is closed under it', async () => {
    const queue = newQueue(redis.connection);
    const seen = watch(toQueue(fromPull(counter()), queue, { maxWaiting: 1, maxOutage: Infinity }));
    await eventually(async () => expect(await queue.count()).toBe(1));
    await queue.close();
    await eventually(() => expect(String(seen.error)).toMatch(/the queue was closed/));
  });

  it('refuses bad arguments at the call', () => {
    const queue = newQueue(redis.connection);
    const call = (options) => () => toQueue(of(1), queue, { ...ROOMY, ...options });
    expect(() => toQueue([1] as never, queue, ROOMY)).toThrow('toQueue: source must be an Observable');
    expect(() => toQueue(of(1), 'q' as never, ROOMY)).toThrow(
      'queue must be a BullMQ Queue, but got a string.',
    );
    expect(call({ maxWaiting: 0 })).toThrow(RangeError);
    expect(call({ jobOptions: { jobId: 'x' } })).toThrow('jobOptions.jobId must be left out, but got "x".');
    for (const key of ['jobId', 'jobName', 'jobOptions', 'maxOutage', 'signal'])
      expect(call({ [key]: -1 })).toThrow(key);
  });
});
