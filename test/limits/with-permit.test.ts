import { abortOn, collect, drain, fromPull, mergeBounded, RateLimit, Semaphore, withPermit } from 'rx-sluice';
import { concat, NEVER, Observable, of, retry, Subject, take, takeUntil, throwError, timer } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { findLink } from '../../src/core/link.js';
import { gateOf } from '../../src/limits/limit-set.js';
import { advance, counter, never, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { hold } from './helpers.js';

useVirtualTime();

it('subscribes synchronously if a permit is free, and gives it back on completion', () => {
  const lock = new Semaphore(1);
  const seen = [];
  const complete = () => seen.push('complete');
  of('a')
    .pipe(withPermit(lock))
    .subscribe({ next: (value) => seen.push(value, lock.available), complete });
  expect([...seen, lock.available]).toEqual(['a', 0, 'complete', 1]);
});

it('serves subscribers in turn, each for the life of its subscription', async () => {
  const [pool, starts] = [new Semaphore(2), []];
  for (const ms of [30, 10, 10, 10, 10]) hold(pool, starts, ms);
  await advance(100);
  expect(starts).toEqual([0, 0, 10, 20, 30]);
});

it('gives the permit back before an error goes on', async () => {
  const lock = new Semaphore(1);
  const source = new Subject();
  const error = vi.fn(() => lock.available);
  source.pipe(withPermit(lock)).subscribe({ error });
  source.error(undefined);
  expect(error).toHaveReturnedWith(1);
});

it('passes through the limit again on each stock retry', async () => {
  const failing = throwError(() => 'down').pipe(withPermit(new RateLimit(1, 100)), retry(2));
  expect(await settle(drain(failing))).toMatchObject({ error: 'down', at: 200 });
});

it('never subscribes for one that left while it waited', async () => {
  const lock = new Semaphore(1);
  const starts = [];
  const first = hold(lock, starts, 10);
  hold(lock, starts).unsubscribe();
  const granted = hold(lock, starts);
  first.unsubscribe();
  granted.unsubscribe();
  await advance(100);
  expect([starts, lock.available, lock.waiting]).toEqual([[0], 1, 0]);
});

it('takes nothing for a subscriber that has already closed', () => {
  const rate = new RateLimit(1, 100);
  const subscribe = vi.fn();
  new Observable((subscriber) => {
    subscriber.complete();
    new Observable(subscribe).pipe(withPermit(rate)).subscribe(subscriber);
  }).subscribe();
  expect(subscribe).not.toHaveBeenCalled();
  expect(gateOf(rate).used).toBe(0);
});

it('lets demand through', async () => {
  const source = counter();
  void drain(fromPull(source).pipe(withPermit(new Semaphore(1))), never);
  await advance();
  expect(source.reads).toBe(1);
});

it('stops an endless synchronous source under a bare subscribe', () => {
  const [source, lock] = [counter(), new Semaphore(1)];
  fromPull(source).pipe(withPermit(lock), take(3)).subscribe();
  expect([source.reads, source.closed, lock.available]).toEqual([3, true, 1]);
});

it('keeps the permit until the aborted tasks above it have settled', async () => {
  const [lock, starts] = [new Semaphore(1), []];
  const subscription = of(50)
    .pipe(
      mergeBounded(1, (ms) => sleep(ms)),
      withPermit(lock),
    )
    .subscribe();
  hold(lock, starts);
  await advance(10);
  subscription.unsubscribe();
  await advance(100);
  expect(starts).toEqual([50]);
});

it('keeps the permit for a cleanup that begins while the source is being subscribed', async () => {
  const lock = new Semaphore(1);
  const source = new Observable((subscriber) => {
    subscriber.next(1);
    findLink(subscriber).scope.track(sleep(20));
  });
  source.pipe(withPermit(lock), take(1)).subscribe();
  await advance(19);
  expect(lock.available).toBe(0);
  await advance(1);
  expect(lock.available).toBe(1);
});

it('makes a sink wait for the cleanups above it, and is free by then', async () => {
  const lock = new Semaphore(1);
  async function* rows() {
    try {
      yield* [1, 2];
    } finally {
      await sleep(30);
    }
  }
  const run = collect(fromPull(rows()).pipe(withPermit(lock), take(1))).then(() => lock.available);
  expect(await settle(run)).toMatchObject({ value: 1, at: 30 });
});

it('does not keep the permit for cleanups below it', async () => {
  const lock = new Semaphore(1);
  const controller = new AbortController();
  const source = new Subject();
  const tasks = source.pipe(
    withPermit(lock),
    mergeBounded(1, () => sleep(50)),
  );
  const run = watch(drain(tasks, undefined, { signal: controller.signal }));
  source.next(1);
  controller.abort();
  await advance();
  expect([run.state, lock.available]).toEqual(['pending', 1]);
});

it('tells the limit how the subscription ended', () => {
  const lock = new Semaphore(1);
  const ended = vi.spyOn(gateOf(lock), 'ended');
  for (const source of [
    of(1),
    throwError(() => 'down'),
    NEVER.pipe(abortOn(AbortSignal.abort('stop'))),
    NEVER,
  ]) {
    source
      .pipe(withPermit(lock))
      .subscribe({ error() {} })
      .unsubscribe();
  }
  expect(ended.mock.calls.map(([, outcome, error]) => [outcome, error])).toEqual([
    ['done', undefined],
    ['failed', 'down'],
    ['aborted', 'stop'],
    ['aborted', undefined],
  ]);
});

it('stands in for a sink only when there is none and the pipeline is cut short', async () => {
  const ended = [];
  const source = (name, completes) =>
    new Observable((subscriber) => {
      findLink(subscriber).scope.endings.add(() => ended.push(name));
      if (completes) subscriber.complete();
    }).pipe(withPermit(new Semaphore(1)));
  source('completed', true).subscribe();
  source('left').subscribe().unsubscribe();
  void drain(concat(source('under a sink').pipe(takeUntil(timer(1))), NEVER));
  await advance(1);
  expect(ended).toEqual(['left']);
});

it('keeps the stack flat through 20,000 synchronous subscribers', async () => {
  const [lock, starts] = [new Semaphore(1), []];
  const held = await lock.acquire();
  numbers(20_000).forEach(() => hold(lock, starts));
  held.release();
  await advance();
  expect(starts).toHaveLength(20_000);
});
