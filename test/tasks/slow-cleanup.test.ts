import { catchError, EMPTY, of, take, timeout } from 'rxjs';
import { collect, drain, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, never, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { SOURCES, STAGES, subscribed } from './forms.js';

useVirtualTime();

/** Work that is busy from its start until `cleanUp` has settled, and the tasks that leave it early. */
function workshop(cleanUp: () => Promise<unknown>) {
  let busy = 0;
  const begin = () => {
    shop.starts.push(time());
    shop.peak = Math.max(shop.peak, ++busy);
  };
  const end = async () => {
    await cleanUp();
    busy--;
  };
  const work = (signal: AbortSignal) => {
    begin();
    return sleep(1000, 'late', signal).finally(end);
  };
  async function* rows() {
    begin();
    try {
      yield await sleep(5, 'first');
      yield 'second';
    } finally {
      await end();
    }
  }
  const shop = {
    starts: [] as number[],
    peak: 0,
    'times out': () => fromPull(work).pipe(timeout(5)),
    'recovers from a timeout': () =>
      fromPull(work).pipe(
        timeout(5),
        catchError(() => EMPTY),
      ),
    'takes one row of many': () => fromPull(rows).pipe(take(1)),
    'has a stage of its own that times out': () =>
      of(0).pipe(
        mergeBounded(1, (_, { signal }) => work(signal)),
        timeout(5),
      ),
  };
  return shop;
}

const TASKS = [
  'times out',
  'recovers from a timeout',
  'takes one row of many',
  'has a stage of its own that times out',
];

describe.each(STAGES)('a slot of %s', (_, stage) => {
  describe.each(TASKS)('whose task %s', (task) => {
    const STARTS = numbers(20).map((n) => 55 * (n >> 1));

    it.each(SOURCES)('stays taken during the cleanup, below %s', async (_, source) => {
      const shop = workshop(() => sleep(50));
      const run = await settle(drain(source(numbers(20)).pipe(stage(2, shop[task], { settle: true }))));
      expect(shop).toMatchObject({ peak: 2, starts: STARTS });
      expect(run).toMatchObject({ state: 'resolved', at: 550 });
    });

    it('stays taken during the cleanup, without a sink', async () => {
      const shop = workshop(() => sleep(50));
      const seen = subscribed(fromPull(numbers(20)).pipe(stage(2, shop[task], { settle: true })));
      await advance(550);
      expect(shop).toMatchObject({ peak: 2, starts: STARTS });
      expect(seen.completed).toBe(true);
      expect(vi.getTimerCount()).toBe(0);
    });
  });

  it('does not hold back the result of a task that is cleaning up', async () => {
    const shop = workshop(() => sleep(50));
    const arrivals = [];
    const results = fromPull([1, 2]).pipe(stage(1, shop['takes one row of many']));
    await settle(drain(results, () => void arrivals.push(time())));
    expect(arrivals).toEqual([5, 60]);
  });

  it('leaves no timer when the consumer goes during a cleanup that never ends', async () => {
    const shop = workshop(never);
    const subscription = fromPull([1, 2])
      .pipe(stage(1, shop['times out'], { settle: true }))
      .subscribe();
    await advance(100);
    subscription.unsubscribe();
    await advance();
    expect(shop.starts).toEqual([0]);
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe.each(STAGES.filter(([name]) => name.includes('a number')))('a slot of %s', (_, stage) => {
  it.each(TASKS)('is freed after 5,000 ms if its task %s and the cleanup never ends', async (task) => {
    const shop = workshop(never);
    const seen = subscribed(fromPull(numbers(3)).pipe(stage(1, shop[task], { settle: true })));
    await advance(15_015);
    expect(shop.starts).toEqual([0, 5005, 10_010]);
    expect(seen.completed).toBe(true);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('is freed only once if the cleanup ends after those 5,000 ms', async () => {
    const shop = workshop(() => sleep(6000));
    await settle(drain(fromPull(numbers(4)).pipe(stage(1, shop['times out'], { settle: true }))));
    expect(shop.starts).toEqual([0, 5005, 10_010, 15_015]);
  });

  it('leaves no timer once a sink has given up on a cleanup that never ends', async () => {
    const shop = workshop(never);
    const run = watch(collect(fromPull([1]).pipe(stage(1, shop['takes one row of many'])), { grace: 100 }));
    await advance(105);
    expect(run).toMatchObject({ value: ['first'], at: 105 });
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('a permit', () => {
  it('is never freed while the cleanup goes on', async () => {
    const shop = workshop(() => sleep(60_000));
    const semaphore = new Semaphore(1);
    subscribed(fromPull([1, 2]).pipe(mergeBounded(semaphore, shop['times out'], { settle: true })));
    await advance(60_000);
    expect([shop.starts, semaphore.available]).toEqual([[0], 0]);
    await advance(60_010);
    expect([shop.starts, semaphore.available]).toEqual([[0, 60_005], 1]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('stays taken when the slot beside it is freed', async () => {
    const shop = workshop(never);
    const semaphore = new Semaphore(2);
    const subscription = fromPull(numbers(3))
      .pipe(mergeBounded([1, semaphore], shop['times out'], { settle: true }))
      .subscribe();
    await advance(60_000);
    expect([shop.starts, semaphore.available]).toEqual([[0, 5005], 0]);
    subscription.unsubscribe();
    expect(vi.getTimerCount()).toBe(0);
  });
});
