import { EMPTY, filter, map, of, range, repeat, retry, take } from 'rxjs';
import {
  bufferBounded,
  bufferDrain,
  collect,
  drain,
  expandBounded,
  fromPausable,
  fromPull,
  mergeBounded,
} from 'rx-sluice';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { nextTurn, startTimer } from '../../src/core/clock.js';
import { advance, counter, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

describe('timers', () => {
  useVirtualTime();

  it.each([0, 2 ** 31 - 1, 2 ** 31, 2 ** 33 + 5])('fire after exactly %d ms', async (ms) => {
    const fired: number[] = [];
    startTimer(ms, () => fired.push(time()));
    await vi.runAllTimersAsync();
    expect(fired).toEqual([ms]);
  });

  it('round a fraction up', async () => {
    const fired: number[] = [];
    startTimer(1.2, () => fired.push(time()));
    await vi.runAllTimersAsync();
    expect(fired).toEqual([2]);
  });

  it('can be cancelled in the second leg of a long wait', async () => {
    const cancel = startTimer(2 ** 32, () => expect.unreachable());
    await advance(2 ** 31 + 10);
    cancel();
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe.each([
  ['Node', []],
  ['a browser', ['setImmediate']],
  ['a bare runtime', ['setImmediate', 'MessageChannel']],
])('the next turn in %s', (_, missing) => {
  it('comes after the microtasks, unless it is cancelled', async () => {
    for (const name of missing) vi.stubGlobal(name, undefined);
    const cancelled = vi.fn();
    let turned = false;
    nextTurn(cancelled)();
    const turn = new Promise((resolve) => nextTurn(() => resolve((turned = true))));
    await Promise.resolve();
    expect(turned).toBe(false);
    await turn;
    expect(cancelled).not.toHaveBeenCalled();
  });
});

describe('yielding', () => {
  /** A clock that only `work` moves, and the times at which the real event loop turned. */
  function busyClock(cost: number) {
    let now = 1000;
    let running = true;
    const turns: number[] = [now];
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    const turn = () => running && (turns.push(now), setImmediate(turn));
    setImmediate(turn);
    return {
      work: () => void (now += cost),
      longestSlice() {
        running = false;
        return Math.max(...[...turns, now].map((at, i, all) => at - (all[i - 1] ?? at)));
      },
      turns,
    };
  }

  const COUNT = 300;
  /** Values that are all queued before the first is worked on. */
  const queued = (stage) => {
    const source = range(COUNT).pipe(stage);
    return (work) => drain(source, (value) => ([value].flat()[0] === 0 ? Promise.resolve() : work()));
  };
  const runs = {
    'a source whose values are all filtered out': (work) =>
      drain(fromPull(counter(COUNT)).pipe(filter(work))),
    'an asynchronous source': (work) =>
      drain(
        fromPull(async function* () {
          yield* numbers(COUNT);
        }),
        work,
      ),
    'tasks that resolve at once': (work) =>
      drain(fromPull(counter(COUNT)).pipe(mergeBounded(4, async () => work()))),
    'a backlog of tasks': (work) => drain(range(COUNT).pipe(mergeBounded(4, async (n) => n > 4 && work()))),
    'keyed tasks': (work) =>
      drain(
        range(COUNT).pipe(
          mergeBounded(4, async (n) => n > 4 && work(), { perKey: { key: (n) => n, limit: 1 } }),
        ),
      ),
    'an expansion that emits nothing': (work) =>
      drain(
        of(0).pipe(expandBounded(1, (n) => (work(), [n]), { children: (n) => (n < COUNT ? [n + 1] : []) })),
      ),
    "a task's long array": (work) =>
      drain(
        of(0).pipe(
          mergeBounded(1, async () => 0),
          mergeBounded(1, () => numbers(COUNT)),
        ),
        work,
      ),
    'a promise that is repeated': (work) => drain(fromPull(async () => work()).pipe(repeat(COUNT))),
    'a rejection that is retried': (work) =>
      drain(fromPull(() => Promise.reject(work())).pipe(retry(COUNT))).catch(() => {}),
    'short iterables of tasks': (work) =>
      drain(fromPull(counter(COUNT / 50)).pipe(mergeBounded(1, () => counter(50))), work),
    'a full buffer': queued(bufferBounded(COUNT)),
    'queued batches': queued(bufferDrain(1)),
    'a pausable source': (work) =>
      drain(
        fromPausable((observer) => {
          let paused = false;
          const resume = () => {
            for (paused = false; !paused;) observer.next(0);
          };
          queueMicrotask(resume);
          return { pause: () => (paused = true), resume, stop: () => (paused = true) };
        }).pipe(take(COUNT)),
        work,
      ),
  };

  it.each(Object.entries(runs))('lets the event loop turn about every 10 ms beside %s', async (_, run) => {
    const clock = busyClock(1);
    await run(clock.work);
    expect(clock.longestSlice()).toBeLessThanOrEqual(25);
    expect(clock.turns.length).toBeLessThanOrEqual(COUNT / 10 + 3);
    expect(clock.turns.length).toBeGreaterThanOrEqual(COUNT / 12);
  });

  it("lets it turn inside a task's long iterable", async () => {
    const clock = busyClock(1);
    await drain(of(0).pipe(mergeBounded(1, () => counter(COUNT))), clock.work);
    expect(clock.longestSlice()).toBeLessThanOrEqual(25);
  });

  it('reads the clock seldom while steps are cheap, and still yields in time', async () => {
    const clock = busyClock(1 / 256);
    await drain(fromPull(counter(20_000)), clock.work);
    expect(vi.mocked(performance.now).mock.calls.length).toBeLessThan(500);
    expect(clock.longestSlice()).toBeLessThanOrEqual(11);
  });

  it.each([
    ['arrays', (n) => [n, n, n]],
    ['iterables', (n) => new Set([n, -1, -2])],
  ])('does not make an unpaced source queue behind tasks that give %s', async (_, task) => {
    const clock = busyClock(1);
    const results = range(COUNT).pipe(
      mergeBounded(1, task, { maxQueued: 2 }),
      filter(() => (clock.work(), true)),
    );
    expect(await collect(results)).toHaveLength(3 * COUNT);
    clock.longestSlice();
  });

  it("never holds back the outcome of a promise's first subscription", async () => {
    const clock = busyClock(20);
    const work = (n) => fromPull(async () => (clock.work(), n));
    const turns = await collect(
      range(5).pipe(
        mergeBounded(5, work),
        map(() => clock.turns.length),
      ),
    );
    clock.longestSlice();
    expect(turns).toEqual([1, 1, 1, 1, 1]);
  });

  it('does not happen under a bare subscribe', () => {
    const clock = busyClock(1);
    const source = counter(COUNT);
    fromPull(source)
      .pipe(mergeBounded(1, () => (clock.work(), EMPTY)))
      .subscribe();
    clock.longestSlice();
    expect(source.reads).toBe(COUNT);
  });

  it('lets an abort stop an endless synchronous source', async () => {
    const controller = new AbortController();
    setImmediate(() => controller.abort('stop'));
    await expect(
      drain(
        fromPull([1]).pipe(
          repeat(1),
          mergeBounded(1, () => counter()),
        ),
        undefined,
        controller,
      ),
    ).rejects.toBe('stop');
  });

  describe('on a fake clock', () => {
    useVirtualTime();

    it('never delays an idle pipeline, and leaves no timer', async () => {
      const run = watch(collect(fromPull(counter(50)).pipe(mergeBounded(1, () => sleep(20)))));
      await advance(1000);
      expect(run.at).toBe(1000);
      expect(vi.getTimerCount()).toBe(0);
      expect((await settle(collect(fromPull([1])))).value).toEqual([1]);
    });
  });
});
