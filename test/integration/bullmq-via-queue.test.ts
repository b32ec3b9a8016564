import { getEventListeners } from 'node:events';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { viaQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { numbers, watch } from '../helpers.js';
import {
  clientOf,
  connectionCount,
  counts,
  eventually,
  newQueue,
  plainWorker,
  relayTo,
} from './queue-helpers.js';
import { startRedis, type TestRedis } from './redis.js';

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

const echo = async ({ data }) => data;
const reaches = (queue, expected) => eventually(async () => expect(await counts(queue)).toEqual(expected));
const through = (task, values, limit = 100) =>
  collect(fromPull(values).pipe(mergeBounded(limit, task, { ordered: true })));

describe('viaQueue', () => {
  it('gives each result as one value, arrays and falsy ones too, and leaves nothing behind', async () => {
    const queue = newQueue(redis.connection, { prefix: 'app' });
    const worker = plainWorker(queue, echo);
    const values = [[1, 2], [], null, 0, false, '', 'text', { a: [1] }];
    expect(await through(viaQueue(queue), values)).toEqual(values);
    await worker.close();
    expect(await counts(queue)).toEqual({});
    await eventually(async () => expect(await connectionCount(queue)).toBe(1));
    expect(queue.listenerCount('error')).toBe(1);
  });

  it('resolves null for a worker that returns nothing, and can be used again after a rest', async () => {
    const queue = newQueue(redis.connection);
    plainWorker(queue, async () => {});
    const task = viaQueue(queue);
    const { signal } = new AbortController();
    expect(await task(1, { signal })).toBe(null);
    await eventually(() => expect(queue.listenerCount('error')).toBe(1));
    expect(await task(2)).toBe(null);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('opens one connection for a run of tasks, and learns of results from events', async () => {
    const queue = newQueue(redis.connection);
    await plainWorker(queue, echo).waitUntilReady();
    const client = await clientOf(queue);
    const received = async () => Number(/total_connections_received:(\d+)/.exec(await client.info())![1]);
    const looks = vi.spyOn(queue.backend, 'isFinished');
    const before = await received();
    expect(await through(viaQueue(queue), numbers(200), 1)).toEqual(numbers(200));
    expect((await received()) - before).toBe(1);
    expect(looks.mock.calls.length).toBeLessThan(100);
  });

  it("waits through BullMQ's retries, and rejects with the last message when none is left", async () => {
    const queue = newQueue(redis.connection);
    plainWorker(queue, async ({ data, attemptsMade }) => {
      if (attemptsMade < data) throw new Error(`attempt ${attemptsMade + 1}`);
      return attemptsMade;
    });
    for (const backoff of [undefined, 30]) {
      const task = viaQueue(queue, { jobOptions: { attempts: 3, backoff } });
      expect(await task(2)).toBe(2);
      await expect(task(3)).rejects.toThrow(/^attempt 3$/);
    }
    expect(await counts(queue)).toEqual({});
  });

  it('keeps the records that it is told to keep', async () => {
    const queue = newQueue(redis.connection, { defaultJobOptions: { removeOnFail: false } });
    plainWorker(queue, async ({ data }) => data || Promise.reject(new Error('no')));
    await Promise.allSettled([0, 1].map((n) => viaQueue(queue)(n)));
    expect(await counts(queue)).toEqual({ failed: 1 });
    await viaQueue(queue, { jobName: 'kept', jobOptions: { removeOnComplete: false } })(1);
    expect(await queue.getCompleted()).toMatchObject([{ name: 'kept', data: 1 }]);
  });

  it('misses no outcome that came while it was cut off, though the events are gone', async () => {
    const relay = await relayTo(redis.port);
    const direct = newQueue(redis.connection);
    const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
    const queue = new Queue(direct.name, { connection: relay.connection, defaultJobOptions });
    onTestFinished(() => queue.backend.close(true));
    const task = viaQueue(queue);
    const outcomes = Promise.allSettled(numbers(600).map((n) => task(n)));
    await reaches(direct, { waiting: 600 });

    relay.cut();
    const work = async ({ data }) => (data ? [data] : Promise.reject(new Error('zero')));
    plainWorker(direct, work, { removeOnComplete: { count: 0 } });
    await reaches(direct, { completed: 599, failed: 1 });
    await (await clientOf(direct)).xtrim(direct.keys.events, 'MAXLEN', 0);
    relay.mend();

    expect(await outcomes).toEqual([
      { status: 'rejected', reason: new Error('zero') },
      ...numbers(599, 1).map((n) => ({ status: 'fulfilled', value: [n] })),
    ]);
    expect(await counts(direct)).toEqual({});
  });

  it.each([
    ['remove', async (queue) => (await queue.getWaiting())[0].remove()],
    ['drain, which raises no event', (queue) => queue.drain()],
    ['obliterate', (queue) => queue.obliterate()],
  ])('rejects when its job is taken away by %s', async (_, remove) => {
    const queue = newQueue(redis.connection);
    const seen = watch(viaQueue(queue, { name: 'parse' })(1));
    await reaches(queue, { waiting: 1 });
    await remove(queue);
    await eventually(() =>
      expect(String(seen.error)).toMatch(/viaQueue "parse", queue ".*": job .* was removed/),
    );
  });

  it('has removed the jobs that had not started by the time an aborted sink rejects', async () => {
    const queue = newQueue(redis.connection);
    const abort = new AbortController();
    const piped = fromPull(numbers(100)).pipe(mergeBounded(10, viaQueue(queue)));
    const drained = drain(piped, undefined, { signal: abort.signal });
    await reaches(queue, { waiting: 10 });
    abort.abort('enough');
    await expect(drained).rejects.toBe('enough');
    expect(await counts(queue)).toEqual({});
  });

  it.each([true, false])(
    'removes a job that is aborted while it is being added (connected: %s)',
    async (connected) => {
      const queue = newQueue(redis.connection);
      if (connected) await queue.waitUntilReady();
      const abort = new AbortController();
      const result = viaQueue(queue)(1, abort);
      abort.abort('enough');
      await expect(result).rejects.toBe('enough');
      await eventually(async () => expect(await (await clientOf(queue)).get(queue.keys.id)).toBe('1'));
      await reaches(queue, {});
    },
  );

  it('does not wait for a running job that is aborted, and clears its record while others are pending', async () => {
    const queue = newQueue(redis.connection);
    const finishers: (() => void)[] = [];
    plainWorker(queue, () => new Promise<void>((resolve) => finishers.push(resolve)));
    const task = viaQueue(queue);
    const abort = new AbortController();
    const [first, second] = [task(1, abort), task(2)];
    await eventually(() => expect(finishers).toHaveLength(2));
    abort.abort('enough');
    await expect(first).rejects.toBe('enough');
    finishers[0]();
    await reaches(queue, { active: 1 });
    finishers[1]();
    expect(await second).toBe(null);
  });

  it('adds nothing for an aborted signal, a value that JSON cannot carry, or one that BullMQ refuses', async () => {
    const queue = newQueue(redis.connection);
    const task = viaQueue(queue, { jobOptions: { sizeLimit: 5 } });
    await expect(task(1, { signal: AbortSignal.abort('early') })).rejects.toBe('early');
    await expect(task(undefined)).rejects.toThrow(
      'viaQueue: the value is undefined, which JSON cannot carry.',
    );
    await expect(task('far too long')).rejects.toThrow(/exceeds the limit/);
    expect(await (await clientOf(queue)).get(queue.keys.id)).toBe(null);
  });

  it('works on a queue whose client has the default options of ioredis', async () => {
    const client = new Redis(redis.connection);
    onTestFinished(() => client.disconnect());
    const queue = newQueue(client);
    const worker = plainWorker(queue, echo, { connection: redis.connection });
    expect(await through(viaQueue(queue), [1, 2])).toEqual([1, 2]);
    await worker.close();
    await eventually(async () => expect(await connectionCount(queue)).toBe(1));
  });

  it('refuses bad arguments at the call', () => {
    const queue = newQueue(redis.connection);
    expect(() => viaQueue(undefined as never)).toThrow(
      'viaQueue: queue must be a BullMQ Queue, but got undefined.',
    );
    expect(() => viaQueue(queue, null as never)).toThrow('options must be an object');
    for (const key of ['name', 'jobName', 'jobOptions', 'maxOutage'])
      expect(() => viaQueue(queue, { [key]: -1 })).toThrow(key);
  });
});
