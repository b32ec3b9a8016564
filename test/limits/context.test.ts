import { AsyncLocalStorage } from 'node:async_hooks';
import {
  AdaptiveLimit,
  drain,
  fromPull,
  mergeBounded,
  RateLimit,
  Semaphore,
  Waves,
  withPermit,
} from 'rx-sluice';
import { defer, EMPTY } from 'rxjs';
import { afterEach, describe, expect, it } from 'vitest';
import { realm } from '../../src/core/realm.js';
import { advance, numbers, settle, sleep, useVirtualTime } from '../helpers.js';

useVirtualTime();

describe('a waiter resumes in its own async context', () => {
  const storage = new AsyncLocalStorage();
  afterEach(() => storage.disable());

  /** Runs `use` as three callers, and checks the context that each one's work sees. */
  async function expectOwnContexts(use, times = 1) {
    const seen = { a: [], b: [], c: [] };
    const runs = Object.keys(seen).map((name) =>
      storage.run(name, () => use(() => sleep(10, seen[name].push(storage.getStore())))),
    );
    expect((await settle(Promise.all(runs))).state).toBe('resolved');
    for (const [name, stores] of Object.entries(seen)) expect(stores).toEqual(Array(times).fill(name));
  }

  it('after acquire', () => {
    const lock = new Semaphore(1);
    return expectOwnContexts(async (work) => {
      const permit = await lock.acquire();
      await work();
      permit.release();
    });
  });

  it('in run', () => {
    const lock = new Semaphore(1);
    return expectOwnContexts((work) => lock.run(work));
  });

  describe.each([
    ['Semaphore', () => new Semaphore(1)],
    ['RateLimit', () => new RateLimit(1, 50)],
    ['Waves', () => new Waves(2, 50)],
    ['AdaptiveLimit', () => new AdaptiveLimit({ max: 2 })],
  ])('under a shared %s', (_, make) => {
    it('in withPermit', () => {
      const limit = make();
      return expectOwnContexts((work) => drain(defer(work).pipe(withPermit(limit))));
    });

    it('in a stage', () => {
      const limit = make();
      return expectOwnContexts((work) => drain(fromPull(numbers(4)).pipe(mergeBounded(limit, work))), 4);
    });

    it('in a stage, as the limit of a key', () => {
      const limit = make();
      const perKey = { key: (value) => value % 2, limit: () => limit };
      return expectOwnContexts(
        (work) => drain(fromPull(numbers(4)).pipe(mergeBounded(4, work, { perKey }))),
        4,
      );
    });
  });

  it('in a stage that a resize wakes', () => {
    const pool = new Semaphore(1);
    storage.run('resizer', () => sleep(5).then(() => pool.resize(12)));
    return expectOwnContexts((work) => drain(fromPull(numbers(4)).pipe(mergeBounded(pool, work))), 4);
  });
});

describe('the tracer of waits', () => {
  afterEach(() => void (realm().tracer = undefined));

  function trace() {
    const events = [];
    realm().tracer = (action, on) => {
      if (action !== 'acquire') return () => {};
      events.push(on.map(({ kind, name }) => `${kind} ${name}`).join());
      return () => events.push('ended');
    };
    return events;
  }

  describe.each([
    ['acquire', (lock, signal) => lock.acquire({ signal }).then((permit) => permit.release())],
    ['run', (lock, signal) => lock.run(() => {}, { signal })],
    [
      'withPermit',
      (lock, signal) => drain(defer(() => sleep(5)).pipe(withPermit(lock)), undefined, { signal }),
    ],
  ])('for %s', (_, use) => {
    it('hears nothing if there is no wait', async () => {
      const events = trace();
      await settle(use(new Semaphore(1)));
      expect(events).toEqual([]);
    });

    it.each(['granted', 'aborted'])('hears once of a wait that is %s', async (how) => {
      const lock = new Semaphore(1, { name: 'db' });
      const held = lock.tryAcquire();
      const controller = new AbortController();
      const events = trace();
      const run = use(lock, controller.signal).catch(() => {});
      expect(events).toEqual(['Semaphore db']);
      if (how === 'granted') held.release();
      else controller.abort();
      await advance();
      expect(events).toEqual(['Semaphore db', 'ended']);
      await settle(run);
      expect(events).toHaveLength(2);
    });
  });

  it('hears of every limit that withPermit waits for', () => {
    const lock = new Semaphore(1, { name: 'db' });
    lock.tryAcquire();
    const events = trace();
    EMPTY.pipe(withPermit([new AdaptiveLimit({ name: 'api' }), lock])).subscribe();
    expect(events).toEqual(['AdaptiveLimit api,Semaphore db']);
  });
});
