import { Subject } from 'rxjs';
import { bufferBounded } from 'rx-sluice';
import { toQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { discards, numbers } from '../helpers.js';
import { newQueue } from './queue-helpers.js';
import { startRedis, type TestRedis } from './redis.js';

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

it('toQueue rejects with an overflow above it when the queue stays full', { timeout: 10_000 }, async () => {
  const queue = newQueue(redis.connection);
  await queue.add('first', 0);
  const subject = new Subject();
  const onDiscard = discards();
  const added = toQueue(subject.pipe(bufferBounded(4)), queue, { maxWaiting: 1, grace: 50, onDiscard });
  for (const n of numbers(100)) subject.next(n);
  await expect(added).rejects.toMatchObject({ name: 'BufferOverflowError' });
  expect([onDiscard.calls, await queue.count()]).toEqual([[[0, 'failed']], 1]);
});
