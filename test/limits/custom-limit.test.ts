import { collect, CustomLimit, drain, fromPull, mergeBounded, RateLimit } from 'rx-sluice';
import { Semaphore, TaskGroup, withPermit } from 'rx-sluice';
import { identity, of, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { Limit } from '../../src/limits/limit.js';
import { OutsideGate } from '../../src/limits/outside-gate.js';
import { advance, never, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { recorder } from './helpers.js';

useVirtualTime();

/** A custom limit over a semaphore that is `delay` ms away, with a count of what it has granted. */
function remote(size, { delay = 0, name = undefined, heedsSignal = true } = {}) {
  const inner = new Semaphore(size);
  const counts = { asked: 0, granted: 0, released: 0 };
  const limit = new CustomLimit(
    async ({ weight, signal }) => {
      counts.asked++;
      if (delay) await sleep(delay);
      const permit = await inner.acquire({ weight, signal: heedsSignal ? signal : undefined });
      counts.granted++;
      return () => (counts.released++, permit.release());
    },
    { name },
  );
  return { limit, inner, counts };
}

/** A rate that is granted from outside after `wait()` ms, with the fate of each of its turns. */
function remoteRate(identity, wait) {
  const [turns, renewals] = [[], []];
  class Gate extends OutsideGate {
    size = Infinity;
    period = 1000;
    identity = identity;
    async request(_weight, _signal, renewing) {
      await sleep(wait());
      if (renewing) return (renewals.push(time()), renewing);
      const turn = { at: time(), used: false };
      turns.push(turn);
      return { start: () => (turn.used = true), end: () => {} };
    }
  }
  return { limit: new (class extends Limit {})(new Gate('rate', identity)), turns, renewals };
}

const run = (values, limit, task, options?) =>
  collect(fromPull(values).pipe(mergeBounded(limit, task, options)));

const USERS = [
  ['a stage', (limit, work) => run([0], limit, work)],
  ['a key', (limit, work) => run([0], 2, work, { perKey: { key: identity, limit: () => limit } })],
  ['run', (limit, work) => limit.run(work)],
  ['withPermit', (limit, work) => drain(of(0).pipe(withPermit(limit)), work)],
] as const;

describe.each(USERS)('under %s', (_, use) => {
  it('waits for the grant, and then for an async release', async () => {
    const work = vi.fn(async () => time());
    const limit = new CustomLimit(() => sleep(200, () => sleep(30)));
    expect((await settle(use(limit, work))).at).toBe(230);
    expect(await work.mock.results[0].value).toBe(200);
  });

  it.each([
    ['a rejection', () => Promise.reject(new Error('no')), 'no', 0],
    ['a throw', () => JSON.parse(''), 'JSON', 0],
    [
      'a result that is no function',
      async () => ({}),
      'CustomLimit: the result of acquire must be a function',
      0,
    ],
    ['a release that rejects', async () => () => Promise.reject(new Error('stuck')), 'stuck', 1],
  ])('fails with %s', async (_, acquire, message, calls) => {
    const work = vi.fn(async () => {});
    expect((await settle(use(new CustomLimit(acquire), work))).error.message).toContain(message);
    expect(work).toHaveBeenCalledTimes(calls);
  });
});

it('keeps the limit, and releases each grant once', async () => {
  const { limit, counts } = remote(3);
  const log = recorder(100);
  await settle(Promise.all([run(numbers(10), limit, log.task), run(numbers(10), [2, limit], log.task)]));
  expect([log.peak, log.starts.length, counts]).toEqual([3, 20, { asked: 20, granted: 20, released: 20 }]);
  expect(limit.tryAcquire()).toBeUndefined();
});

it('serves a TaskGroup, whose wait includes the release', async () => {
  const group = new TaskGroup({ limit: new CustomLimit(() => sleep(10, () => sleep(30))) });
  for (const _ of numbers(2)) group.go(() => sleep(100));
  expect((await settle(group.wait())).at).toBe(150);
  const refused = new TaskGroup({ limit: new CustomLimit(() => Promise.reject('no')) });
  refused.go(() => expect.unreachable());
  expect((await settle(refused.wait())).error).toBe('no');
});

it('tells acquire the weight', async () => {
  const { limit, inner } = remote(10);
  const left = await settle(
    run([7, 6], limit.weighed(identity), async () => (await sleep(5), inner.available)),
  );
  expect(left.value).toEqual([3, 4]);
});

it('lets retry and settle see a rejection as a failed attempt', async () => {
  let asked = 0;
  const limit = new CustomLimit(async () => (++asked < 4 ? Promise.reject(asked) : () => {}));
  const retry = (_, { attempt }) => (attempt < 2 ? 10 : undefined);
  const { value } = await settle(
    run('ab', limit, async (_, { attempt }) => attempt, { retry, settle: true }),
  );
  expect(value).toEqual([
    { ok: false, input: 'a', error: 3 },
    { ok: true, input: 'b', value: 2 },
  ]);
});

it.each([true, false])(
  'loses no grant to an abort (the grantor heeds the signal: %s)',
  async (heedsSignal) => {
    const { limit, inner, counts } = remote(1, { heedsSignal });
    setTimeout(inner.tryAcquire().release, 300);
    const controller = new AbortController();
    const { signal } = controller;
    const stage = mergeBounded(limit, () => expect.unreachable());
    const ends = [drain(fromPull([1]).pipe(stage), undefined, { signal }), limit.acquire({ signal })].map(
      watch,
    );
    await advance(100);
    controller.abort('stop');
    await advance(1000);
    expect(ends.map(({ error, at }) => [error, at])).toEqual([
      ['stop', heedsSignal ? 100 : 300],
      ['stop', 100],
    ]);
    expect([counts.granted, counts.released, inner.available]).toEqual(heedsSignal ? [0, 0, 1] : [2, 2, 1]);
  },
);

it('asks for nothing while a local limit would refuse, and holds none while it asks', async () => {
  const { limit, counts } = remote(5, { delay: 20 });
  const lock = new Semaphore(1);
  setTimeout(lock.tryAcquire().release, 500);
  const started = watch(run([1], [lock, limit], async () => time()));
  await advance(499);
  expect(counts.asked).toBe(0);
  await advance(10);
  expect(lock.available).toBe(1);
  await advance(100);
  expect(started.value).toEqual([520]);
});

it('keeps a local rate exact, however late the grants come', async () => {
  const delays = [90, 0, 0, 40, 0];
  const limit = new CustomLimit(() => sleep(delays.shift(), () => {}));
  const log = recorder();
  await settle(run(numbers(5), [new RateLimit(1, 100), limit], log.task));
  expect(log.times).toEqual([90, 190, 290, 430, 530]);
});

it('gives a grant back while a local limit is taken, and is not starved by that', async () => {
  const { limit, inner } = remote(1, { delay: 10 });
  const lock = new Semaphore(1);
  const started = watch(run([1], [lock, limit], async () => time()));
  watch(run(numbers(100), lock, () => sleep(200)));
  await advance(100);
  expect(inner.available).toBe(1);
  await advance(200);
  expect(started.value).toEqual([210]);
});

it('cannot deadlock with the same limits in the other order', async () => {
  const [a, b] = ['a', 'b'].map((name) => remote(1, { delay: 5, name }).limit);
  const both = [run(numbers(9), [a, b], () => sleep(7)), run(numbers(9), [b, a], () => sleep(7))];
  expect((await settle(Promise.all(both))).state).toBe('resolved');
});

it('does not start under a grant that arrives during a pause', async () => {
  const { limit, inner, counts } = remote(1, { delay: 10 });
  const started = watch(run([1], limit, async () => time()));
  await advance(5);
  limit.pause(995);
  await advance(100);
  expect(inner.available).toBe(1);
  await advance(1000);
  expect([started.value, counts.released]).toEqual([[1010], 2]);
});

it('does not keep a grant for a stalled consumer', async () => {
  const { limit, inner, counts } = remote(2, { delay: 10 });
  watch(drain(fromPull(numbers(9)).pipe(mergeBounded(limit, () => sleep(5))), never));
  await advance(1000);
  expect([inner.available, counts.granted - counts.released, vi.getTimerCount()]).toEqual([2, 0, 0]);
});

it('lets a key go on while another waits for its grant', async () => {
  const log = recorder();
  const limit = (key) => new CustomLimit(() => sleep(key === 'a' ? 900 : 0, () => {}));
  await settle(run(['a', 'b'], 1, log.task, { perKey: { key: identity, limit } }));
  expect(Object.fromEntries(log.starts)).toEqual({ b: 50, a: 900 });
});

it('asks for no more grants than it has slots for, however many keys are ready', async () => {
  const { limit, counts } = remote(Infinity, { delay: 2 });
  await settle(run(numbers(100), 3, () => sleep(100), { perKey: { key: identity, limit: () => limit } }));
  expect(counts).toEqual({ asked: 100, granted: 100, released: 100 });
});

it('gives its grant to a value of another key that outranks the one it was asked for', async () => {
  const { limit, counts } = remote(1, { delay: 20 });
  const log = recorder(1);
  const input = new Subject();
  const options = { priority: identity, perKey: { key: identity, limit: 1 } };
  watch(drain(input.pipe(mergeBounded(limit, log.task, options))));
  for (const value of [1, 2]) input.next(value);
  await advance(100);
  expect([Object.fromEntries(log.starts), counts.asked]).toEqual([{ 2: 20, 1: 40 }, 2]);
});

it('does not hang an ordered stage whose later streaming task holds the grant that a retry needs', async () => {
  const task = (n, { attempt }) => (n === 0 && attempt === 1 ? Promise.reject() : fromPull([n, n, n]));
  const { value } = await settle(run([0, 1], remote(1).limit, task, { ordered: true, retry: () => 10 }));
  expect(value).toEqual([0, 0, 0, 1, 1, 1]);
});

describe('a rate that is granted from outside', () => {
  it('is asked after the semaphores', async () => {
    const rate = remoteRate('a', () => 1);
    await settle(run([1], [rate.limit, remote(1, { delay: 300, name: 'z' }).limit], async () => {}));
    expect(rate.turns).toEqual([{ at: 301, used: true }]);
  });

  it('gives back a turn while another keeps it waiting, and asks again', async () => {
    const rate = remoteRate('a', () => 1);
    await settle(run([1], [rate.limit, remoteRate('b', () => 200).limit], async () => {}));
    expect(rate.turns).toEqual([
      { at: 1, used: false },
      { at: 202, used: true },
    ]);
  });

  it('is not starved beside another although both are always slow, and renews a stale turn', async () => {
    const rates = [remoteRate('a', () => 80), remoteRate('b', () => 80)];
    const { value } = await settle(
      run(
        [1],
        rates.map(({ limit }) => limit),
        async () => time(),
      ),
    );
    expect(value).toEqual([400]);
    for (const { turns, renewals } of rates)
      expect([turns.map(({ used }) => used), renewals]).toEqual([[false, true], [400]]);
  });

  it('has its turn renewed without a second grant of a semaphore', async () => {
    const { limit, counts } = remote(1);
    const rates = [remoteRate('a', () => 80), remoteRate('b', () => 80)];
    const { state } = await settle(run([1], [limit, ...rates.map((rate) => rate.limit)], async () => {}));
    expect([state, rates[0].renewals.length, counts.released]).toEqual(['resolved', 1, counts.asked]);
  });

  it('has a fresh turn left alone, however old the grant of a semaphore is', async () => {
    const rate = remoteRate('a', () => 30);
    const limits = [rate.limit, ...['a', 'b'].map((name) => remote(1, { delay: 30, name }).limit)];
    const { value } = await settle(run([1], limits, async () => time()));
    expect([value, rate.renewals]).toEqual([[90], []]);
  });
});

it("does not keep the stage's grant for a key that its own limit blocks", async () => {
  const log = recorder();
  const limit = (key) => new CustomLimit(() => sleep(key === 'a' ? 900 : 0, () => {}), { name: 'z' });
  watch(run(['a', 'b'], remote(1).limit, log.task, { perKey: { key: identity, limit } }));
  await advance(1000);
  expect(log.values).toEqual(['b', 'a']);
  expect(log.times[0]).toBeLessThan(60);
});

it('refuses an acquire that is no function', () => {
  expect(() => new CustomLimit({})).toThrow('CustomLimit: acquire must be a function, but got an object.');
});
