import { collect, CustomLimit, drain, fromPull, mergeBounded, Semaphore, withPermit } from 'rx-sluice';
import { identity, of, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { advance, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { hold, recorder } from './helpers.js';

useVirtualTime();

/** A custom limit over `size` places that are `delay` ms away. `held` has the weight of each open grant. */
function grantor(size, delay, name?) {
  const [places, asked, held] = [new Semaphore(size), [], []];
  const limit = new CustomLimit(
    async ({ weight, signal }) => {
      asked.push(time());
      await sleep(delay);
      const permit = await places.acquire({ weight, signal });
      held.push(weight);
      return () => (held.splice(held.indexOf(weight), 1), permit.release());
    },
    { name },
  );
  return { limit, places, asked, held };
}

const run = (values, limit, task, options?) =>
  collect(fromPull(values).pipe(mergeBounded(limit, task, options)));

/** A stage in which the highest value goes first. */
function ranked(limit, task, options = {}) {
  const input = new Subject();
  const result = watch(collect(input.pipe(mergeBounded(limit, task, { priority: identity, ...options }))));
  return { input, result };
}

/** Queues `count` holders of `ms` each. */
function occupy(limit, count, ms) {
  for (const _ of numbers(count)) void limit.run(() => sleep(ms));
}

describe('several custom limits', () => {
  const logging = (log, id, name?) => new CustomLimit(async () => (log.push(id), () => {}), { name });

  it.each(['abc', 'acb', 'bac', 'bca', 'cab', 'cba'])(
    'are asked in the order of their names, when made and listed as %s',
    async (names) => {
      const log = [];
      const limits = [...names].map((name) => logging(log, name, name));
      await settle(run([1], limits, async () => {}));
      expect(log.join('')).toBe('abc');
    },
  );

  it.each([undefined, 'db'])('are asked in one order by every stage if all are named %s', async (name) => {
    const log = [];
    const [a, b, c] = [...'abc'].map((id) => logging(log, id, name));
    const orders = new Set();
    for (const limits of [
      [a, b, c],
      [c, b, a],
      [b, c, a],
    ]) {
      await settle(run([1], limits, async () => {}));
      orders.add(log.splice(0).join(''));
    }
    expect([...orders].map((order) => order.length)).toEqual([3]);
  });

  it('do not starve a task although they are never free at the same moment', async () => {
    const [a, b] = [grantor(1, 1, 'a'), grantor(1, 1, 'b')];
    watch(run(numbers(30), a.places, () => sleep(200)));
    await advance(100);
    watch(run(numbers(30), b.places, () => sleep(200)));
    const { value } = await settle(run([1], [a.limit, b.limit], async () => [time(), ...a.held, ...b.held]));
    expect(value).toEqual([[expect.any(Number), 1, 1]]);
    expect(value[0][0]).toBeLessThan(1500);
    expect([a.held, b.held]).toEqual([[], []]);
  });

  it('neither deadlock nor fail stages that keep their grants, when every answer is slow', async () => {
    const all = [...'abc'].map((name) => grantor(1, 80, name));
    const [a, b, c] = all.map(({ limit }) => limit);
    const log = recorder(70);
    const stages = [
      [a, b, c],
      [c, b, a],
      [b, a, c],
    ].map((limits) => run(numbers(4), limits, log.task));
    expect((await settle(Promise.all(stages))).value).toEqual(Array(3).fill(numbers(4)));
    expect([log.peak, all.flatMap(({ held }) => held), vi.getTimerCount()]).toEqual([1, [], 0]);
  });

  it('fail no value with the abort of a request that was withdrawn to begin again', async () => {
    const [a, b, c] = [grantor(1, 1, 'a'), grantor(1, 1, 'b'), grantor(1, 1, 'c')];
    occupy(b.places, 1, 100);
    occupy(c.places, 1, 500);
    const { value } = await settle(run([1], [a.limit, b.limit, c.limit], async () => time()));
    expect([value, a.held, b.held, c.held]).toEqual([[500], [], [], []]);
  });

  it('get back the grants that a task has kept when one of them is paused', async () => {
    const [a, b] = [grantor(1, 80, 'a'), grantor(1, 80, 'b')];
    const started = watch(run([1], [a.limit, b.limit], async () => [...a.held, ...b.held]));
    await advance(300);
    occupy(b.places, 1, 1700);
    await advance(700);
    expect(a.held).toEqual([1]);
    b.limit.pause(500);
    await advance();
    expect(a.held).toEqual([]);
    await advance(2000);
    expect([started.value, a.held, b.held]).toEqual([[[1, 1]], [], []]);
  });

  it('do not deadlock a task that gave up a grant at a pause with one that has kept it since', async () => {
    const [a, b] = [grantor(1, 80, 'a'), grantor(1, 80, 'b')];
    const first = run([1], [a.limit, b.limit], async (n) => n);
    await advance(300);
    occupy(b.places, 1, 3000);
    await advance(700);
    b.limit.pause(10);
    await advance(20);
    // The slow limit in the middle costs it its grants twice, so it keeps the first while it waits for the last.
    const second = run([2], [a.limit, grantor(1, 80, 'ab').limit, b.limit], async (n) => n);
    const { value } = await settle(Promise.all([first, second]));
    expect([value, a.held, b.held]).toEqual([[[1], [2]], [], []]);
  });

  it('get their grants back at once when a later one refuses', async () => {
    const first = grantor(1, 5, 'a');
    const second = new CustomLimit(() => Promise.reject('no'), { name: 'b' });
    const { error, at } = await settle(run([1], [first.limit, second], () => expect.unreachable()));
    expect([error, at, first.asked, first.held]).toEqual(['no', 5, [0], []]);
  });
});

it('tells the grantor the weight of a permit that is taken by hand', async () => {
  const { limit, held } = grantor(5, 10);
  expect((await settle(limit.run(() => [...held], { weight: 3 }))).value).toEqual([3]);
});

describe('the signal of a request', () => {
  it('does not abort once the grant has come', async () => {
    const signals = [];
    const limit = new CustomLimit(async ({ signal }) => (signals.push(signal), () => {}));
    await settle(run([1, 2], limit, () => sleep(5)));
    expect(signals.map(({ aborted }) => aborted)).toEqual([false, false]);
  });

  it('spares the grantor a request that is cancelled in the same tick', async () => {
    const { limit, asked } = grantor(1, 5);
    hold(limit, []).unsubscribe();
    await advance(100);
    expect(asked).toEqual([]);
  });
});

describe('a local limit beside a custom one', () => {
  it('is left to others while withPermit asks', async () => {
    const [lock, starts] = [new Semaphore(1), []];
    hold([lock, grantor(1, 20).limit], starts);
    await advance(10);
    expect(lock.available).toBe(1);
    await advance(10);
    expect(starts).toEqual([20]);
  });

  it('serves those who come back with a grant first, in the order in which they come', async () => {
    const lock = new Semaphore(1);
    const log = recorder(1);
    for (const delay of [10, 20, 30]) watch(run([delay], [lock, grantor(1, delay).limit], log.task));
    await advance(1);
    occupy(lock, 5, 39);
    await advance(500);
    expect(log.starts).toEqual([
      [10, 40],
      [20, 41],
      [30, 42],
    ]);
  });

  it('stops a task that had kept it, if it is paused before the grant comes', async () => {
    const [lock, { limit, held }] = [new Semaphore(1), grantor(1, 10)];
    const started = watch(run([1], [lock, limit], async () => time()));
    await advance(1);
    occupy(lock, 1, 199);
    await advance(204);
    expect(lock.available).toBe(0);
    lock.pause(795);
    await advance(100);
    expect([held, lock.available]).toEqual([[], 1]);
    await advance(1000);
    expect(started.value).toEqual([1010]);
  });

  it('goes back to its other users when the custom limit that a task has kept it for is paused', async () => {
    const [lock, { limit, places, held }] = [new Semaphore(1), grantor(1, 10)];
    const started = watch(run([1], [lock, limit], async () => [time(), lock.available, ...held]));
    await advance(1);
    occupy(lock, 1, 199);
    await advance(99);
    occupy(places, 1, 900);
    await advance(200);
    const other = watch(lock.run(time));
    await advance(100);
    limit.pause(500);
    await advance(1000);
    expect([other.value, started.value, held, lock.available]).toEqual([400, [[1000, 0, 1]], [], 1]);
  });

  it('is not kept by a task that lost its grant only to a pause', async () => {
    const lock = new Semaphore(1);
    const started = watch(run([1], [lock, grantor(1, 10).limit], async () => time()));
    await advance(5);
    lock.pause(195);
    await advance(200);
    expect(lock.available).toBe(1);
    await advance(5);
    expect(started.value).toEqual([210]);
  });

  it('fails a value that can never fit, and asks nothing for it', async () => {
    const { limit, asked } = grantor(1, 10);
    const limits = [new Semaphore(5).weighed(identity), limit];
    const { value } = await settle(run([6, 5], limits, async (n) => n, { settle: true }));
    expect(value).toEqual([
      { ok: false, input: 6, error: expect.any(RangeError) },
      { ok: true, input: 5, value: 5 },
    ]);
    expect(asked).toEqual([0]);
  });

  it('fails a value that stops fitting while it asks, and gives back its grant', async () => {
    const [bytes, { limit, held }] = [new Semaphore(5), grantor(1, 10)];
    const result = watch(run([5], [bytes.weighed(identity), limit], () => expect.unreachable()));
    await advance(5);
    bytes.resize(4);
    await advance(5);
    expect([result.error, held, bytes.available]).toEqual([expect.any(RangeError), [], 4]);
  });
});

describe('a value that outranks the one that waits', () => {
  it('runs under a grant of its own weight', async () => {
    const [bytes, calls] = [grantor(10, 10, 'bytes'), grantor(10, 10, 'calls')];
    const task = async (n) => [n, ...bytes.held];
    const { input, result } = ranked([bytes.limit.weighed(identity), calls.limit], task);
    input.next(2);
    await advance(15);
    input.next(7);
    input.complete();
    await advance(200);
    expect([result.value, bytes.held, calls.held]).toEqual([
      [
        [7, 7],
        [2, 2],
      ],
      [],
      [],
    ]);
  });

  it('waits at a local limit only for its own weight', async () => {
    const [bytes, log] = [new Semaphore(10), recorder()];
    void bytes.run(() => sleep(500), { weight: 5 });
    const { input } = ranked([bytes.weighed((n) => 10 - n), grantor(5, 10).limit], log.task);
    input.next(1);
    await advance(100);
    input.next(9);
    await advance(1000);
    expect(log.starts).toEqual([
      [9, 110],
      [1, 510],
    ]);
  });

  it("does not run under the grant of another key's limit", async () => {
    const own = { 1: grantor(1, 10, 'z'), 2: grantor(1, 10, 'z') };
    const task = async (n) => [n, own[1].held.length, own[2].held.length];
    const perKey = { key: identity, limit: (n) => own[n].limit };
    const { input, result } = ranked([1, grantor(5, 10, 'a').limit], task, { perKey });
    input.next(1);
    await advance(15);
    input.next(2);
    input.complete();
    await advance(500);
    expect(result.value).toEqual([
      [2, 0, 1],
      [1, 1, 0],
    ]);
  });

  it('takes over a rejection as it would a grant, so that the error is not lost', async () => {
    let asked = 0;
    const limit = new CustomLimit(async () => (await sleep(10), asked++ ? () => {} : Promise.reject('no')));
    const options = { perKey: { key: identity, limit: 1 }, settle: true };
    const { input, result } = ranked(limit, async (n) => n, options);
    for (const n of [1, 2]) input.next(n);
    input.complete();
    await advance(100);
    expect(result.value).toEqual([
      { ok: false, input: 2, error: 'no' },
      { ok: true, input: 1, value: 1 },
    ]);
  });
});

describe("a key's custom limit", () => {
  /** Sends one key's value twice, with a long rest and other keys between, and counts its limits. */
  async function limitsMade(delay, meanwhile) {
    const [input, made] = [new Subject(), []];
    const limit = (key) => {
      if (key !== 'a') return 1;
      made.push(grantor(1, delay).limit);
      return made.at(-1);
    };
    watch(drain(input.pipe(mergeBounded(4, () => sleep(10), { perKey: { key: identity, limit } }))));
    input.next('a');
    await advance(delay + 5);
    meanwhile(made[0]);
    await advance(1000);
    for (const key of numbers(200)) input.next(key);
    await advance(1000);
    input.next('a');
    await advance(1000);
    return made.length;
  }

  it.each([1, 80])('is forgotten once it is idle, after an answer that took %i ms', async (delay) => {
    expect(await limitsMade(delay, () => {})).toBe(2);
  });

  it('is remembered while it is paused', async () => {
    expect(await limitsMade(1, (limit) => limit.pause())).toBe(1);
  });
});

it('reads no further ahead in an ordered stage for a retry whose grant comes promptly', async () => {
  const { limit, places } = grantor(5, 10);
  // An answer that was slow once must not count for ever.
  void places.run(() => sleep(100), { weight: 5 });
  await settle(drain(of(0).pipe(withPermit(limit))));
  let [read, readBeforeRetry] = [0, NaN];
  function* rows() {
    while (read < 1000) yield read++;
  }
  const task = (n, { attempt }) => {
    if (n === 1) return fromPull(rows());
    readBeforeRetry = read;
    return attempt === 1 ? Promise.reject() : of(-1);
  };
  const { value } = await settle(run([0, 1], [2, limit], task, { ordered: true, retry: () => 100 }));
  expect(value).toEqual(numbers(1001, -1));
  expect(readBeforeRetry).toBeGreaterThan(0);
  expect(readBeforeRetry).toBeLessThan(100);
});
