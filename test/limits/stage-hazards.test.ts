import { AdaptiveLimit, collect, fromPull, mergeBounded, RateLimit, Semaphore, Waves } from 'rx-sluice';
import { Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { advance, numbers, settle, sleep, time, useVirtualTime } from '../helpers.js';

useVirtualTime();

describe('an ordered stage is not stalled by later streaming tasks', () => {
  /** Value 0 fails once. The others emit and then wait, with their permits, for it to go first. */
  async function* task(value, { attempt }) {
    await sleep(10);
    if (value === 0 && attempt === 1) throw 'busy';
    yield* [value, value];
  }
  const run = (limit) =>
    collect(fromPull(numbers(6)).pipe(mergeBounded(limit, task, { ordered: true, retry: () => 50 })));
  const expected = numbers(6).flatMap((value) => [value, value]);

  it('when an overload shrinks its AdaptiveLimit', async () => {
    expect((await settle(run(new AdaptiveLimit({ isOverload: () => true })))).value).toEqual(expected);
  });

  it('when its semaphore shrinks', async () => {
    const pool = new Semaphore(3);
    setTimeout(() => pool.resize(2), 20);
    expect((await settle(run(pool))).value).toEqual(expected);
  });

  it('when they keep a wave from ending', async () => {
    expect((await settle(run(new Waves(3, 10)))).value).toEqual(expected);
  });

  it('when two such stages share a semaphore', async () => {
    const pool = new Semaphore(4);
    expect((await settle(Promise.all([run(pool), run(pool)]))).value).toEqual([expected, expected]);
  });

  it('when their keys share a limit with an earlier value', async () => {
    const shared = new Semaphore(1);
    const options = { perKey: { key: (value) => value < 3, limit: () => [1, shared] }, ordered: true };
    const { value } = await settle(collect(fromPull([1, 2, 3]).pipe(mergeBounded(4, task, options))));
    expect(value).toEqual([1, 1, 2, 2, 3, 3]);
  });
});

it("restarts one key's values in the order they came", async () => {
  const starts = [];
  const task = (value, { attempt }) => {
    starts.push(`${value}@${time()}`);
    return attempt === 1 ? Promise.reject() : sleep(10);
  };
  const options = {
    perKey: { key: () => 0, limit: 2 },
    retry: (_, { value }) => (value === 'a' ? 500 : 100),
  };
  await settle(collect(fromPull('ab').pipe(mergeBounded(4, task, options))));
  expect(starts).toEqual(['a@0', 'b@0', 'a@500', 'b@500']);
});

it('lets go of idle keys whose limit is shared with others that keep it busy', async () => {
  const [shared, source, keys] = [new RateLimit(1000, 50), new Subject(), []];
  const perKey = { key: (value) => value, limit: () => [1, shared] };
  const subscription = source.pipe(mergeBounded(4, async () => {}, { perKey })).subscribe();
  const send = (value) => (keys.push(new WeakRef(value)), source.next(value));
  for (let i = 0; i < 50; i++) {
    send({});
    await advance(20);
  }
  globalThis.gc();
  expect(keys.filter((each) => each.deref()).length).toBeLessThan(8);
  subscription.unsubscribe();
});
