import { from, Observable, of, range } from 'rxjs';
import { collect, fromPull, mergeBounded, Semaphore, Waves } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  discards,
  never,
  numbers,
  settle,
  sleep,
  useVirtualTime,
  watch,
} from '../helpers.js';

useVirtualTime();

describe('an ordered stage whose first value waits while later tasks stream', () => {
  function failsOnce(limit, count) {
    const inners = Array.from({ length: count }, () => counter(3));
    const task = (n, { attempt }) => (n ? inners[n] : attempt > 1 ? ['first'] : Promise.reject('again'));
    const run = watch(
      collect(fromPull(inners.keys()).pipe(mergeBounded(limit, task, { ordered: true, retry: () => 100 }))),
    );
    return { run, inners };
  }

  it('keeps them paced as long as the first will get a slot', async () => {
    const { run, inners } = failsOnce(new Semaphore(2), 2);
    await advance(99);
    expect(inners[1].reads).toBe(1);
    await advance(1);
    expect(run.value).toEqual(['first', 0, 1, 2]);
  });

  it('lets them end if the first needs the next wave', async () => {
    const { run } = failsOnce(new Waves(2, 50), 2);
    await advance(150);
    expect(run).toMatchObject({ value: ['first', 0, 1, 2], at: 150 });
  });

  it('lets them end if the limit has shrunk to their number', async () => {
    const semaphore = new Semaphore(3);
    const { run } = failsOnce(semaphore, 3);
    await advance(10);
    semaphore.resize(2);
    await advance(90);
    expect(run.value).toEqual(['first', 0, 1, 2, 0, 1, 2]);
  });
});

it('paces the first task of an ordered stage that had to wait for its wave', async () => {
  const inner = counter(100);
  const consumer = manualConsumer(
    fromPull([of(1), inner]).pipe(mergeBounded(new Waves(1, 5), { ordered: true })),
  );
  consumer.open(1);
  await advance(30);
  expect(inner.reads).toBe(1);
});

it('lets go of each job of an ordered stage whose only slot is kept for the earliest', () => {
  let inlet;
  const source = new Observable(
    (subscriber) => void range(50).subscribe((n) => (inlet = subscriber).next(n)),
  );
  source.pipe(mergeBounded(new Semaphore(1), (n) => [n], { ordered: true })).subscribe();
  expect(inlet.target.lanes.byKey.get(undefined).fresh.length).toBe(0);
});

it('keeps a maxQueued that is below the default lookahead', () => {
  const source = counter(100);
  const stage = mergeBounded(2, never, { maxQueued: 10, perKey: { key: () => 0, limit: 1 } });
  expect(String(manualConsumer(from(source).pipe(stage)).error)).toContain('has 10 values queued');
  expect(source.reads).toBeLessThanOrEqual(13);
});

it("gives a task's error as the cause when retry returns a bad delay", async () => {
  const run = collect(of(1).pipe(mergeBounded(1, () => Promise.reject('busy'), { retry: () => -3 })));
  await expect(run).rejects.toMatchObject({ name: 'RangeError', cause: 'busy' });
});

it('reports the value that overflows a keyed stage as an overflow', async () => {
  const onDiscard = discards();
  await settle(
    collect(
      of(1, 2).pipe(
        mergeBounded(1, () => sleep(1), { maxQueued: 0, perKey: { key: () => 0, limit: 1 }, onDiscard }),
      ),
    ),
  );
  expect(onDiscard.calls).toEqual([
    [2, 'overflow'],
    [1, 'failed'],
  ]);
});

it('looks for a jam without walking the queue of a limit that many stages share', async () => {
  const shared = new Semaphore(2);
  const walk = vi.spyOn(shared[Symbol.for('rx-sluice.gate')].queue, 'toArray');
  const stage = mergeBounded(shared, (n) => from(Promise.resolve(n)), { ordered: true });
  const runs = await Promise.all(numbers(20).map(() => collect(range(3).pipe(stage))));
  expect(runs).toEqual(numbers(20).map(() => [0, 1, 2]));
  expect(walk).not.toHaveBeenCalled();
});
