import { concat, EMPTY, finalize, from, map, NEVER, of, range, Subject, take, throwError, timer } from 'rxjs';
import { abortOn, collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  discards,
  never,
  numbers,
  settle,
  sleep,
  time,
  useVirtualTime,
} from '../helpers.js';

useVirtualTime();

const failAfter = (ms: number, error: unknown) => sleep(ms).then(() => Promise.reject(error));

// An option that never applies sends the same work down the general path, past the short cuts.
describe.each([
  ['mergeBounded', {}],
  ['mergeBounded with lanes', { retry: () => undefined }],
])('%s', (_, base) => {
  const run = (source, limit, task, options = {}, open = true) => {
    const onDiscard = discards();
    const lookahead = options.ordered ? (limit < Infinity ? limit : 1024) : 0;
    const settings = { onDiscard, ...base, ...(base.retry && { lookahead }), ...options };
    const consumer = manualConsumer(source.pipe(mergeBounded(limit, task, settings)), { open });
    return Object.assign(consumer, { lost: onDiscard.calls });
  };

  describe('slots', () => {
    it('emits results as they finish, and tells each task its index and attempt', async () => {
      const consumer = run(fromPull([30, 10, 10]), 2, (ms, { index, attempt }) =>
        sleep(ms, `${index}.${attempt}`),
      );
      await advance(30);
      expect(consumer).toMatchObject({ values: ['1.1', '2.1', '0.1'], state: 'completed', lost: [] });
    });

    it('uses the smallest of several numbers', () => {
      const source = counter();
      run(fromPull(source), [5, 2, 3], never);
      expect(source.reads).toBe(2);
    });

    it('keeps the slot of a result that waits for demand, whatever the lookahead', async () => {
      const source = counter();
      const consumer = run(fromPull(source), 3, async (n) => n, { lookahead: 5 }, false);
      await advance();
      expect(source.reads).toBe(3);
      consumer.open(2);
      await advance();
      expect([consumer.values, source.reads, consumer.violations]).toEqual([[0, 1], 5, []]);
    });

    it('starts no task under Infinity while a result waits for demand', () => {
      const source = counter(100);
      const consumer = run(
        fromPull(source),
        Infinity,
        (n) => (n < 5 ? NEVER : [n]),
        { lookahead: 50 },
        false,
      );
      expect(source.reads).toBe(6);
      consumer.open(1);
      expect(source.reads).toBe(7);
    });

    it.each([
      [2, undefined, 4],
      [2, 0, 2],
      [2, 5, 7],
      [Infinity, 3, 4],
      [Infinity, 0, 2],
      [Infinity, undefined, 1025],
    ])(
      'ordered, at a limit of %d and a lookahead of %s, reads %d behind a stuck first task',
      (limit, lookahead, reads) => {
        const source = counter(5000);
        run(fromPull(source), limit, (n) => (n ? [n] : NEVER), {
          ordered: true,
          ...(lookahead !== undefined && { lookahead }),
        });
        expect(source.reads).toBe(reads);
      },
    );

    it('ordered, holds nothing for later tasks that gave no result', () => {
      const source = counter(50);
      run(fromPull(source), 2, (n) => (n ? EMPTY : NEVER), { ordered: true });
      expect(source.reads).toBe(50);
    });

    it('runs a burst wider than its pool of spare jobs, and goes on afterwards', async () => {
      const source = concat(range(1500), timer(20).pipe(map(() => 1500)));
      const consumer = run(source, Infinity, async (n) => n);
      await advance(30);
      expect(consumer.values).toEqual(numbers(1501));
    });
  });

  describe('streaming tasks', () => {
    it('reads one value of each ahead, and serves them in turn', () => {
      const inners = [counter(), counter()];
      const consumer = run(
        fromPull([0, 1]),
        2,
        (n) => fromPull(inners[n]).pipe(map((i) => 'ab'[n] + i)),
        {},
        false,
      );
      expect(inners.map(({ reads }) => reads)).toEqual([1, 1]);
      for (let i = 0; i < 4; i++) consumer.open(1);
      expect(consumer.values).toEqual(['a0', 'b0', 'a1', 'b1']);
      consumer.unsubscribe();
      expect(inners.map(({ closed }) => closed)).toEqual([true, true]);
    });

    it('ordered, moves on to the waiting result of the next when a promise ends', async () => {
      const consumer = run(fromPull([0, 1]), 2, (n) => (n ? concat(fromPull('bc'), NEVER) : sleep(10, 'a')), {
        ordered: true,
      });
      await advance(10);
      expect(consumer.values).toEqual(['a', 'b', 'c']);
    });

    it('stops an endless synchronous one when the consumer has enough', async () => {
      for (const task of [() => range(Infinity), () => counter()]) {
        expect(await collect(of(0).pipe(mergeBounded(1, task, base), take(3)))).toEqual([0, 1, 2]);
      }
    });

    it('queues an unpaced one up to maxQueued, and then says what overflowed', () => {
      const fits = run(of(0), 1, () => range(3), { maxQueued: 2 }, false);
      fits.open();
      expect(fits).toMatchObject({ values: [0, 1, 2], state: 'completed' });
      const over = run(of(0), 1, () => range(4), { maxQueued: 2 }, false);
      expect(String(over.error)).toContain('has 2 values queued (maxQueued). They are results of one task');
      expect(over.lost).toEqual([[0, 'failed']]);
    });

    it('takes a thenable as a promise', async () => {
      const consumer = run(of(1), 1, (n) => ({ then: (resolve) => resolve(n) }));
      await advance();
      expect(consumer).toMatchObject({ values: [1], state: 'completed' });
    });

    it('names a result that is no input', () => {
      expect(String(run(of(1), 1, (n) => n, { name: 'parse' }).error)).toBe(
        `TypeError: mergeBounded "parse": a task's result must be an Observable, promise, array, iterable, async iterable or stream, but got 1.`,
      );
    });
  });

  describe('errors', () => {
    it("finishes its backlog before the source's error, unless failFast", async () => {
      const source = concat(
        of(1, 2),
        throwError(() => null),
      );
      const [patient, fast] = [false, true].map((failFast) =>
        run(source, 1, (n) => sleep(10, n), { failFast }),
      );
      expect(fast).toMatchObject({
        state: 'failed',
        values: [],
        lost: [
          [1, 'failed'],
          [2, 'failed'],
        ],
      });
      await advance(20);
      expect(patient).toMatchObject({ state: 'failed', error: null, values: [1, 2], lost: [] });
    });

    it("delivers the finished results before a task's error, and aborts the rest at once", async () => {
      const signals: AbortSignal[] = [];
      const tasks = [
        () => sleep(5, 'a'),
        () => concat(of('b'), timer(10).pipe(map(() => JSON.parse('{')))),
        never,
        never,
      ];
      const consumer = run(range(4), 3, (n, { signal }) => (signals.push(signal), tasks[n]()), {}, false);
      await advance(10);
      expect(signals.map(({ aborted }) => aborted)).toEqual([false, false, true]);
      expect(consumer.lost).toEqual([
        [1, 'failed'],
        [2, 'failed'],
        [3, 'failed'],
      ]);
      consumer.open(1);
      consumer.open(1);
      expect(consumer).toMatchObject({ values: ['b', 'a'], error: expect.any(SyntaxError) });
      expect(consumer.lost).toHaveLength(3);
    });

    it('does not wait for demand under failFast, or for an abort from inside a task', async () => {
      const fast = run(range(2), 2, (n) => (n ? failAfter(10, 'bad') : of(n)), { failFast: true }, false);
      const aborted = run(
        range(2),
        2,
        (n) => (n ? NEVER.pipe(abortOn(AbortSignal.abort())) : of(n)),
        {},
        false,
      );
      await advance(10);
      expect(fast).toMatchObject({
        error: 'bad',
        lost: [
          [0, 'failed'],
          [1, 'failed'],
        ],
      });
      expect(aborted).toMatchObject({
        state: 'failed',
        lost: [
          [0, 'aborted'],
          [1, 'aborted'],
        ],
      });
    });

    it('ordered, finishes the earlier tasks and drops the later results', async () => {
      const tasks = [
        () => sleep(30, 'a'),
        () => concat(of('b'), from(failAfter(10, 'bad'))),
        () => ['c', 'd'],
        never,
      ];
      const consumer = run(range(4), 4, (n) => tasks[n](), { ordered: true });
      await advance(10);
      expect(consumer.lost).toEqual([
        [1, 'failed'],
        [2, 'failed'],
        [3, 'failed'],
      ]);
      await advance(20);
      expect(consumer).toMatchObject({ values: ['a', 'b'], error: 'bad' });
    });

    it('ordered, fails with the error of the earliest task, though it came later', async () => {
      const consumer = run(
        range(2),
        2,
        (n) =>
          n
            ? concat(
                of('b'),
                throwError(() => 'second'),
              )
            : failAfter(10, 'first'),
        { ordered: true },
      );
      await advance(10);
      expect(consumer).toMatchObject({
        values: [],
        error: 'first',
        lost: [
          [1, 'failed'],
          [0, 'failed'],
        ],
      });
    });

    it('keeps the first error when aborting the others makes them emit or fail', async () => {
      const other = new Subject();
      const tasks = [
        (signal) => (
          signal.addEventListener('abort', () => (other.next('late'), other.error('second'))),
          NEVER
        ),
        () => other,
        () => failAfter(10, 'first'),
      ];
      const consumer = run(range(3), 3, (n, { signal }) => tasks[n](signal));
      await advance(10);
      expect(consumer).toMatchObject({ values: [], error: 'first' });
    });

    it('settles each result and each failure with its input', async () => {
      const tasks = {
        a: () => sleep(5, 1),
        b: () => JSON.parse('{'),
        c: () =>
          concat(
            of(2),
            throwError(() => undefined),
          ),
      };
      const consumer = run(from('abc'), 1, (key) => tasks[key](), { settle: true });
      await advance(5);
      expect(consumer.values).toStrictEqual([
        { ok: true, input: 'a', value: 1 },
        { ok: false, input: 'b', error: expect.any(SyntaxError) },
        { ok: true, input: 'c', value: 2 },
        { ok: false, input: 'c', error: undefined },
      ]);
      expect(consumer).toMatchObject({ state: 'completed', lost: [] });
    });

    it('fails at once past maxQueued, and says what to do', () => {
      expect(run(range(3), 1, never, { maxQueued: 2 }).state).toBe('active');
      const consumer = run(range(9), 1, never, { maxQueued: 2, name: 'fetch' });
      expect(String(consumer.error)).toBe(
        'BufferOverflowError: mergeBounded "fetch" has 2 values queued (maxQueued). Its source cannot be paused: create it with fromPull, or put bufferBounded with an overflow policy before this stage.',
      );
      expect(consumer.lost).toEqual([
        [3, 'overflow'],
        [0, 'failed'],
        [1, 'failed'],
        [2, 'failed'],
      ]);
    });
  });

  describe('leaving', () => {
    it('counts a result as delivered when the consumer leaves on receiving it', async () => {
      for (const task of [async (n) => n, (n) => [n]]) {
        const onDiscard = discards();
        await collect(fromPull([1, 2]).pipe(mergeBounded(1, task, { ...base, onDiscard }), take(1)));
        expect(onDiscard.calls).toEqual([]);
      }
    });

    it('aborts a signal that is first read afterwards, and never that of a task that had ended', async () => {
      const contexts = [];
      const consumer = run(
        range(3),
        3,
        (n, context) => (contexts.push(context), [of(n), sleep(1), never()][n]),
        {},
        false,
      );
      await advance(1);
      consumer.unsubscribe();
      expect(contexts.map(({ signal }) => signal.aborted)).toEqual([false, false, true]);
      expect(contexts[2].signal).toBe(contexts[2].signal);
      expect(consumer.lost).toEqual([
        [0, 'aborted'],
        [1, 'aborted'],
        [2, 'aborted'],
      ]);
    });

    it.each([
      ['a stream', (cancel) => new ReadableStream({ cancel }), 1],
      ['an Observable', (cancel) => NEVER.pipe(finalize(cancel)), 0],
      ['an array', () => [1], 0],
      ['an error', () => JSON.parse('{'), 0],
    ])('deals with %s from a task that aborted the pipeline during its call', async (_, make, cancels) => {
      const controller = new AbortController();
      const cancel = vi.fn();
      const pipeline = of(1).pipe(mergeBounded(1, () => (controller.abort('stop'), make(cancel)), base));
      expect(await settle(drain(pipeline, undefined, controller))).toMatchObject({ error: 'stop', at: 0 });
      expect(cancel).toHaveBeenCalledTimes(cancels);
    });

    it('discards only what it still holds, oldest first, after jobs have been reused', async () => {
      const consumer = run(fromPull([0, 1, 2, 3]), 3, (n) => (n % 2 ? never() : sleep(n + 1)));
      await advance(10);
      consumer.unsubscribe();
      expect(consumer.lost).toEqual([
        [1, 'aborted'],
        [3, 'aborted'],
      ]);
    });

    it('finishes what it began after until, and discards the rest', async () => {
      const stop = new AbortController();
      const source = new Subject<number>();
      const consumer = run(source, 1, (n) => sleep(10, n), { until: stop.signal });
      for (const n of [1, 2, 3]) source.next(n);
      stop.abort();
      expect([source.observed, consumer.lost]).toEqual([
        false,
        [
          [2, 'stopped'],
          [3, 'stopped'],
        ],
      ]);
      await advance(10);
      expect(consumer).toMatchObject({ values: [1], state: 'completed' });
    });

    it("keeps the source's error through until", async () => {
      const stop = new AbortController();
      const consumer = run(
        concat(
          of(1),
          throwError(() => 'bad'),
        ),
        1,
        (n) => sleep(10, n),
        { until: stop.signal },
      );
      stop.abort();
      await advance(10);
      expect(consumer).toMatchObject({ values: [1], error: 'bad' });
    });

    it('reads nothing if until has already fired', () => {
      const source = counter();
      expect(run(fromPull(source), 1, never, { until: AbortSignal.abort() }).state).toBe('completed');
      expect(source.reads).toBe(0);
    });
  });

  describe('re-entrant calls', () => {
    it.each([
      ['promise', async (n) => n],
      ['synchronous', (n) => of(n)],
    ])('takes values that the consumer of a %s task feeds back, on a flat stack', async (_, task) => {
      const source = new Subject<number>();
      const onValue = (n) => (n < 20_000 ? source.next(n + 1) : source.complete());
      const consumer = manualConsumer(source.pipe(mergeBounded(2, task, base)), { open: true, onValue });
      source.next(1);
      await vi.runAllTimersAsync();
      expect([consumer.values.length, consumer.state, consumer.violations]).toEqual([
        20_000,
        'completed',
        [],
      ]);
    });

    it('keeps its limit when a task feeds the source', async () => {
      const source = new Subject<number>();
      const starts: number[] = [];
      run(source, 1, (n) => (starts.push(time()), n < 2 && source.next(n + 1), sleep(10)));
      source.next(0);
      await advance(50);
      expect(starts).toEqual([0, 10, 20]);
    });

    it('never nests one delivery in another', () => {
      const inner = new Subject<number>();
      const onValue = (n) => n < 3 && inner.next(n + 1);
      const consumer = manualConsumer(of(0).pipe(mergeBounded(1, () => inner, base)), {
        open: true,
        onValue,
      });
      inner.next(1);
      expect(consumer).toMatchObject({ values: [1, 2, 3], violations: [] });
    });
  });
});

describe('mergeBounded with no task', () => {
  it('flattens inputs of any kind', async () => {
    const inputs = fromPull([[1], Promise.resolve(2), of(3), new Set([4])]);
    expect(await collect(inputs.pipe(mergeBounded(2, { ordered: true })))).toEqual([1, 2, 3, 4]);
  });

  it('handles the rejection of a promise that is still queued', async () => {
    const run = await settle(collect(of(sleep(10, 1), Promise.reject('early')).pipe(mergeBounded(1))));
    expect(run).toMatchObject({ error: 'early', at: 10 });
  });
});
