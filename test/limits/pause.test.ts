import { AdaptiveLimit, collect, CustomLimit, drain, fromPull, mergeBounded } from 'rx-sluice';
import { RateLimit, Semaphore, TaskGroup, Waves } from 'rx-sluice';
import { Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { advance, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { hold, recorder } from './helpers.js';

useVirtualTime();

const LIMITS = [
  ['Semaphore', () => new Semaphore(8)],
  ['RateLimit', () => new RateLimit(8, 10)],
  ['Waves', () => new Waves(8, 0)],
  ['AdaptiveLimit', () => new AdaptiveLimit({ min: 8 })],
  ['CustomLimit', () => new CustomLimit(async () => () => {})],
] as const;

describe.each(LIMITS)('%s', (kind, make) => {
  it('holds back every kind of user until its pause is over', async () => {
    const limit = make();
    const starts = [];
    const note = async () => void starts.push(time());
    limit.pause(300);
    expect([limit.paused, limit.tryAcquire()]).toEqual([true, undefined]);
    const group = new TaskGroup({ limit });
    group.go(note);
    hold(limit, starts);
    await settle(
      Promise.all([
        limit.run(note),
        limit.acquire().then((permit) => note().then(permit.release)),
        drain(fromPull([1]).pipe(mergeBounded(limit, note))),
        drain(fromPull([1]).pipe(mergeBounded(4, note, { perKey: { key: () => 0, limit: () => limit } }))),
        group.wait(),
      ]),
    );
    expect([starts, limit.paused]).toEqual([numbers(6).map(() => 300), false]);
  });

  it('lets a second pause lengthen the first, and never shorten it', async () => {
    const limit = make();
    limit.pause(200);
    const run = watch(limit.run(time));
    limit.pause(50);
    await advance(150);
    limit.pause(100);
    await advance(1000);
    expect(run.value).toBe(250);
  });

  it('stays paused until resume, with no timer', async () => {
    const limit = make();
    limit.pause();
    limit.pause(10);
    const run = watch(limit.run(time));
    expect(vi.getTimerCount()).toBe(0);
    await advance(5000);
    limit.resume();
    await advance();
    expect([run.value, limit.paused]).toEqual([5000, false]);
  });

  it('keeps a timer for a pause only while someone waits', async () => {
    const limit = make();
    const controller = new AbortController();
    limit.pause(1000);
    expect(vi.getTimerCount()).toBe(0);
    const wait = watch(limit.acquire({ signal: controller.signal }));
    expect(vi.getTimerCount()).toBe(1);
    controller.abort('left');
    await advance();
    expect([wait.error, vi.getTimerCount()]).toEqual(['left', 0]);
    await advance(1000);
    expect(limit.paused).toBe(false);
  });

  it('passes on what run returns or throws, and gives the permit back', async () => {
    const limit = make();
    const runs = numbers(30).map((n) => limit.run(() => (n % 2 ? Promise.reject(n) : n)));
    const { value } = await settle(Promise.allSettled(runs));
    expect(value.map((run) => run.value ?? -run.reason)).toEqual(numbers(30).map((n) => (n % 2 ? -n : n)));
  });

  it.each([-1, NaN, '1', null])('refuses a pause of %s', (ms) => {
    expect(() => make().pause(ms)).toThrow(`${kind}.pause: ms must be a number of at least 0`);
  });
});

it.each([new Waves(2, 1), new AdaptiveLimit()])('refuses a weight for a limit that counts tasks', (limit) => {
  expect(() => limit.acquire({ weight: 2 })).toThrow(/acquire: weight must be 1, as it counts tasks/);
});

it('teaches an AdaptiveLimit the failures of run', async () => {
  const isOverload = vi.fn(() => true);
  await settle(new AdaptiveLimit({ isOverload }).run(() => Promise.reject('busy')));
  expect(isOverload.mock.calls).toEqual([['busy']]);
});

it('starts no call once a ban is known, and all succeed in the end', async () => {
  const requests = new RateLimit(200, 1000);
  const starts = [];
  let bannedAt;
  const call = async (id) => {
    const place = starts.push(time());
    await sleep(3 + (id % 5));
    if (place === 20) throw (bannedAt = time());
    return id;
  };
  const retry = () => (requests.pause(1000), 0);
  const run = await settle(
    collect(fromPull(numbers(500)).pipe(mergeBounded([8, requests], call, { retry }))),
  );
  expect(run.value.toSorted((a, b) => a - b)).toEqual(numbers(500));
  expect(starts.filter((at) => at > bannedAt && at < bannedAt + 1000)).toEqual([]);
  expect(starts).toContain(bannedAt + 1000);
});

it('lets running uploads end during a pause, and starts the next on resume', async () => {
  const uploads = new Semaphore(2);
  const log = recorder(100);
  const ends = [];
  watch(drain(fromPull(numbers(4)).pipe(mergeBounded(uploads, log.task)), () => void ends.push(time())));
  await advance(50);
  uploads.pause();
  await advance(450);
  uploads.resume();
  await advance(100);
  expect([log.times, ends]).toEqual([
    [0, 0, 500, 500],
    [100, 100, 600, 600],
  ]);
});

it('does not start a waiter whose turn came just before the pause, and keeps its place', async () => {
  const lock = new Semaphore(1);
  const held = lock.tryAcquire();
  const order = [];
  const starts = [];
  watch(drain(fromPull(['stage']).pipe(mergeBounded(lock, async (name) => void order.push([name, time()])))));
  hold(lock, starts);
  watch(lock.run(() => order.push(['run', time()])));
  held.release();
  lock.pause(100);
  await advance(100);
  expect([order, starts]).toEqual([
    [
      ['stage', 100],
      ['run', 100],
    ],
    [100],
  ]);
});

it('holds none of its other limits while one is paused', async () => {
  const [lock, rate] = [new Semaphore(1), new RateLimit(5, 10)];
  rate.pause(100);
  watch(drain(fromPull([1]).pipe(mergeBounded([lock, rate], async () => {}))));
  await advance(10);
  expect(lock.available).toBe(1);
});

it('does not forget a paused key, and holds up no other for it', async () => {
  const limits = [];
  const log = recorder();
  const input = new Subject();
  const limit = () => limits[limits.push(new Semaphore(1)) - 1];
  const task = (value) => (value === 'a1' && limits[0].pause(500), log.task(value));
  watch(drain(input.pipe(mergeBounded(4, task, { perKey: { key: (value) => value[0], limit } }))));
  for (const value of ['a1', 'b1', 'a2', 'b2']) {
    input.next(value);
    await advance(10);
  }
  await advance(1000);
  expect(Object.fromEntries(log.starts)).toEqual({ a1: 0, b1: 10, b2: 30, a2: 500 });
});
