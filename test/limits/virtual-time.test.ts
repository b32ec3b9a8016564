import { NEVER, timer } from 'rxjs';
import { TestScheduler } from 'rxjs/testing';
import { AdaptiveLimit, fromPull, mergeBounded, RateLimit, Semaphore, Waves, withPermit } from 'rx-sluice';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { virtualTime } from '../../src/core/clock.js';
import { LimitClock } from '../../src/limits/limit-clock.js';
import { resumeHere } from '../../src/limits/resume.js';

const marbles = (test) => new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(test);
const letters = (text: string) => fromPull([...text]);

afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

describe('under TestScheduler.run', () => {
  it('a rate lets the second value through after its period', () =>
    marbles(({ expectObservable }) => {
      const spaced = letters('ab').pipe(mergeBounded(new RateLimit(1, 1000), (value) => [value]));
      expectObservable(spaced).toBe('a 999ms (b|)');
    }));

  it("a key's rate does so too", () =>
    marbles(({ expectObservable }) => {
      const perKey = { key: () => 'one', limit: () => new RateLimit(1, 1000) };
      expectObservable(letters('ab').pipe(mergeBounded(4, (value) => [value], { perKey }))).toBe(
        'a 999ms (b|)',
      );
    }));

  it.each([
    ['Semaphore', () => new Semaphore(1), 10],
    ['AdaptiveLimit', () => new AdaptiveLimit({ max: 1 }), 10],
    ['Waves', () => new Waves(1, 5), 15],
    ['RateLimit', () => new RateLimit(1, 30), 30],
  ])('a second and a third waiter get their turns at a %s', (_, make, turn) =>
    marbles(({ cold, expectObservable }) => {
      const limit = make();
      const task = (value) => cold('10ms (x|)', { x: value });
      expectObservable(letters('a').pipe(mergeBounded(limit, task))).toBe('10ms (a|)');
      expectObservable(letters('b').pipe(mergeBounded(limit, task))).toBe(`${turn + 10}ms (b|)`);
      expectObservable(task('c').pipe(withPermit(limit))).toBe(`${2 * turn + 10}ms (c|)`);
    }),
  );

  it('a resize wakes a stage', () =>
    marbles(({ cold, expectObservable }) => {
      const limit = new Semaphore(1);
      timer(7).subscribe(() => limit.resize(2));
      expectObservable(letters('ab').pipe(mergeBounded(limit, (x) => cold('x', { x })))).toBe('a 6ms b');
    }));

  it('a rate serves one test after another, though each clock starts at 0', () => {
    const rate = new RateLimit(1, 100);
    const spaced = letters('ab').pipe(mergeBounded(rate, (value) => [value]));
    marbles(({ expectObservable }) => expectObservable(spaced).toBe('a 99ms (b|)'));
    marbles(({ expectObservable }) => expectObservable(spaced).toBe('100ms a 99ms (b|)'));
  });

  it('a waiter is resumed once, by the timer, and not again by its microtask', async () => {
    const resumed = vi.fn();
    marbles(({ expectObservable }) => {
      resumeHere(resumed)();
      expectObservable(NEVER).toBe('');
    });
    expect(resumed).toHaveBeenCalledTimes(1);
    await Promise.resolve();
    expect(resumed).toHaveBeenCalledTimes(1);
  });
});

describe('virtual time', () => {
  it('is not found on the real clock', () => expect(virtualTime()).toBeUndefined());

  it('is the frame of a marble test', () => {
    let seen;
    marbles(() => void timer(42).subscribe(() => (seen = virtualTime())));
    expect(seen).toBe(42);
  });

  it('is the date in a zone of fakeAsync, and in no other zone', () => {
    vi.spyOn(Date, 'now').mockReturnValue(1234);
    vi.stubGlobal('Zone', { current: { get: (key) => key === 'FakeAsyncTestZoneSpec' } });
    expect(virtualTime()).toBe(1234);
    vi.stubGlobal('Zone', { current: { get: () => undefined } });
    expect(virtualTime()).toBeUndefined();
  });

  it('stands still if both kinds of timer are mocks, and is real if one is only spied on', () => {
    vi.stubGlobal('setTimeout', vi.fn(setTimeout));
    expect(virtualTime()).toBeUndefined();
    vi.stubGlobal('setInterval', vi.fn(setInterval));
    expect(virtualTime()).toBe(0);
  });
});

describe("a limit's clock", () => {
  /** Returns the function that fires the timer that was last set. */
  function fakeTimers() {
    let fire;
    vi.stubGlobal('setInterval', (callback) => void (fire = callback));
    return () => fire();
  }

  it.each([
    ['keeps its own time if a timer fires a little early', 1098, 1098],
    ['moves on to the time of a timer that fires long before it', 1097, 1100],
  ])('%s', (_, firesAt, expected) => {
    const now = vi.spyOn(performance, 'now').mockReturnValue(1000);
    const [clock, fire, called] = [new LimitClock(), fakeTimers(), vi.fn()];
    clock.at(1100, called);
    now.mockReturnValue(firesAt);
    fire();
    expect([called.mock.calls.length, clock.now()]).toEqual([1, expected]);
    now.mockReturnValue(firesAt + 5);
    expect(clock.now()).toBe(expected + 5);
  });

  it('neither jumps nor goes back when the clock beneath it changes', () => {
    const now = vi.spyOn(performance, 'now').mockReturnValue(1000);
    const clock = new LimitClock();
    const times = [clock.now()];
    marbles(() => {
      times.push(clock.now());
      timer(10).subscribe(() => times.push(clock.now()));
    });
    for (const reading of [5000, 5001, 3, 4]) {
      now.mockReturnValue(reading);
      times.push(clock.now());
    }
    expect(times).toEqual([1000, 1000, 1010, 1010, 1011, 1011, 1012]);
  });
});
