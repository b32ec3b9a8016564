import { AdaptiveLimit, collect, CustomLimit, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { identity } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { advance, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { recorder } from './helpers.js';

useVirtualTime();

const run = (values, limit, task, signal?) =>
  collect(fromPull(values).pipe(mergeBounded(limit, task)), { signal });

it('lets no stage without weights overtake a heavy waiter', async () => {
  const [bytes, log] = [new Semaphore(3), recorder(10)];
  void bytes.run(() => sleep(100));
  void bytes.run(() => log.task('heavy'), { weight: 3 });
  await settle(run(['light'], bytes, log.task));
  expect(log.starts).toEqual([
    ['heavy', 100],
    ['light', 110],
  ]);
});

it('starts nothing if one of two limits is paused just after room was made', async () => {
  const [a, b] = [new Semaphore(1), new Semaphore(1)];
  const permit = a.tryAcquire();
  const started = watch(run([1], [a, b], async () => time()));
  await advance(10);
  permit.release();
  b.pause(90);
  await advance(200);
  expect(started.value).toEqual([100]);
});

describe('a value that needs the whole of two limits that are busy by turns', () => {
  /** One has room at 100, 200 and so on, the other at 150, 250 and so on. */
  async function busyPair(size) {
    const pair = [new Semaphore(size), new Semaphore(size)];
    for (const limit of pair) {
      void (async () => {
        while (time() < 2000) await limit.run(() => sleep(100), { weight: size });
      })();
      if (limit === pair[0]) await advance(50);
    }
    return { pair, weighed: pair.map((limit) => limit.weighed(identity)) };
  }
  const available = (pair) => pair.map((limit) => limit.available);

  it('keeps what it gets after two lost turns, and leaves both as it found them', async () => {
    const { pair, weighed } = await busyPair(2);
    const { value } = await settle(run([2], weighed, async () => [time(), ...available(pair)]));
    expect([value, available(pair)]).toEqual([[[250, 0, 0]], [2, 2]]);
  });

  it('holds neither while it waits if its weight is 1', async () => {
    const { weighed } = await busyPair(1);
    const { value } = await settle(run([1], weighed, async () => time()));
    expect(value[0]).toBeGreaterThanOrEqual(2000);
  });

  it('is not starved or deadlocked by others like it, in either order', async () => {
    const { pair, weighed } = await busyPair(2);
    const log = recorder(30);
    const stages = [weighed, [...weighed].reverse(), weighed].map((limits) => run([2, 2], limits, log.task));
    expect((await settle(Promise.all(stages))).state).toBe('resolved');
    expect([log.peak, available(pair)]).toEqual([1, [2, 2]]);
    expect(log.times.at(-1)).toBeLessThan(2000);
  });

  it('gives what it has kept to the next waiter when it is cancelled, and lets another keep', async () => {
    const { pair, weighed } = await busyPair(2);
    const controller = new AbortController();
    watch(run([2], weighed, () => expect.unreachable(), controller.signal));
    await advance(160);
    const next = watch(pair[0].run(time));
    controller.abort();
    await advance(100);
    expect(next.value).toBe(310);
    const { value } = await settle(run([2], weighed, async () => time()));
    expect(value[0]).toBeLessThan(1000);
    expect(available(pair)).toEqual([2, 2]);
  });

  it('does not keep one while the other is paused', async () => {
    const { pair, weighed } = await busyPair(2);
    watch(run([2], weighed, async () => {}));
    await advance(110);
    pair[1].pause();
    await advance(100);
    const other = watch(pair[0].run(time));
    await advance(100);
    expect(other.value).toBe(300);
  });

  it('does not hold up the users of one with what it had kept, once the other is paused', async () => {
    const { pair, weighed } = await busyPair(2);
    const started = watch(run([2], weighed, async () => time()));
    await advance(160);
    const other = watch(pair[0].run(time));
    pair[1].pause();
    await advance(500);
    expect([other.value, started.state]).toEqual([310, 'pending']);
    pair[1].resume();
    await advance(3000);
    expect(started.value[0]).toBeLessThan(1000);
    expect(available(pair)).toEqual([2, 2]);
  });
});

it.each([
  ['a semaphore', () => new Semaphore(1000)],
  ['a custom limit', () => new CustomLimit(async () => () => {})],
])('lets an AdaptiveLimit find the capacity of a service beside %s', async (_, other) => {
  const [limit, service] = [new AdaptiveLimit(), new Semaphore(10)];
  await advance(5000);
  await settle(run(numbers(600), [limit, other()], () => service.run(() => sleep(20))));
  expect(limit.size).toBeGreaterThanOrEqual(10);
  expect(limit.size).toBeLessThan(20);
});

it.each(numbers(6, 1))(
  'gets heavy values through busy limits amid pauses and aborts (seed %i)',
  async (seed) => {
    const below = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
    const limits = numbers(3).map(() => new Semaphore(2));
    const loads = [0, 0, 0];
    let peak = 0;
    const work = async (indexes, weight) => {
      for (const i of indexes) peak = Math.max(peak, (loads[i] += weight));
      await sleep(10 + below(40));
      for (const i of indexes) loads[i] -= weight;
    };
    const stages = [
      [0, 1],
      [1, 0],
      [1, 2],
      [2, 0, 1],
    ].map((indexes) => {
      const weighed = indexes.map((i) => limits[i].weighed(identity));
      return run(Array(8).fill(2), weighed, (weight) => work(indexes, weight));
    });
    const done = watch(Promise.all(stages));
    while (done.state === 'pending' && time() < 20_000) {
      const [i, controller] = [below(3), new AbortController()];
      watch(limits[i].run(() => work([i], 1), { signal: controller.signal }));
      setTimeout(() => controller.abort(), below(60));
      if (time() < 500 && !below(10)) limits[below(3)].pause(below(50));
      await advance(10);
    }
    expect(done.state).toBe('resolved');
    await advance(200);
    expect([peak, limits.map((limit) => limit.available)]).toEqual([2, [2, 2, 2]]);
  },
);
