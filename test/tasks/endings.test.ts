import { concat, from, NEVER, of, Subject, switchMap, timer } from 'rxjs';
import {
  BufferOverflowError,
  collect,
  drain,
  expandBounded,
  fromPull,
  mergeBounded,
  RateLimit,
  Semaphore,
  TaskGroup,
} from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, never, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const boom = new Error('boom');

describe('until', () => {
  it('still delivers the results that wait for a slow consumer', async () => {
    const stop = new AbortController();
    const onDiscardResult = discards();
    const seen = [];
    const stage = mergeBounded(3, (n) => sleep(10, n), { until: stop.signal, onDiscardResult });
    setTimeout(() => stop.abort(), 50);
    await settle(drain(fromPull(numbers(3)).pipe(stage), (n) => (seen.push(n), sleep(100))));
    expect([seen, onDiscardResult.calls]).toEqual([[0, 1, 2], []]);
  });

  it('does not let a retry overlap an attempt that is slow to stop', async () => {
    const stop = new AbortController();
    const task = (_, { attempt }) => (attempt === 1 ? sleep(100) : [time()]);
    const stage = mergeBounded(1, task, { until: stop.signal, timeout: 10, retry: () => 1 });
    setTimeout(() => stop.abort(), 5);
    expect((await settle(collect(of('a').pipe(stage)))).value).toEqual([100]);
  });

  it("keeps a retry's place in the line of a shared semaphore", async () => {
    const stop = new AbortController();
    const limit = new Semaphore(1);
    const task = (_, { attempt }) => (attempt === 1 ? Promise.reject(boom) : [time()]);
    const borrow = () => collect(of(0).pipe(mergeBounded(limit, () => sleep(100))));
    setTimeout(borrow, 5);
    setTimeout(borrow, 20);
    setTimeout(() => stop.abort(), 30);
    const stage = mergeBounded(limit, task, { until: stop.signal, retry: () => 10 });
    expect((await settle(collect(of('a').pipe(stage)))).value).toEqual([105]);
  });
});

describe('an overflow', () => {
  it('under perKey names the newest value as the one that had no room', async () => {
    const onDiscard = discards();
    const perKey = { key: () => 'all', limit: 1 };
    const stage = mergeBounded(2, (n, { signal }) => sleep(10, n, signal), {
      perKey,
      maxQueued: 1,
      onDiscard,
    });
    const { error } = await settle(collect(from(numbers(4)).pipe(stage)));
    expect(error).toBeInstanceOf(BufferOverflowError);
    expect(onDiscard.calls).toEqual([
      [3, 'overflow'],
      [0, 'failed'],
      [1, 'failed'],
      [2, 'failed'],
    ]);
  });

  it('of the results of groups or windows says how to cure it', async () => {
    const source = new Subject();
    const stage = mergeBounded(1, (group) => group, { maxQueued: 2 });
    const end = watch(drain(source.pipe(stage), () => sleep(10)));
    for (const n of numbers(8)) source.next(of(n));
    await vi.runAllTimersAsync();
    expect(end.error.message).toMatch(/groups or windows.*pace their source with fromPull/);
  });
});

describe('a sink', () => {
  it('rejects at once when a task aborts the stage and then returns a stream', async () => {
    const stop = new AbortController();
    const stage = mergeBounded(1, () => (stop.abort(boom), NEVER), { signal: stop.signal });
    expect(await settle(collect(timer(10).pipe(stage)))).toMatchObject({ error: boom, at: 10 });
  });

  it('names the cause when a task returns nothing', async () => {
    const { error } = await settle(collect(of(1).pipe(mergeBounded(1, () => undefined))));
    expect(error.message).toMatch(/^mergeBounded: a task's result must be .* but got undefined/);
  });
});

it('reports the later results of a task as failed once children has thrown under settle', async () => {
  const onDiscardResult = discards();
  const children = () => {
    throw boom;
  };
  const stage = expandBounded(1, () => ['first', 'second'], { children, settle: true, onDiscardResult });
  await settle(collect(of('a').pipe(stage)));
  expect(onDiscardResult.calls).toContainEqual(['second', 'failed']);
});

describe('timeout', () => {
  const twoResultsThenSilence = () => timer(30).pipe(switchMap(() => concat(fromPull([1, 2]), NEVER)));

  it('gives a task that was paused the rest of its time, whenever it began', async () => {
    await advance(1000);
    const stage = mergeBounded(1, twoResultsThenSilence, { timeout: 100 });
    const end = await settle(drain(of('a').pipe(stage), (n) => (n === 1 ? sleep(500) : undefined)));
    expect(end).toMatchObject({ error: { name: 'TimeoutError' }, at: 1600 });
  });

  it('lets a paused task be aborted, and leaves no timer', async () => {
    const stop = new AbortController();
    const onDiscard = discards();
    const stage = mergeBounded(1, twoResultsThenSilence, { timeout: 100, signal: stop.signal, onDiscard });
    const end = watch(drain(of('a').pipe(stage), () => sleep(50)));
    await advance(40);
    stop.abort(boom);
    await advance(40);
    expect([end.error, onDiscard.calls, vi.getTimerCount()]).toEqual([boom, [['a', 'aborted']], 0]);
  });
});

describe('a TaskGroup with a signal', () => {
  it('discards a task as aborted if it is added while the others are stopping', async () => {
    const stop = new AbortController();
    const onDiscard = discards();
    const group = new TaskGroup({ signal: stop.signal, onDiscard });
    group.go(() => sleep(100));
    await advance(10);
    stop.abort(boom);
    group.go(never);
    expect(onDiscard.calls).toEqual([[never, 'aborted']]);
    expect(await settle(group.wait())).toMatchObject({ error: boom, at: 100 });
  });

  it.each([
    ['while its other tasks are stopping', 10],
    ['after all its tasks have ended', 200],
  ])('keeps its first error if the signal aborts %s', async (_, abortAt) => {
    const stop = new AbortController();
    const onDiscard = discards();
    const group = new TaskGroup({ signal: stop.signal, onDiscard });
    group.go(() => sleep(100));
    group.go(() => Promise.reject(boom));
    await advance(abortAt);
    stop.abort();
    group.go(never);
    expect((await settle(group.wait())).error).toBe(boom);
    expect(onDiscard.calls).toEqual([[never, 'failed']]);
  });

  it('uses up none of a rate for a task that is aborted before it begins', async () => {
    const stop = new AbortController();
    const limit = new RateLimit(1, 100);
    new TaskGroup({ limit, signal: stop.signal }).go(never);
    stop.abort();
    expect(await settle(limit.acquire())).toMatchObject({ state: 'resolved', at: 0 });
  });
});
