import { AsyncIterableX, toArray } from 'ix/asynciterable';
import { map as ixMap, take as ixTake } from 'ix/asynciterable/operators';
import { concat, from, mergeMap, NEVER, Observable, of, range, Subject, take, throwError } from 'rxjs';
import {
  abortOn,
  collect,
  drain,
  fromPausable,
  fromPull,
  mergeBounded,
  toAsyncIterable,
  toReadableStream,
} from 'rx-sluice';
import { toIx } from 'rx-sluice/ix';
import { describe, expect, it, vi } from 'vitest';
import { advance, counter, discards, never, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const thenFail = (...values) =>
  concat(
    of(...values),
    throwError(() => 'broken'),
  );
const DONE = { done: true, value: undefined };

/** Gives 1 at once, and then has a task that takes 50 ms to stop. */
const slowToStop = () =>
  fromPull([1, 2]).pipe(
    mergeBounded(2, async (n, { signal }) => (n === 1 ? n : sleep(1000, n, signal).finally(() => sleep(50)))),
  );

describe('drain', () => {
  it('reads the next value only when `each` has settled, and ends after the last', async () => {
    const source = counter(3);
    const seen: number[][] = [];
    const run = await settle(drain(fromPull(source), () => (seen.push([time(), source.reads]), sleep(10))));
    expect(seen).toEqual([
      [0, 1],
      [10, 2],
      [20, 3],
    ]);
    expect(run).toEqual({ state: 'resolved', value: undefined, at: 30 });
  });

  it('does not wait for a result that is no promise', () => {
    const each = vi.fn((n) => [null, 0, {}, { then: 1 }][n]);
    void drain(range(4), each);
    expect(each).toHaveBeenCalledTimes(4);
  });

  it('queues an unpaced source, and its error, behind a slow `each`', async () => {
    const seen: number[] = [];
    const run = await settle(drain(thenFail(1, 2), async (n) => seen.push(await sleep(10_000, n))));
    expect([seen, run.error, run.at]).toEqual([[1, 2], 'broken', 20_000]);
  });

  it('holds one synchronous burst at most, by emptying its queue before the source is woken', async () => {
    const source = counter(50);
    let done = 0;
    let most = 0;
    const bursts = fromPull(source).pipe(mergeMap(() => range(10)));
    await drain(bursts, async () => (most = Math.max(most, source.reads * 10 - done++)));
    expect([most, done]).toEqual([10, 500]);
  });

  it('holds one burst at most from a source that has a queue of its own', async () => {
    let [sent, done, most] = [0, 0, 0];
    const pushed = fromPausable((observer) => {
      range(20).subscribe(observer);
      return { pause() {}, resume() {}, stop() {} };
    });
    await drain(
      pushed.pipe(mergeMap(() => ((sent += 10), range(10)))),
      async () => (most = Math.max(most, sent - done++)),
    );
    expect([most, done]).toEqual([10, 200]);
  });

  it('names itself when that queue overflows', async () => {
    const onDiscard = discards();
    const run = await settle(drain(range(5), () => sleep(10), { maxQueued: 1, name: 'save', onDiscard }));
    expect(String(run.error)).toContain('drain "save" has 1 values queued');
    expect(onDiscard.calls).toEqual([
      [2, 'overflow'],
      [1, 'failed'],
    ]);
  });

  it.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('cancels the pipeline, and waits for it, when `each` %s', async (_, each) => {
    expect(await settle(drain(slowToStop(), each))).toMatchObject({ error: expect.any(SyntaxError), at: 50 });
  });

  it("prefers the error of `each` to the source's, which was behind it", async () => {
    expect((await settle(drain(thenFail(1), () => sleep(10).then(() => Promise.reject('each'))))).error).toBe(
      'each',
    );
  });

  it.each(['signal', 'abortOn'])(
    'on an abort by %s, drops its queue and waits for a pending `each` up to the grace',
    async (how) => {
      const controller = new AbortController();
      const { signal } = controller;
      const start = (each) => {
        const source = concat(of(1, 2), NEVER);
        return watch(
          how === 'signal'
            ? drain(source, each, { signal, grace: 100 })
            : drain(source.pipe(abortOn(signal)), each, { grace: 100 }),
        );
      };
      const each = vi.fn(() => sleep(30).then(() => Promise.reject('later')));
      const runs = [start(each), start(never)];
      controller.abort('stop');
      await advance(200);
      expect(runs).toMatchObject([
        { error: 'stop', at: 30 },
        { error: 'stop', at: 100 },
      ]);
      expect(each).toHaveBeenCalledOnce();
    },
  );

  it('subscribes to nothing on an aborted signal', async () => {
    const subscribe = vi.fn();
    await expect(drain(new Observable(subscribe), undefined, { signal: AbortSignal.abort(0) })).rejects.toBe(
      0,
    );
    expect(subscribe).not.toHaveBeenCalled();
  });

  it('waits for a task that aborts the pipeline from inside its own call', async () => {
    const controller = new AbortController();
    const pipeline = of(1).pipe(mergeBounded(1, () => (controller.abort('stop'), sleep(30))));
    expect(await settle(drain(pipeline, undefined, controller))).toMatchObject({ error: 'stop', at: 30 });
  });
});

describe('collect', () => {
  it('resolves after the cleanup of a pipeline that was cut short, and leaves no timer', async () => {
    const run = watch(collect(slowToStop().pipe(take(1))));
    await advance(50);
    expect(run).toMatchObject({ value: [1], at: 50 });
    expect(vi.getTimerCount()).toBe(0);
  });

  it('rejects with a falsy error', async () => {
    expect((await settle(collect(throwError(() => undefined)))).state).toBe('rejected');
  });
});

describe('toAsyncIterable', () => {
  const iterate = (source, options?) => toAsyncIterable(source, options)[Symbol.asyncIterator]();

  it('reads one value for each call of next, from the first call on', async () => {
    const source = counter();
    const iterator = iterate(fromPull(source));
    expect(source.reads).toBe(0);
    expect(await iterator.next()).toEqual({ done: false, value: 0 });
    await iterator.next();
    expect(source.reads).toBe(2);
    expect(iterator[Symbol.asyncIterator]()).toBe(iterator);
  });

  describe.each([
    ['from', (rows) => from(rows)],
    ['fromPull', (rows) => fromPull(rows)],
    ['a stage', (rows) => fromPull(rows).pipe(mergeBounded(2, async (row) => row))],
  ])('an iterator over %s that is held after its end', (_, sourceOf) => {
    it.each([0, 1, 4])('keeps nothing of its source, after %i reads of 3 values', async (reads) => {
      const start = (rows) => [iterate(sourceOf(rows)), new WeakRef(rows)];
      const [iterator, rows] = start([1, 2, 3]);
      for (let i = 0; i < reads; i++) await iterator.next();
      await iterator.return();
      await advance(1);
      gc();
      expect([rows.deref(), await iterator.next()]).toEqual([undefined, DONE]);
    });
  });

  it('serves overlapping reads in order, and throws its error once', async () => {
    const source = new Subject();
    const iterator = iterate(source);
    const reads = [1, 2, 3, 4].map(() => watch(iterator.next()));
    source.next('a');
    source.next('b');
    source.error('broken');
    await advance();
    expect(reads).toMatchObject([
      { value: { value: 'a' } },
      { value: { value: 'b' } },
      { error: 'broken' },
      { value: DONE },
    ]);
    expect(await iterator.next()).toEqual(DONE);
  });

  it('gives all that an unpaced source sent before its error, in each loop', async () => {
    const iterable = toAsyncIterable(thenFail(1, 2));
    const seen: number[] = [];
    const loop = async () => {
      for await (const n of iterable) seen.push(n);
    };
    await expect(loop()).rejects.toBe('broken');
    await expect(loop()).rejects.toBe('broken');
    expect(seen).toEqual([1, 2, 1, 2]);
  });

  it('ends a pending read on return, and waits for the cleanup', async () => {
    const iterator = iterate(slowToStop());
    await iterator.next();
    const ends = [watch(iterator.next()), watch(iterator.return())];
    await advance(100);
    expect(ends).toMatchObject([
      { value: DONE, at: 50 },
      { value: DONE, at: 50 },
    ]);
  });

  it('never subscribes after a return before the first read', async () => {
    const subscribe = vi.fn();
    const iterator = iterate(new Observable(subscribe));
    expect([await iterator.return(), await iterator.next()]).toEqual([DONE, DONE]);
    expect(subscribe).not.toHaveBeenCalled();
  });

  it('rejects the next read after an abort, but not a return', async () => {
    const controller = new AbortController();
    const [reader, leaver] = [0, 1].map(() => iterate(fromPull([1, 2]), controller));
    await Promise.all([reader.next(), leaver.next()]);
    controller.abort('stop');
    await expect(reader.next()).rejects.toBe('stop');
    expect(await leaver.return()).toEqual(DONE);
  });

  it('rejects a return whose cleanup throws', async () => {
    const iterator = iterate(range(3), { onDiscard: () => JSON.parse('{') });
    await iterator.next();
    await expect(iterator.return()).rejects.toThrow(SyntaxError);
  });
});

describe('toReadableStream', () => {
  it('reads nothing ahead, and closes after the last value', async () => {
    const source = counter(2);
    const reader = toReadableStream(fromPull(source)).getReader();
    await advance();
    expect(source.reads).toBe(0);
    await reader.read();
    await advance();
    expect(source.reads).toBe(1);
    expect([await reader.read(), await reader.read()]).toEqual([{ done: false, value: 1 }, DONE]);
  });

  it('gives every value before the error', async () => {
    const reader = toReadableStream(thenFail(1, 2)).getReader();
    expect([(await reader.read()).value, (await reader.read()).value]).toEqual([1, 2]);
    await expect(reader.read()).rejects.toBe('broken');
  });

  it('cancels the pipeline during a read, and waits for it', async () => {
    const onDiscard = discards();
    const reader = toReadableStream(slowToStop(), { onDiscard }).getReader();
    await reader.read();
    void reader.read();
    await advance();
    expect(await settle(reader.cancel())).toMatchObject({ state: 'resolved', at: 50 });
    expect(onDiscard.calls).toEqual([]);
  });

  it('discards a value that was on its way at the cancel', async () => {
    const [source, onDiscard] = [new Subject(), discards()];
    const reader = toReadableStream(source, { onDiscard }).getReader();
    void reader.read();
    await advance();
    source.next(1);
    await reader.cancel();
    expect(onDiscard.calls).toEqual([[1, 'aborted']]);
  });
});

describe('toIx', () => {
  it('gives an AsyncIterableX whose reads are demand', async () => {
    const source = counter();
    const iterable = toIx(fromPull(source));
    expect(iterable).toBeInstanceOf(AsyncIterableX);
    expect(
      await toArray(
        iterable.pipe(
          ixMap((n) => n * 2),
          ixTake(3),
        ),
      ),
    ).toEqual([0, 2, 4]);
    expect([source.reads, source.closed]).toEqual([3, true]);
  });

  it('reports what an unpaced source had queued when its reader left', async () => {
    const onDiscard = discards();
    expect(await toArray(toIx(of(1, 2, 3), { onDiscard }).pipe(ixTake(1)))).toEqual([1]);
    expect(onDiscard.calls).toEqual([
      [2, 'aborted'],
      [3, 'aborted'],
    ]);
  });

  it('is aborted by the signal that Ix passes down', async () => {
    const controller = new AbortController();
    const run = watch(toArray(toIx(slowToStop()), controller.signal));
    await advance();
    controller.abort('stop');
    await advance(100);
    expect(run).toMatchObject({ error: 'stop', at: 50 });
  });
});
