import { collect, drain, expandBounded, fromPull, mergeBounded, RateLimit, Semaphore } from 'rx-sluice';
import { Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { gateOf } from '../../src/limits/limit-set.js';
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
import { hold, recorder } from './helpers.js';

useVirtualTime();

describe('an array of limits', () => {
  it('applies every one of them', async () => {
    const log = recorder(10);
    const limits = [5, 2, new Semaphore(3), new RateLimit(3, 100)];
    await settle(drain(fromPull(numbers(6)).pipe(mergeBounded(limits, log.task))));
    expect(log.times).toEqual([0, 0, 10, 100, 100, 110]);
  });

  it('takes a limit that is listed twice only once', async () => {
    const pool = new Semaphore(2);
    const log = recorder(10);
    await settle(drain(fromPull(numbers(2)).pipe(mergeBounded([pool, pool], log.task))));
    expect(log.times).toEqual([0, 0]);
  });

  it.each([
    ['a stage', (limits, log) => fromPull([0]).pipe(mergeBounded(limits, log.task)).subscribe()],
    ['withPermit', (limits) => hold(limits, [], 10)],
  ])('is taken all or none by %s', async (_, use) => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const heldB = b.tryAcquire();
    use([a, b], recorder(10));
    expect([a.available, a.waiting, b.waiting]).toEqual([1, 1, 1]);
    const heldA = a.tryAcquire();
    heldB.release();
    await advance();
    expect(b.available).toBe(1);
    heldA.release();
    await advance();
    expect([a.available, b.available, a.waiting, b.waiting]).toEqual([0, 0, 0, 0]);
    await advance(10);
    expect([a.available, b.available]).toEqual([1, 1]);
  });

  it('does not deadlock two stages that list the same limits in opposite orders', async () => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const log = recorder(10);
    const run = (limits) => drain(fromPull(numbers(5)).pipe(mergeBounded(limits, log.task)));
    expect((await settle(Promise.all([run([a, b]), run([b, a])]))).at).toBe(100);
    expect(log.peak).toBe(1);
  });

  it('keeps the order of waiters for the same limits as the limits take turns to block', async () => {
    const limits = [new Semaphore(1), new RateLimit(2, 100)];
    const starts = numbers(5).map(() => []);
    for (const each of starts) hold(limits, each, 10);
    await advance(1000);
    expect(starts.flat()).toEqual([0, 10, 100, 110, 200]);
  });

  it.each([
    ['fewer limits', (a) => [a]],
    ['other limits', (a) => [a, new Semaphore(1)]],
  ])('does not drag a waiter for %s along to a limit that blocks the first', async (_, choose) => {
    const [a, b, first, second, third] = [new Semaphore(1), new Semaphore(1), [], [], []];
    hold(a, [], 10);
    hold([a, b], first, 10);
    hold(choose(a), second, 10);
    hold([a, b], third, 10);
    hold(b, [], 100);
    await advance(1000);
    expect([first, second, third]).toEqual([[100], [10], [110]]);
  });

  it('moves waiters for the same limits to another queue in one step', () => {
    const [a, b] = [new Semaphore(1), new Semaphore(1)];
    const held = a.tryAcquire();
    for (let i = 0; i < 100; i++) hold([a, b], []);
    b.tryAcquire();
    const admits = vi.spyOn(gateOf(b), 'admits');
    held.release();
    expect(admits).toHaveBeenCalledOnce();
    expect(gateOf(b).queue.toArray()).toHaveLength(100);
  });
});

