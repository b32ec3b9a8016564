import { drain, fromPull, mergeBounded, RateLimit, Semaphore } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { gateOf } from '../../src/limits/limit-set.js';
import { advance, counter, numbers, settle, time, useVirtualTime, watch } from '../helpers.js';
import { arriving, hold, recorder } from './helpers.js';

useVirtualTime();

it('counts its window from the starts, not from its own making', async () => {
  const rate = new RateLimit(5, 1000);
  const log = recorder();
  await advance(999);
  await settle(drain(fromPull(numbers(10)).pipe(mergeBounded(rate, log.task))));
  expect(log.times).toEqual([999, 999, 999, 999, 999, 1999, 1999, 1999, 1999, 1999]);
});

it('frees each start exactly one period later', async () => {
  const log = recorder();
  await settle(drain(arriving([0, 30, 40, 40, 40, 500]).pipe(mergeBounded(new RateLimit(2, 100), log.task))));
  expect(log.times).toEqual([0, 30, 100, 130, 200, 500]);
});

it('does not cap how many run at once', async () => {
  const log = recorder(1000);
  await settle(drain(fromPull(numbers(6)).pipe(mergeBounded(new RateLimit(2, 10), log.task))));
  expect(log.peak).toBe(6);
});

it('limits nothing if its period is 0', async () => {
  const log = recorder(10);
  await settle(drain(fromPull(numbers(3)).pipe(mergeBounded(new RateLimit(1, 0), log.task))));
  expect(log.times).toEqual([0, 0, 0]);
});

it('counts a task that failed', async () => {
  const task = () => Promise.reject(time());
  const failedAt = [];
  const results = fromPull(numbers(2)).pipe(mergeBounded(new RateLimit(1, 100), task, { settle: true }));
  await settle(drain(results, ({ error }) => void failedAt.push(error)));
  expect(failedAt).toEqual([0, 100]);
});

it('reads one value ahead of the rate and no more', async () => {
  const source = counter();
  const subscription = fromPull(source)
    .pipe(mergeBounded(new RateLimit(3, 100), async () => {}))
    .subscribe();
  await advance(150);
  expect(source.reads).toBe(7);
  subscription.unsubscribe();
  expect(vi.getTimerCount()).toBe(0);
});

it('leaves no timer when a stream ends', async () => {
  const run = watch(drain(fromPull(numbers(3)).pipe(mergeBounded(new RateLimit(2, 60_000), async () => {}))));
  await advance(60_000);
  expect([run.state, vi.getTimerCount()]).toEqual(['resolved', 0]);
});

it('has one timer while any wait, and none once the last has left', () => {
  const rate = new RateLimit(1, 100);
  hold(rate, []);
  expect(vi.getTimerCount()).toBe(0);
  const waiters = [hold(rate, []), hold(rate, [])];
  waiters[0].unsubscribe();
  expect(vi.getTimerCount()).toBe(1);
  waiters[1].unsubscribe();
  expect(vi.getTimerCount()).toBe(0);
});

it('does not set its timer again for each waiter', () => {
  const rate = new RateLimit(1, 100);
  const setTimer = vi.spyOn(globalThis, 'setInterval');
  for (let i = 0; i < 5; i++) hold(rate, []);
  expect(setTimer).toHaveBeenCalledOnce();
  setTimer.mockRestore();
});

it('spends nothing on a waiter that left, even between its turn and its start', async () => {
  const rate = new RateLimit(1, 100);
  const starts = [];
  const [, second] = numbers(4).map(() => hold(rate, starts));
  vi.advanceTimersByTime(100);
  second.unsubscribe();
  await advance(1000);
  expect(starts).toEqual([0, 100, 200]);
});

it('spends nothing while another limit blocks the task', async () => {
  const [rate, lock, starts] = [new RateLimit(1, 100), new Semaphore(1), []];
  const held = await lock.acquire();
  for (let i = 0; i < 2; i++) hold([rate, lock], starts);
  await advance(250);
  held.release();
  await advance(1000);
  expect(starts).toEqual([250, 350]);
});

it('holds by the clock when a timer fires early', async () => {
  const rate = new RateLimit(1, 100);
  const starts = [];
  for (let i = 0; i < 2; i++) hold(rate, starts);
  const read = performance.now.bind(performance);
  const slow = vi.spyOn(performance, 'now').mockImplementation(() => read() - 0.5);
  await advance(100);
  expect(starts).toEqual([0]);
  await advance(1);
  expect(starts).toEqual([0, 100.5]);
  slow.mockRestore();
});

it('wakes a waiter whose room came while it was joining the queue', async () => {
  const rate = new RateLimit(1, 100);
  const starts = [];
  hold(rate, starts);
  await advance(100);
  const stale = vi.spyOn(performance, 'now').mockReturnValueOnce(performance.now() - 1);
  hold(rate, starts);
  expect(starts).toEqual([0]);
  await advance(1);
  expect(starts).toHaveLength(2);
  stale.mockRestore();
});

it('waits out a period longer than a timer can hold', async () => {
  const month = 30 * 86_400_000;
  const log = recorder();
  await settle(drain(fromPull(numbers(2)).pipe(mergeBounded(new RateLimit(1, month), log.task))));
  expect(log.times).toEqual([0, month]);
});

it('remembers only the starts that are still in the window', async () => {
  const rate = new RateLimit(1_000_000, 10, { name: 'api' });
  for (let i = 0; i < 100; i++) {
    await advance(1);
    hold(rate, []);
  }
  const gate = gateOf(rate);
  expect(gate).toMatchObject({ kind: 'RateLimit', name: 'api', used: 10, capacity: 1_000_000, cool: false });
  await advance(10);
  expect(gate.cool).toBe(true);
});
