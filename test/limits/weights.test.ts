import { collect, drain, expandBounded, fromPull, mergeBounded } from 'rx-sluice';
import { RateLimit, Semaphore, TaskGroup, withPermit } from 'rx-sluice';
import { identity } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, never, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { recorder } from './helpers.js';

useVirtualTime();

const run = (values, limit, task, options?) =>
  settle(collect(fromPull(values).pipe(mergeBounded(limit, task, options))));

describe('weighed', () => {
  it('spends tokens in order, and fails a value that can never fit', async () => {
    const log = recorder();
    const tokens = new RateLimit(1000, 60_000, { name: 'tokens' });
    const { value } = await run([600, 600, 100, 1001], tokens.weighed(identity), log.task, { settle: true });
    expect(log.times).toEqual([0, 60_000, 60_000]);
    expect(value.filter(({ ok }) => !ok)).toEqual([
      {
        ok: false,
        input: 1001,
        error: new RangeError('RateLimit "tokens": weight must be at most its count of 1000, but got 1001.'),
      },
    ]);
  });

  it('holds the weight while the task runs, beside limits that count tasks', async () => {
    const log = recorder(100);
    const [bytes, calls] = [new Semaphore(10), new RateLimit(3, 1000)];
    await run([6, 4, 7, 1], [calls, bytes.weighed(identity)], log.task);
    expect([log.times, bytes.available]).toEqual([[0, 0, 100, 1000], 10]);
  });

  it('lets no stream of light values starve a heavy one of another stage', async () => {
    const bytes = new Semaphore(10);
    const light = fromPull(numbers(1000)).pipe(
      mergeBounded(
        bytes.weighed(() => 1),
        (n) => sleep(10 + (n % 7)),
      ),
    );
    watch(drain(light));
    await advance(5);
    const { value } = await run([10], bytes.weighed(identity), async () => time());
    // One light value was ahead of it, and runs from 10 to 23.
    expect(value).toEqual([23]);
  });

  it.each([
    ['rates', () => [new RateLimit(10, 70), new RateLimit(2, 30)]],
    ['semaphores', () => [new Semaphore(10), new Semaphore(2)]],
  ])('does not starve a heavy value at two %s that others keep busy', async (_, make) => {
    const [tokens, requests] = make();
    for (const limit of [tokens, tokens, requests, requests])
      watch(drain(fromPull(numbers(1e4)).pipe(mergeBounded(limit, (n) => sleep(10 + (n % 7))))));
    await advance(5);
    const heavy = fromPull([9, 9]).pipe(mergeBounded([requests, tokens.weighed(identity)], async (n) => n));
    const both = watch(Promise.all([collect(heavy), collect(heavy)]));
    await advance(3000);
    expect(both.value).toEqual([
      [9, 9],
      [9, 9],
    ]);
  });

  it('fails a value whose key weighs a limit that its stage weighs too', async () => {
    const bytes = new Semaphore(10);
    const perKey = { key: identity, limit: () => bytes.weighed(identity) };
    const { error } = await run([1], bytes.weighed(identity), async () => {}, { perKey });
    expect(error.message).toContain('weighs Semaphore twice');
  });

  it('costs nothing at a weight of 0', async () => {
    const log = recorder(10);
    await run(
      [0, 0, 0, 2],
      [new Semaphore(2).weighed(identity), new RateLimit(2, 99).weighed(identity)],
      log.task,
    );
    expect(log.times).toEqual([0, 0, 0, 0]);
  });

  it.each([-1, 1.5, NaN, Infinity, '1', undefined, 11])('fails a value of %s, with no retry', async (bad) => {
    const retry = vi.fn(() => 0);
    const bytes = new Semaphore(10);
    const { value } = await run([1, bad, 2], bytes.weighed(identity), async (n) => n, {
      settle: true,
      retry,
    });
    expect(value.flatMap(({ ok, value }) => (ok ? value : []))).toEqual([1, 2]);
    expect(value.find(({ ok }) => !ok).error).toBeInstanceOf(RangeError);
    expect([retry.mock.calls, bytes.available]).toEqual([[], 10]);
  });

  it('weighs a value once, and charges each attempt', async () => {
    const weigh = vi.fn(identity);
    const starts = [];
    const task = async (_, { attempt }) => (starts.push(time()), attempt < 3 ? Promise.reject() : 'done');
    await run([4], new RateLimit(10, 100).weighed(weigh), task, { retry: () => 1 });
    expect([starts, weigh.mock.calls]).toEqual([[0, 1, 100], [[4]]]);
  });

  it.each([
    ['Semaphore', () => new Semaphore(10)],
    ['RateLimit', () => new RateLimit(10, 1000)],
  ])('fails the waiters that a shrunk %s can no longer serve', async (_, make) => {
    const limit = make();
    limit.tryAcquire({ weight: 5 });
    const staged = watch(drain(fromPull([8]).pipe(mergeBounded(limit.weighed(identity), async () => {}))));
    const [heavy, light] = [9, 2].map((weight) => watch(limit.acquire({ weight })));
    await advance(10);
    limit.resize(7);
    await advance();
    expect([staged.error.name, heavy.error.name, light.state]).toEqual([
      'RangeError',
      'RangeError',
      'resolved',
    ]);
  });

  it('weighs for each key', async () => {
    const log = recorder();
    const perKey = {
      key: ([user]) => user,
      limit: () => new RateLimit(5, 100).weighed((text) => text.length),
    };
    await run(['aaaa', 'aa', 'bbbbb', 'a'], 8, log.task, { perKey });
    expect(Object.fromEntries(log.starts)).toEqual({ aaaa: 0, bbbbb: 0, aa: 100, a: 100 });
  });

  it('weighs the children of an expansion', async () => {
    const log = recorder(10);
    const stage = expandBounded(new Semaphore(4).weighed(identity), log.task, {
      children: (n) => (n === 1 ? [3, 2, 2] : []),
    });
    await settle(drain(fromPull([1]).pipe(stage)));
    expect(log.times).toEqual([0, 10, 20, 20]);
  });

  it.each([false, true])('holds few results however large the size is (ordered: %s)', async (ordered) => {
    let read = 0;
    const source = fromPull(numbers(5000));
    const stage = mergeBounded([4, new Semaphore(1e9).weighed(() => 1)], async () => read++, { ordered });
    watch(drain(source.pipe(stage), never));
    await advance(100);
    expect(read).toBeLessThanOrEqual(9);
  });

  it('discards the value that waits, and gives every weight back on an abort', async () => {
    const bytes = new Semaphore(10);
    const lost = discards();
    const controller = new AbortController();
    const task = (n, { signal }) => sleep(100, n, signal);
    const stage = mergeBounded(bytes.weighed(identity), task, { onDiscard: lost });
    watch(drain(fromPull([7, 6, 5]).pipe(stage), undefined, { signal: controller.signal }));
    await advance(10);
    controller.abort();
    await advance();
    expect([lost.calls, bytes.available, bytes.waiting]).toEqual([[7, 6].map((n) => [n, 'aborted']), 10, 0]);
  });

  it('is refused where there are no values, and twice for one limit', () => {
    const bytes = new Semaphore(1, { name: 'bytes' });
    const view = bytes.weighed(identity);
    expect(() => bytes.weighed(5)).toThrow('Semaphore.weighed: weigh must be a function, but got 5.');
    expect(() => new TaskGroup({ limit: view })).toThrow('TaskGroup: limit cannot be weighed');
    expect(() => withPermit(view)).toThrow('withPermit: limit must be a Limit');
    expect(() => mergeBounded([view, bytes.weighed(identity)])).toThrow('weighs Semaphore "bytes" twice');
    expect(() => mergeBounded([view, view])).not.toThrow();
  });
});