describe('a semaphore under stages', () => {
  it('is shared in turns by two pipelines', async () => {
    const lock = new Semaphore(1);
    const log = recorder(10);
    const run = (values) => drain(fromPull(values).pipe(mergeBounded(lock, log.task)));
    await settle(Promise.all([run('abc'), run('xyz')]));
    expect([log.values.join(''), log.peak]).toEqual(['axbycz', 1]);
  });

  it.each([1, 3])('of %i does not deadlock two stages of one pipeline', async (size) => {
    const pool = new Semaphore(size);
    const log = recorder(10);
    const both = fromPull(numbers(12)).pipe(mergeBounded(pool, log.task), mergeBounded(pool, log.task));
    expect(await settle(collect(both))).toMatchObject({ value: numbers(12), at: 240 / size });
    expect([log.peak, pool.available]).toEqual([size, size]);
  });

  it('is not held by a stage with no input', async () => {
    const lock = new Semaphore(1);
    new Subject().pipe(mergeBounded(lock, never)).subscribe();
    await advance();
    expect([lock.available, lock.waiting]).toEqual([1, 0]);
  });

  it('is not held by results that wait for demand', async () => {
    const pool = new Semaphore(2);
    const source = counter();
    void drain(fromPull(source).pipe(mergeBounded(pool, (value) => sleep(10, value))), never);
    await advance(100);
    expect([pool.available, pool.waiting, source.reads]).toEqual([2, 0, 3]);
  });

  it('lets a stage that waits for it hold one value in hand', async () => {
    const pool = new Semaphore(4);
    const source = counter();
    const onDiscard = discards();
    pool.tryAcquire({ weight: 4 });
    const subscription = fromPull(source)
      .pipe(mergeBounded(pool, never, { onDiscard }))
      .subscribe();
    await advance();
    expect([source.reads, pool.waiting]).toEqual([1, 1]);
    subscription.unsubscribe();
    expect([onDiscard.calls, pool.waiting]).toEqual([[[0, 'aborted']], 0]);
  });

  it.each([
    ['a promise', () => sleep(50)],
    [
      'an async generator',
      async function* () {
        try {
          yield await sleep(20);
        } finally {
          await sleep(30);
        }
      },
    ],
  ])('goes back when %s has really settled, not at the abort', async (_, task) => {
    const [lock, starts] = [new Semaphore(1), []];
    const subscription = fromPull([0]).pipe(mergeBounded(lock, task)).subscribe();
    hold(lock, starts);
    await advance(10);
    subscription.unsubscribe();
    await advance(100);
    expect(starts).toEqual([50]);
  });

  it('is whole again by the time a failed pipeline rejects', async () => {
    const pool = new Semaphore(3);
    const task = (ms) => sleep(ms).then(() => Promise.reject(ms));
    const run = drain(fromPull([10, 40, 60, 5]).pipe(mergeBounded(pool, task)));
    const seen = await settle(run.catch((error) => [error, pool.available, pool.waiting]));
    expect(seen).toMatchObject({ value: [10, 3, 0], at: 60 });
  });

  it('goes on to the next waiter if a stage leaves between its turn and its start', async () => {
    const [lock, starts, log] = [new Semaphore(1), [], recorder()];
    const held = lock.tryAcquire();
    const subscription = fromPull([0]).pipe(mergeBounded(lock, log.task)).subscribe();
    hold(lock, starts);
    held.release();
    subscription.unsubscribe();
    await advance();
    expect([log.starts, starts, lock.available]).toEqual([[], [0], 1]);
  });

  it('is not waited for after until', async () => {
    const lock = new Semaphore(1);
    const [controller, onDiscard] = [new AbortController(), discards()];
    lock.tryAcquire();
    const run = watch(
      drain(fromPull('ab').pipe(mergeBounded(lock, never, { until: controller.signal, onDiscard }))),
    );
    controller.abort();
    await advance();
    expect([run.state, onDiscard.calls, lock.waiting]).toEqual(['resolved', [['a', 'stopped']], 0]);
  });

  it('is waited for by a value that came before its source failed', async () => {
    const [lock, source, seen] = [new Semaphore(1), new Subject(), []];
    hold(lock, [], 30);
    const run = drain(
      source.pipe(mergeBounded(lock, async (value) => value)),
      (value) => void seen.push(value),
    );
    source.next('a');
    source.error('down');
    expect(await settle(run)).toMatchObject({ error: 'down', at: 30 });
    expect(seen).toEqual(['a']);
  });

  it.each([false, true])('widens and narrows a stage when it is resized (ordered: %s)', async (ordered) => {
    const pool = new Semaphore(1);
    const log = recorder(100);
    setTimeout(() => pool.resize(2), 10);
    setTimeout(() => pool.resize(3), 20);
    setTimeout(() => pool.resize(1), 50);
    await settle(drain(fromPull(numbers(5)).pipe(mergeBounded(pool, log.task, { ordered }))));
    expect(log.times).toEqual([0, 10, 20, 120, 220]);
  });

  it('does not strand a stage that it shrinks under between turn and start', async () => {
    const pool = new Semaphore(2);
    const log = recorder(10);
    const held = pool.tryAcquire();
    const run = drain(fromPull(numbers(3)).pipe(mergeBounded(pool, log.task)));
    held.release();
    pool.resize(1);
    expect((await settle(run)).state).toBe('resolved');
    expect([log.times, pool.available]).toEqual([[0, 10, 20], 1]);
  });

  it('calls no watcher of its size that has stopped, or for a size that did not grow', async () => {
    const pool = new Semaphore(2);
    const grown = vi.fn();
    const stop = gateOf(pool).watchSize(grown);
    pool.resize(2);
    pool.resize(1);
    await advance();
    pool.resize(3);
    stop();
    await advance();
    expect(grown).not.toHaveBeenCalled();
  });

  it('limits an expansion together with another pipeline', async () => {
    const pool = new Semaphore(2);
    const log = recorder(10);
    const children = (node) => (node < 8 ? [2 * node, 2 * node + 1] : []);
    const tree = collect(fromPull([1]).pipe(expandBounded(pool, log.task, { children })));
    const list = drain(fromPull(numbers(5, 100)).pipe(mergeBounded(pool, log.task)));
    const { value, at } = await settle(Promise.all([tree, list]));
    expect([value[0].toSorted((a, b) => a - b), log.peak, at]).toEqual([numbers(15, 1), 2, 100]);
  });
});
