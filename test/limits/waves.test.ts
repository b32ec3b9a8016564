import { drain, fromPull, mergeBounded, Waves } from 'rx-sluice';
import { expect, it, vi } from 'vitest';
import { gateOf } from '../../src/limits/limit-set.js';
import { advance, numbers, settle, time, useVirtualTime, watch } from '../helpers.js';
import { arriving, hold, recorder } from './helpers.js';

useVirtualTime();

it('runs 100 jobs in waves of 30, with no rest after the last', async () => {
  const log = recorder(2000);
  const run = watch(drain(fromPull(numbers(100)).pipe(mergeBounded(new Waves(30, 5000), log.task))));
  await advance(23_000);
  expect(log.times).toEqual(numbers(100).map((i) => Math.floor(i / 30) * 7000));
  expect([run.at, vi.getTimerCount()]).toEqual([23_000, 0]);
});

it('counts the pause from the end of the slowest task', async () => {
  const log = recorder((ms) => ms);
  await settle(drain(fromPull([500, 10, 10]).pipe(mergeBounded(new Waves(2, 100), log.task))));
  expect(log.times).toEqual([0, 0, 600]);
});

it('still waits for the whole wave if the pause is 0', async () => {
  const log = recorder((ms) => ms);
  await settle(drain(fromPull([50, 10, 10, 10]).pipe(mergeBounded(new Waves(2, 0), log.task))));
  expect(log.times).toEqual([0, 0, 50, 50]);
});

it('fills its waves with synchronous tasks', async () => {
  const starts = [];
  await settle(
    drain(fromPull(numbers(5)).pipe(mergeBounded(new Waves(3, 100), () => [starts.push(time())]))),
  );
  expect(starts).toEqual([0, 0, 0, 100, 100]);
});

it('fills its waves beside a narrower limit', async () => {
  const log = recorder(10);
  await settle(drain(fromPull(numbers(4)).pipe(mergeBounded([1, new Waves(3, 100)], log.task))));
  expect(log.times).toEqual([0, 10, 20, 130]);
});

it('lets a latecomer join a wave that is part full', async () => {
  const log = recorder(10);
  await settle(drain(arriving([0, 109, 109]).pipe(mergeBounded(new Waves(2, 100), log.task))));
  expect(log.times).toEqual([0, 109, 219]);
});

it('opens a new wave once a part-full one has been idle for a whole pause', async () => {
  const log = recorder(10);
  await settle(drain(arriving([0, 110, 110, 110]).pipe(mergeBounded(new Waves(2, 100), log.task))));
  expect(log.times).toEqual([0, 110, 110, 220]);
});

it('counts a start in the new wave if the pause ran out after its place was reserved', () => {
  const waves = new Waves(2, 100);
  const gate = gateOf(waves);
  hold(waves, []);
  const claim = gate.claim([gate], {});
  vi.advanceTimersByTime(100);
  claim.start();
  expect(gate.used).toBe(1);
});

it('gives the place of a waiter that left to the next', async () => {
  const waves = new Waves(1, 100);
  const starts = [];
  const [, second] = numbers(3).map(() => hold(waves, starts, 10));
  vi.advanceTimersByTime(110);
  second.unsubscribe();
  await advance(1000);
  expect(starts).toEqual([0, 110]);
});

it('has a timer only while someone waits through a pause', async () => {
  const waves = new Waves(1, 100, { name: 'imports' });
  const gate = gateOf(waves);
  const claim = gate.claim([gate], {});
  const waiter = hold(waves, []);
  expect(vi.getTimerCount()).toBe(0);
  claim.start();
  expect(vi.getTimerCount()).toBe(0);
  claim.release('failed');
  expect(vi.getTimerCount()).toBe(1);
  waiter.unsubscribe();
  expect(vi.getTimerCount()).toBe(0);
  await advance(99);
  expect(gate).toMatchObject({ kind: 'Waves', name: 'imports', cool: false });
  await advance(1);
  expect(gate.cool).toBe(true);
});
