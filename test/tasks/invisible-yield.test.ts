import {
  concatMap,
  defer,
  EMPTY,
  expand,
  from,
  map,
  mergeMap,
  of,
  range,
  repeat,
  retry,
  startWith,
  Subject,
  tap,
  withLatestFrom,
} from 'rxjs';
import { bufferBounded, bufferDrain, collect, drain, fromPull, mergeBounded, unpaced } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { counter, numbers } from '../helpers.js';
import { SOURCES, STAGES, subscribed, workClock } from './forms.js';

const SHORT_INNERS = {
  'an array': (length) => fromPull(numbers(length, 1)),
  'a generator': (length) =>
    fromPull(function* () {
      yield* numbers(length, 1);
    }),
  'a task stage': (length) => fromPull(numbers(length, 1)).pipe(mergeBounded(1, (n) => [n])),
};

/** Gives the last value that `inner` sends while it is being subscribed, or nothing if it sends none. */
const latestOf = (inner) => of(0).pipe(withLatestFrom(inner.pipe(unpaced()), (_, latest) => latest));

describe.each(Object.entries(SHORT_INNERS))('a short inner that reads %s', (_, inner) => {
  it.each([1, 2, 3, 8, 20])(
    'gives all of its %d values at once, wherever the sink yields',
    async (length) => {
      const work = workClock(1);
      const results = fromPull(counter(100)).pipe(mergeMap(() => (work(), latestOf(inner(length)))));
      expect(await collect(results)).toEqual(Array(100).fill(length));
    },
  );

  it('is not cut short by a yield that falls due half-way through it', async () => {
    const work = workClock(1);
    const results = fromPull(counter(30)).pipe(mergeMap(() => latestOf(inner(7).pipe(tap(work)))));
    expect(await collect(results)).toEqual(Array(30).fill(7));
  });

  it('gives its values at once when it is one Observable, subscribed many times', async () => {
    const work = workClock(1);
    const shared = inner(3);
    const results = fromPull(counter(100)).pipe(mergeMap(() => (work(), latestOf(shared))));
    expect(await collect(results)).toEqual(Array(100).fill(3));
  });

  describe.each(SOURCES)('below %s', (_, source) => {
    it.each(STAGES)('gives its values at once inside a task of %s', async (_, stage) => {
      const work = workClock(1);
      const results = source(numbers(200)).pipe(stage(4, () => (work(), latestOf(inner(3)))));
      expect(await collect(results)).toEqual(Array(200).fill(3));
    });
  });
});

describe('short inners in bulk', () => {
  it('lose nothing in 300,000 tasks', async () => {
    const work = workClock(1 / 256);
    const task = (n) => (work(), of(n).pipe(withLatestFrom(fromPull(['cfg']).pipe(unpaced()))));
    expect((await collect(fromPull(counter(300_000)).pipe(mergeBounded(4, task)))).length).toBe(300_000);
  });

  it.each([
    ['an unpaced source', () => range(0, 50_000)],
    ['a paced source', () => fromPull(counter(50_000))],
  ])('let concatMap pass 50,000 values of %s to a sink, and complete', async (_, source) => {
    const work = workClock(1 / 256);
    let delivered = 0;
    const signal = AbortSignal.timeout(10_000);
    await drain(source().pipe(concatMap((n) => fromPull([n]))), () => (work(), void delivered++), { signal });
    expect(delivered).toBe(50_000);
  });

  it('let concatMap pass 50,000 values without a sink', () => {
    const { values, completed } = subscribed(range(0, 50_000).pipe(concatMap((n) => fromPull([n]))));
    expect([values.length, completed]).toEqual([50_000, true]);
  });

  it('never make concatMap queue an unpaced source', async () => {
    const work = workClock(1);
    let queued = 0;
    let mostQueued = 0;
    await drain(
      range(0, 500).pipe(
        tap(() => (mostQueued = Math.max(mostQueued, ++queued))),
        concatMap((n) => (work(), queued--, fromPull([n]))),
      ),
    );
    expect(mostQueued).toBe(1);
  });
});

describe('a loop that never waits for the event loop', () => {
  const LAPS = 2000;

  /**
   * Aborts at the event loop's next turn. `lap` takes a millisecond, and the loop must call it each time
   * round and stop after `LAPS`, so that one that cannot be aborted fails the test and does not freeze it.
   */
  async function expectAbortable(loop: (lap: () => number) => unknown) {
    const work = workClock(1);
    const controller = new AbortController();
    let laps = 0;
    setImmediate(() => controller.abort('stop'));
    const outcome = await drain(
      defer(() => loop(() => (work(), ++laps))),
      undefined,
      { signal: controller.signal },
    ).then(
      () => 'completed',
      (error) => error,
    );
    expect(outcome).toBe('stop');
    expect(laps).toBeLessThan(LAPS / 4);
  }

  /** Sends each result of `operator` back to its input. */
  const feedBack = (operator, lap) => {
    const inputs = new Subject<number>();
    return inputs.pipe(
      startWith(0),
      operator,
      tap(() => (lap() < LAPS ? inputs.next(0) : inputs.complete())),
    );
  };

  describe.each(STAGES)('through %s', (_, stage) => {
    it.each([
      ['an unpaced source', () => of(1)],
      ['a paced source', () => fromPull([1])],
    ])('can be aborted when it repeats %s', (_, source) =>
      expectAbortable((lap) =>
        source().pipe(
          stage(1, async () => lap()),
          repeat(LAPS),
        ),
      ),
    );

    it('can be aborted when it repeats a task that emits nothing', () =>
      expectAbortable((lap) =>
        of(1).pipe(
          stage(1, () =>
            from(Promise.resolve()).pipe(
              map(lap),
              mergeMap(() => EMPTY),
            ),
          ),
          repeat(LAPS),
        ),
      ));

    it('can be aborted when it retries a failure', () =>
      expectAbortable((lap) =>
        of(1).pipe(
          stage(1, () => Promise.reject(lap())),
          retry(LAPS),
        ),
      ));

    it.each([
      ['asynchronous', async (n) => n],
      ['synchronous', (n) => [n]],
    ])('can be aborted when a Subject feeds the results of %s tasks back', (_, task) =>
      expectAbortable((lap) => feedBack(stage(2, task), lap)),
    );
  });

  it.each([
    ['bufferBounded', () => bufferBounded(4)],
    ['bufferDrain', () => bufferDrain(1)],
  ])('can be aborted when a Subject feeds the output of %s back', (_, buffer) =>
    expectAbortable((lap) => feedBack(buffer(), lap)),
  );

  it('can be aborted when it repeats a promise', () =>
    expectAbortable((lap) => fromPull(async () => lap()).pipe(repeat(LAPS))));

  it('can be aborted when it makes a new source of a promise each time', () =>
    expectAbortable((lap) => defer(() => fromPull(Promise.resolve(lap()))).pipe(repeat(LAPS))));

  describe.each(Object.entries(SHORT_INNERS))(
    'of stock operators around a short inner that reads %s',
    (_, inner) => {
      it('can be aborted when repeat drives it', () =>
        expectAbortable((lap) =>
          inner(1).pipe(
            mergeMap(async () => lap()),
            repeat(LAPS),
          ),
        ));

      it('can be aborted when expand drives it, one step at a time', () =>
        expectAbortable((lap) =>
          of(0).pipe(expand(() => (lap() < LAPS ? inner(1).pipe(mergeMap(async (n) => n)) : EMPTY), 1)),
        ));
    },
  );
});