describe('a rate', () => {
  it('takes weights by hand', async () => {
    const rate = new RateLimit(10, 100);
    const runs = [6, 6, 4, 1].map((weight) => rate.run(time, { weight }));
    expect((await settle(Promise.all(runs))).value).toEqual([0, 100, 100, 200]);
    expect(() => rate.tryAcquire({ weight: 11 })).toThrow(RangeError);
  });

  it('remembers its starts when it is resized', async () => {
    const log = recorder();
    const rate = new RateLimit(10, 1000);
    watch(drain(fromPull(numbers(100)).pipe(mergeBounded(rate, log.task))));
    await advance(100);
    rate.resize(2);
    await advance(2500);
    expect(log.times).toEqual([...numbers(10).map(() => 0), 1000, 1000, 2000, 2000]);
  });

  it.each([
    [[3], [0, 0, 100, 1000]],
    [
      [2, 300],
      [0, 0, 300, 300],
    ],
    [
      [2, 50],
      [0, 0, 100, 100],
    ],
    [
      [2, 5000],
      [0, 0, 5000, 5000],
    ],
  ])('is resized to %j at once', async (to, expected) => {
    const rate = new RateLimit(2, 1000);
    const runs = Promise.all(numbers(4).map(() => rate.run(time)));
    await advance(100);
    rate.resize(...to);
    expect((await settle(runs)).value).toEqual(expected);
  });

  it.each([[0], [1.5], [1, -1], [1, Infinity]])('refuses to be resized to %s, %s', (...to) => {
    expect(() => new RateLimit(1, 1).resize(...to)).toThrow(/^RateLimit.resize: (count|period) must be/);
  });
});
