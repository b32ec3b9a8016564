import { from, Observable, of, range } from 'rxjs';
import { AdaptiveLimit, collect, fromPull, mergeBounded, RateLimit, Semaphore, Waves } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  discards,
  never,
  numbers,
  probing,
  settle,
  sleep,
  useVirtualTime,
  watch,
} from '../helpers.js';

useVirtualTime();

describe('an ordered stage whose first value waits while later tasks stream', () => {
  function failsOnce(limit, count, perKey?) {
    const inners = Array.from({ length: count }, () => counter(3));
    const task = (n, { attempt }) => (n ? inners[n] : attempt > 1 ? ['first'] : Promise.reject('again'));
    const stage = mergeBounded(limit, task, { ordered: true, perKey, retry: () => 100 });
    const run = watch(collect(fromPull(inners.keys()).pipe(stage)));
    return { run, inners };
  }

  it('keeps them paced as long as the first will get a slot', async () => {
    const { run, inners } = failsOnce(new Semaphore(2), 2);
    await advance(99);
    expect(inners[1].reads).toBe(1);
    await advance(1);
    expect(run.value).toEqual(['first', 0, 1, 2]);
  });

  it('keeps them paced while the first waits for a permit that others will give back', async () => {
    const semaphore = new Semaphore(3);
    const { run, inners } = failsOnce(semaphore, 3);
    await advance();
    const permit = await semaphore.acquire();
    await advance(200);
    expect([inners[1].reads, inners[2].reads, run.state]).toEqual([1, 1, 'pending']);
    permit.release();
    await advance();
    expect(run.state).toBe('resolved');
  });

  it('keeps them paced while the first waits for a rate', async () => {
    const { run, inners } = failsOnce([3, new RateLimit(2, 500)], 2);
    await advance(499);
    expect(inners[1].reads).toBe(1);
    await advance(1);
    expect(run.state).toBe('resolved');
  });

  it('counts neither promises nor streams of other keys as holding a gate', async () => {
    const [semaphore, inner] = [new Semaphore(2), counter(3)];
    const tasks = [(attempt) => (attempt > 1 ? [] : Promise.reject('again')), () => inner, never];
    const perKey = { key: (n) => n, limit: (n) => (n === 1 ? 1 : semaphore) };
    manualConsumer(
      range(3).pipe(
        mergeBounded(9, (n, { attempt }) => tasks[n](attempt), { ordered: true, perKey, retry: () => 100 }),
      ),
    );
    await advance();
    await semaphore.acquire();
    await advance(200);
    expect([semaphore.waiting, inner.reads]).toEqual([1, 1]);
  });

  it('lets one end that is left with the only slot', async () => {
    const semaphore = new Semaphore(2);
    const { run } = failsOnce(semaphore, 2);
    await advance(10);
    semaphore.resize(1);
    await advance(90);
    expect(run.state).toBe('resolved');
  });

  it('lets them end if the first needs the next wave', async () => {
    const { run } = failsOnce(new Waves(2, 50), 2);
    await advance(150);
    expect(run).toMatchObject({ value: ['first', 0, 1, 2], at: 150 });
  });

  it('says why they had to run on, if their results then overflow', async () => {
    const task = (n, { attempt }) => (n ? counter(9) : attempt > 1 ? ['first'] : Promise.reject('again'));
    const stage = mergeBounded(new Waves(2, 10), task, { ordered: true, retry: () => 100, maxQueued: 4 });
    const { error } = await settle(collect(fromPull([0, 1]).pipe(stage)));
    expect(error.message).toContain('so that an earlier value can get its permit: raise maxQueued');
  });

  it('lets them end if the limit has shrunk to their number', async () => {
    const semaphore = new Semaphore(3);
    const { run } = failsOnce(semaphore, 3);
    await advance(10);
    semaphore.resize(2);
    await advance(90);
    expect(run.value).toEqual(['first', 0, 1, 2, 0, 1, 2]);
  });

  /** A key for each value, with these limits. */
  const keyed = (...limits) => ({ key: (n) => n, limit: (n) => limits[n] });

  it.each([
    ["the stage's limit", (semaphore) => failsOnce(semaphore, 2)],
    ['one of two limits', (semaphore) => failsOnce([new Semaphore(9), semaphore], 2)],
    ["its key's limit", (semaphore) => failsOnce(9, 2, keyed(semaphore, semaphore))],
  ])('lets them end if %s shrinks while the first waits for it', async (_, start) => {
    const semaphore = new Semaphore(2);
    const { run } = start(semaphore);
    await advance();
    const permit = await semaphore.acquire();
    await advance(200);
    semaphore.resize(1);
    permit.release();
    await advance();
    expect(run.value).toEqual(['first', 0, 1, 2]);
  });

  it.each([0, 1])('lets them end if the first waits behind a heavy waiter and %i others', async (others) => {
    const semaphore = new Semaphore(2);
    const { run } = failsOnce(semaphore, 2);
    await advance();
    const permit = await semaphore.acquire();
    const waiters = [...Array(others).fill(1), 2].map((weight) => semaphore.run(() => weight, { weight }));
    await advance(200);
    permit.release();
    await advance();
    expect(run.value).toEqual(['first', 0, 1, 2]);
    expect(await Promise.all(waiters)).toHaveLength(others + 1);
  });

  it("lets them end if two stages each hold what the other's first needs", async () => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const stages = [failsOnce(9, 2, keyed(a, b)), failsOnce(9, 2, keyed(b, a))];
    await advance(300);
    for (const { run } of stages) expect(run.value).toEqual(['first', 0, 1, 2]);
  });

  it('keeps them paced while a later promise holds the slot that the first will get', async () => {
    const [semaphore, inner] = [new Semaphore(3), counter(3)];
    const tasks = [
      (attempt) => (attempt > 1 ? [] : Promise.reject('again')),
      () => inner,
      () => sleep(100, 'late'),
    ];
    const stage = mergeBounded(semaphore, (n, { attempt }) => tasks[n](attempt), {
      ordered: true,
      retry: () => 10,
    });
    const run = watch(collect(range(3).pipe(stage)));
    await advance(5);
    semaphore.resize(2);
    await advance(94);
    expect(inner.reads).toBe(1);
    await advance(1);
    expect(run.value).toEqual([0, 1, 2, 'late']);
  });

  it('keeps them paced while the first waits for a jam that they are no part of', async () => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const slow = async function* () {
      yield 'early';
      await sleep(300);
    };
    const task = (n, { attempt }) => (n ? slow() : attempt > 1 ? [] : Promise.reject('again'));
    manualConsumer(
      range(2).pipe(mergeBounded(9, task, { ordered: true, perKey: keyed(a, a), retry: () => 10 })),
    );
    await advance(20);
    const { run, inners } = failsOnce(9, 2, keyed(a, b));
    await advance(200);
    expect([a.waiting, inners[1].reads]).toEqual([2, 1]);
    await advance(300);
    expect(run.state).toBe('resolved');
  });

  it('keeps them paced if they fill the limit only with a stage that will get going again', async () => {
    const [a, b] = [new Semaphore(1), new Semaphore(2)];
    const permit = await a.acquire();
    const waiter = failsOnce(9, 2, keyed(b, b));
    const holder = failsOnce(9, 2, keyed(a, b));
    await advance(300);
    expect([b.waiting, holder.inners[1].reads, waiter.inners[1].reads]).toEqual([1, 1, 1]);
    permit.release();
    await advance(300);
    expect([holder.run.state, waiter.run.state]).toEqual(['resolved', 'resolved']);
  });

  it('keeps them paced while the first waits for a stage that will get going again', async () => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const permit = await a.acquire();
    const holder = failsOnce(9, 2, keyed(a, b));
    const waiter = failsOnce(9, 2, keyed(b, 1));
    await advance(300);
    expect([a.waiting, b.waiting, holder.inners[1].reads, waiter.inners[1].reads]).toEqual([1, 1, 1, 1]);
    permit.release();
    await advance(300);
    expect([holder.run.state, waiter.run.state]).toEqual(['resolved', 'resolved']);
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
  expect(inlet.target.description.tasks.jobs).toMatchObject({ admitted: 50, held: 0 });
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

it('looks for a jam among the streaming tasks alone, and tells only the limits that they hold', async () => {
  const [busy, free] = [new Semaphore(1), new Semaphore(4)];
  const permit = await busy.acquire();
  const probe = probing();
  const perKey = { key: (n) => n > 0, limit: (later) => (later ? free : busy) };
  const task = (n) => (n === 1 ? counter(2) : sleep(1, n));
  const run = watch(collect(range(50).pipe(mergeBounded(4, task, { ordered: true, perKey }), probe)));
  const walk = vi.spyOn(probe.parts.mergeBounded.description.tasks.jobs.all, 'toArray');
  const stallsAt = (limit) => limit[Symbol.for('rx-sluice.gate')].stalls?.size ?? 0;
  await advance(100);
  expect([stallsAt(busy), stallsAt(free), walk.mock.calls.length]).toEqual([0, 1, 0]);
  permit.release();
  await advance(100);
  expect([run.state, stallsAt(free)]).toEqual(['resolved', 0]);
});

it.each([
  ['a semaphore', () => new Semaphore(2), 4],
  ['an adaptive limit', () => new AdaptiveLimit({ min: 2, max: 2 }), 50],
])('looks as far ahead as suits %s', (_, limit, reads) => {
  const source = counter(50);
  manualConsumer(fromPull(source).pipe(mergeBounded(limit(), (n) => (n ? [n] : never()), { ordered: true })));
  expect(source.reads).toBe(reads);
});

it('forgets a key whose value was cancelled while it rested', async () => {
  const probe = probing();
  const tasks = [
    () => never(),
    () => sleep(10).then(() => Promise.reject('fatal')),
    () => Promise.reject('again'),
  ];
  const options = {
    ordered: true,
    perKey: { key: (n) => n, limit: () => 1 },
    retry: (error) => (error === 'again' ? 100 : undefined),
  };
  manualConsumer(
    range(3).pipe(
      mergeBounded(3, (n) => tasks[n](), options),
      probe,
    ),
  );
  await advance(10);
  expect([...probe.parts.mergeBounded.description.tasks.intake.byKey.keys()]).toEqual([0]);
});

it('fails a keyed stage on overflow with that error, even if onDiscard finishes it', async () => {
  const stop = new AbortController();
  const options = {
    maxQueued: 0,
    perKey: { key: () => 0, limit: 1 },
    until: stop.signal,
    onDiscard: () => stop.abort(),
  };
  expect(String(manualConsumer(of(1, 2).pipe(mergeBounded(1, never, options))).error)).toContain(
    'BufferOverflowError',
  );
});

it('keeps finished results through until', () => {
  const stop = new AbortController();
  const consumer = manualConsumer(of(1, 2).pipe(mergeBounded(2, (n) => [n], { until: stop.signal })));
  stop.abort();
  consumer.open();
  expect(consumer).toMatchObject({ values: [1, 2], state: 'completed' });
});
