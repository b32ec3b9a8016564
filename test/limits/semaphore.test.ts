import { getEventListeners } from 'node:events';
import { Semaphore } from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { gateOf } from '../../src/limits/limit-set.js';
import { advance, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const states = (waits) => waits.map((wait) => wait.state);

describe('acquire', () => {
  it('grants one permit after one was released twice', async () => {
    const lock = new Semaphore(1);
    const permit = await lock.acquire();
    permit.release();
    permit.release();
    const waits = [watch(lock.acquire()), watch(lock.acquire())];
    await advance();
    expect(states(waits)).toEqual(['resolved', 'pending']);
    expect([lock.available, lock.waiting]).toEqual([0, 1]);
  });

  it('serves plain waiters and others in the one order, and counts each once', async () => {
    const lock = new Semaphore(1);
    const { signal } = new AbortController();
    const held = lock.tryAcquire();
    const seen = [];
    const waits = [{}, {}, { signal }, {}, {}].map(async (options, i) => {
      const { release } = await lock.acquire(options);
      seen.push([i, lock.waiting, lock.available]);
      release();
      release();
    });
    const gate = gateOf(lock);
    expect(gate.queue.toArray().reduce((sum, { waiters }) => sum + waiters, 0)).toBe(5);
    held.release();
    await Promise.all(waits);
    expect(gate.turns).toBe(5);
    expect(seen).toEqual(numbers(5).map((i) => [i, 4 - i, 0]));
    expect(lock.available).toBe(1);
  });

  it('gives a permit that is disposable and whose release needs no this', async () => {
    const pool = new Semaphore(2);
    const [first, { release }] = [await pool.acquire(), await pool.acquire()];
    first[Symbol.dispose]();
    expect(pool.available).toBe(1);
    release();
    expect(pool.available).toBe(2);
  });

  it('never lets a light request overtake a heavy one', async () => {
    const pool = new Semaphore(3);
    const held = await pool.acquire({ weight: 2 });
    const waits = [watch(pool.acquire({ weight: 3 })), watch(pool.acquire())];
    await advance();
    expect(states(waits)).toEqual(['pending', 'pending']);
    expect(pool.tryAcquire()).toBeUndefined();
    held.release();
    await advance();
    expect(states(waits)).toEqual(['resolved', 'pending']);
  });

  it('serves every waiter that one release makes room for', async () => {
    const pool = new Semaphore(3);
    const held = await pool.acquire({ weight: 3 });
    const waits = numbers(4).map(() => watch(pool.acquire()));
    held.release();
    await advance();
    expect(states(waits)).toEqual(['resolved', 'resolved', 'resolved', 'pending']);
  });

  it('grants a weight of 0 when it is full', async () => {
    const lock = new Semaphore(1);
    await lock.acquire();
    (await lock.acquire({ weight: 0 })).release();
    expect(lock.available).toBe(0);
  });

  it('never waits if its size is Infinity', async () => {
    const open = new Semaphore(Infinity);
    await open.acquire({ weight: 2 ** 40 });
    expect(open.available).toBe(Infinity);
  });

  it('refuses a weight above the size at once, and names the semaphore', async () => {
    const pool = new Semaphore(2, { name: 'disk' });
    const error = new RangeError('Semaphore "disk": weight must be at most its size of 2, but got 3.');
    await expect(pool.acquire({ weight: 3 })).rejects.toStrictEqual(error);
    await expect(pool.run(() => 1, { weight: 3 })).rejects.toStrictEqual(error);
    expect(() => pool.tryAcquire({ weight: 3 })).toThrow(error);
    expect(pool.tryAcquire({ weight: 2 })).toBeDefined();
  });
});

describe('an aborted wait', () => {
  it('takes nothing if the signal had already aborted', async () => {
    const lock = new Semaphore(1);
    await expect(lock.acquire({ signal: AbortSignal.abort('no') })).rejects.toBe('no');
    expect(lock.available).toBe(1);
  });

  it('lets the lighter waiters behind it through', async () => {
    const pool = new Semaphore(2);
    const controller = new AbortController();
    await pool.acquire();
    const heavy = watch(pool.acquire({ weight: 2, signal: controller.signal }));
    const light = watch(pool.acquire());
    controller.abort('enough');
    await advance();
    expect([heavy.error, light.state, pool.waiting]).toEqual(['enough', 'resolved', 0]);
  });

  it('is not granted the room that another waiter on the same signal leaves', async () => {
    const pool = new Semaphore(2);
    const controller = new AbortController();
    await pool.acquire();
    const waits = [2, 1].map((weight) => watch(pool.acquire({ weight, signal: controller.signal })));
    controller.abort();
    await advance();
    expect(states(waits)).toEqual(['rejected', 'rejected']);
    expect(pool.available).toBe(1);
  });

  it('does not take back a permit that was granted', async () => {
    const lock = new Semaphore(1);
    const controller = new AbortController();
    const held = await lock.acquire();
    const wait = watch(lock.acquire({ signal: controller.signal }));
    held.release();
    controller.abort();
    await advance();
    expect([wait.state, lock.available]).toEqual(['resolved', 0]);
  });

  it('shares one listener among waiters, and leaves none', async () => {
    const lock = new Semaphore(1);
    const { signal } = new AbortController();
    const all = Promise.all(numbers(50).map(() => lock.run(() => sleep(1), { signal })));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    expect((await settle(all)).at).toBe(50);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  it('keeps the stack flat when 20,000 waiters go at once', async () => {
    const pool = new Semaphore(2);
    const controller = new AbortController();
    await pool.acquire();
    const waits = numbers(20_000).map((i) => pool.acquire({ weight: i ? 1 : 2, signal: controller.signal }));
    controller.abort();
    expect((await Promise.allSettled(waits)).every(({ status }) => status === 'rejected')).toBe(true);
    expect([pool.available, pool.waiting]).toEqual([1, 0]);
  });
});

describe('run', () => {
  it('holds its weight until the function has settled', async () => {
    const pool = new Semaphore(3);
    const run = watch(pool.run(() => sleep(10, 'done'), { weight: 2 }));
    await advance(9);
    expect(pool.available).toBe(1);
    await advance(1);
    expect([run.value, pool.available]).toEqual(['done', 3]);
  });

  it.each([
    ['rejects', () => Promise.reject(undefined)],
    [
      'throws',
      () => {
        throw undefined;
      },
    ],
  ])('gives the permit back when the function %s', async (_, fn) => {
    const lock = new Semaphore(1);
    await expect(lock.run(fn)).rejects.toBeUndefined();
    expect(lock.available).toBe(1);
  });

  it('never calls the function once the signal has aborted, even after the grant', async () => {
    const lock = new Semaphore(1);
    const controller = new AbortController();
    const fn = vi.fn();
    const run = lock.run(fn, { signal: controller.signal });
    controller.abort('late');
    await expect(run).rejects.toBe('late');
    expect(fn).not.toHaveBeenCalled();
    expect(lock.available).toBe(1);
  });

  it('waits for a function that was running when the signal aborted', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 5);
    const run = new Semaphore(1).run(() => sleep(10, 'done'), { signal: controller.signal });
    expect(await settle(run)).toMatchObject({ value: 'done', at: 10 });
  });
});

describe('resize', () => {
  it('serves waiters when it grows', async () => {
    const pool = new Semaphore(1);
    const waits = numbers(4).map(() => watch(pool.acquire()));
    pool.resize(3);
    await advance();
    expect(states(waits)).toEqual(['resolved', 'resolved', 'resolved', 'pending']);
  });

  it('takes no permit back when it shrinks, and grants none until enough have returned', async () => {
    const pool = new Semaphore(3);
    const permits = numbers(3).map(() => pool.tryAcquire());
    pool.resize(2);
    expect(pool.available).toBe(0);
    permits[0].release();
    expect(pool.tryAcquire()).toBeUndefined();
    permits[1].release();
    expect(pool.tryAcquire()).toBeDefined();
  });

  it('rejects the waiters that a shrink leaves too heavy, and serves those behind them', async () => {
    const pool = new Semaphore(4);
    await pool.acquire();
    const waits = [4, 1, 2, 3].map((weight) => watch(pool.acquire({ weight })));
    pool.resize(2);
    await advance();
    expect(states(waits)).toEqual(['rejected', 'resolved', 'pending', 'rejected']);
    expect(waits[0].error).toStrictEqual(
      new RangeError('Semaphore: weight must be at most its size of 2, but got 4.'),
    );
    pool.resize(1);
    await advance();
    expect([waits[2].state, pool.waiting]).toEqual(['rejected', 0]);
  });

  it('leaves a heavy permit alone that was granted after a wait', async () => {
    const pool = new Semaphore(3);
    const held = await pool.acquire();
    const wait = pool.acquire({ weight: 3 });
    held.release();
    await wait;
    pool.resize(1);
    expect(pool.available).toBe(0);
  });
});
