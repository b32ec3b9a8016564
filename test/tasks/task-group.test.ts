import { AsyncLocalStorage } from 'node:async_hooks';
import { BufferOverflowError, RateLimit, Semaphore, TaskGroup } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { gateOf } from '../../src/limits/limit-set.js';
import { advance, discards, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { boom, listeners, traceWaits, unhandledErrors } from '../channels/helpers.js';

useVirtualTime();

const failAfter = (ms: number, error: unknown) => () => sleep(ms).then(() => Promise.reject(error));

it.each([
  ['no limit', () => undefined, [0, 0, 0, 0, 0]],
  ['a number', () => 2, [0, 0, 10, 10, 20]],
  ['a semaphore', () => new Semaphore(2), [0, 0, 10, 10, 20]],
  ['a number and a rate', () => [2, new RateLimit(3, 100)], [0, 0, 10, 100, 100]],
])('starts tasks in order under %s, and waits for them all', async (_, limit, expected) => {
  const group = new TaskGroup({ limit: limit() });
  const starts = [];
  for (const n of numbers(5)) group.go(() => (starts.push([n, time()]), sleep(10)));
  expect(starts).toEqual([]);
  const other = watch(group.wait());
  const end = { state: 'resolved', value: undefined, at: expected[4] + 10 };
  expect([await settle(group.wait()), other]).toEqual([end, end]);
  expect(starts).toEqual(expected.map((at, n) => [n, at]));
});

it('waits for tasks that tasks add, under a limit of 1 and however deep', async () => {
  const group = new TaskGroup({ limit: 1 });
  let depth = 0;
  const descend = () => void (++depth < 20_000 && group.go(descend));
  group.go(descend);
  await group.wait();
  expect(depth).toBe(20_000);
});

it('can be waited on when empty, and used again', async () => {
  const group = new TaskGroup();
  await group.wait();
  group.go(() => sleep(10));
  expect(await settle(group.wait())).toMatchObject({ at: 10 });
});

it('aborts the rest on the first error, and rejects with it once they have settled', async () => {
  const onDiscard = discards();
  const group = new TaskGroup({ limit: 3, onDiscard });
  const signals = [];
  const unstarted = vi.fn();
  group.go((signal) => void signals.push(signal));
  group.go((signal) => (signals.push(signal), failAfter(10, boom)()));
  group.go(
    (signal) => (signals.push(signal), sleep(1000, undefined, signal).finally(failAfter(50, 'later'))),
  );
  group.go(() => sleep(20));
  group.go(unstarted);
  expect(await settle(group.wait())).toMatchObject({ error: boom, at: 60 });
  expect(signals.map(({ aborted }) => aborted)).toEqual([false, false, true]);
  group.go(unstarted);
  await expect(group.wait()).rejects.toBe(boom);
  expect(unstarted).not.toHaveBeenCalled();
  expect(onDiscard.calls).toEqual([
    [unstarted, 'failed'],
    [unstarted, 'failed'],
  ]);
});

it.each([undefined, 0])('fails with %s, thrown synchronously', async (error) => {
  const group = new TaskGroup();
  group.go(() => {
    throw error;
  });
  await expect(group.wait()).rejects.toBe(error);
});

it("gives running tasks its signal's reason, and starts no other", async () => {
  const controller = new AbortController();
  const onDiscard = discards();
  const group = new TaskGroup({ signal: controller.signal, onDiscard });
  const unstarted = vi.fn();
  let reason;
  group.go((signal) => sleep(1000, undefined, signal).catch((error) => sleep(5, (reason = error))));
  await advance(10);
  group.go(unstarted);
  controller.abort('stop');
  expect(await settle(group.wait())).toMatchObject({ error: 'stop', at: 15 });
  expect([reason, unstarted.mock.calls, onDiscard.calls]).toEqual(['stop', [], [[unstarted, 'aborted']]]);
});

it('starts nothing, and rejects, if its signal aborted while it was idle', async () => {
  const task = vi.fn();
  const used = new TaskGroup({ signal: AbortSignal.abort(boom) });
  used.go(task);
  await expect(used.wait()).rejects.toBe(boom);
  await expect(new TaskGroup({ signal: AbortSignal.abort(boom) }).wait()).rejects.toBe(boom);
  expect(task).not.toHaveBeenCalled();
});

it('listens to its signal only while it has tasks', async () => {
  const { signal } = new AbortController();
  const group = new TaskGroup({ signal });
  for (let round = 0; round < 2; round++) {
    await group.wait();
    expect(listeners(signal)).toBe(0);
    for (const ms of [10, 20]) group.go(() => sleep(ms));
    await advance(10);
    expect(listeners(signal)).toBe(1);
    await advance(10);
    expect(listeners(signal)).toBe(0);
  }
});

it('stops waiting for a shared limit when it is aborted, and uses none of it', async () => {
  const semaphore = new Semaphore(1);
  const permit = await semaphore.acquire();
  const controller = new AbortController();
  const group = new TaskGroup({ limit: semaphore, signal: controller.signal });
  group.go(() => {});
  const waited = group.wait();
  controller.abort(boom);
  await expect(waited).rejects.toBe(boom);
  permit.release();
  expect([semaphore.waiting, semaphore.available]).toEqual([0, 1]);
});

it('gives a permit back, with its outcome, only when the task has really settled', async () => {
  const semaphore = new Semaphore(3);
  const ends = [];
  gateOf(semaphore).ended = (_, outcome, error) => ends.push([time(), outcome, error]);
  const group = new TaskGroup({ limit: semaphore });
  for (const task of [() => sleep(5), failAfter(10, boom), () => sleep(30)]) group.go(task);
  await settle(group.wait());
  expect(ends).toEqual([
    [5, 'done', undefined],
    [10, 'failed', boom],
    [30, 'aborted', undefined],
  ]);
});

it.each([() => 1, () => new Semaphore(1)])(
  'runs a task that waited in the context of its go (%#)',
  async (limit) => {
    const storage = new AsyncLocalStorage();
    const group = new TaskGroup({ limit: limit() });
    const seen = [];
    for (const n of numbers(3)) storage.run(n, () => group.go(() => seen.push(storage.getStore())));
    await group.wait();
    expect(seen).toEqual([0, 1, 2]);
  },
);

it.each([() => 1, () => new Semaphore(1)])('fails when too many tasks wait (%#)', async (limit) => {
  const onDiscard = discards();
  const group = new TaskGroup({ limit: limit(), maxQueued: 1, name: 'mail', onDiscard });
  const tasks = numbers(3).map(() => () => sleep(10));
  for (const task of tasks.slice(0, 2)) group.go(task);
  await advance(10);
  group.go(tasks[1]);
  expect(onDiscard.calls).toEqual([]);
  group.go(tasks[2]);
  const { error } = await settle(group.wait());
  expect(error).toBeInstanceOf(BufferOverflowError);
  expect(error.message).toBe(
    'TaskGroup "mail" has 1 values queued (maxQueued). Tasks are added faster than they end: use fromPull with mergeBounded, which pauses its source.',
  );
  expect(onDiscard.calls).toEqual([
    [tasks[2], 'overflow'],
    [tasks[1], 'failed'],
  ]);
});

it('still reports every task if onDiscard throws, and keeps its first error', async () => {
  const errors = unhandledErrors();
  const group = new TaskGroup({
    limit: 1,
    onDiscard: () => {
      throw 'oops';
    },
  });
  for (const task of [failAfter(1, boom), () => {}, () => {}]) group.go(task);
  expect((await settle(group.wait())).error).toBe(boom);
  expect(errors).toEqual(['oops', 'oops']);
});

it('announces a wait only when it blocks', async () => {
  const waits = traceWaits();
  const group = new TaskGroup();
  await group.wait();
  group.go(() => sleep(10));
  const waited = group.wait();
  expect(waits).toEqual({ begun: 1, open: ['wait TaskGroup'] });
  await settle(waited);
  expect(waits.open).toEqual([]);
});

it.each([
  [() => new TaskGroup(4), 'TaskGroup: options must be an object, but got 4.'],
  [() => new TaskGroup({ limit: 0 }), /^TaskGroup: limit must be a positive integer.*, but got 0\.$/],
  [() => new TaskGroup({ signal: 1 }), 'TaskGroup: signal must be an AbortSignal, but got 1.'],
  [() => new TaskGroup().go(Promise.resolve()), 'TaskGroup.go: task must be a function, but got a promise.'],
])('refuses a bad argument at the call (%#)', (call, message) => {
  expect(call).toThrow(message);
});
