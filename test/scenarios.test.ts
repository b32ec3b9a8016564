import { getEventListeners } from 'node:events';
import { Readable } from 'node:stream';
import { concat, interval, map, NEVER, of, range, Subject, take, throwError, timer } from 'rxjs';
import { abortOn, bufferDrain, collect, drain, expandBounded, fromPull, mergeBounded } from 'rx-sluice';
import { describe, expect, it, vi } from 'vitest';
import { advance, counter, never, numbers, settle, sleep, time, useVirtualTime, watch } from './helpers.js';

useVirtualTime();

describe('faults known from similar libraries', () => {
  it('reads only as many values as it has slots', async () => {
    const source = counter(100_000);
    const task = vi.fn(() => never());
    fromPull(source).pipe(mergeBounded(4, task)).subscribe();
    await advance(1000);
    expect(task).toHaveBeenCalledTimes(4);
    expect(source.reads).toBe(4);
  });

  it('runs 99,999 synchronous tasks queued behind an asynchronous one', async () => {
    const tasks = range(100_000).pipe(mergeBounded(1, (n) => (n === 0 ? sleep(10, n) : of(n))));
    expect((await settle(collect(tasks))).value).toEqual(numbers(100_000));
  });

  it('expands down a synchronous chain of 100,000', async () => {
    const chain = of(0).pipe(
      expandBounded(1, (n) => of(n), { children: (n) => (n < 99_999 ? [n + 1] : []) }),
    );
    expect((await settle(collect(chain))).value).toEqual(numbers(100_000));
  });

  it('lets a slow writer finish the last batch before the error of the source', async () => {
    const error = new Error('source');
    const written: number[][] = [];
    const pipeline = concat(
      fromPull(numbers(7, 1)),
      throwError(() => error),
    ).pipe(
      bufferDrain(5),
      mergeBounded(1, async (batch) => written.push(await sleep(100, batch))),
    );
    const run = await settle(drain(pipeline));
    expect(written).toEqual([
      [1, 2, 3, 4, 5],
      [6, 7],
    ]);
    expect(run.error).toBe(error);
  });

  it('starts the wait for a batch at its first value', async () => {
    const source = new Subject<string>();
    const batches: unknown[] = [];
    void drain(source.pipe(bufferDrain(10, { maxWait: 100 })), (batch) => batches.push([time(), batch]));
    await advance(1050);
    expect(vi.getTimerCount()).toBe(0);
    source.next('a');
    await advance(1000);
    expect(batches).toEqual([[1150, ['a']]]);
  });

  it('keeps batches whole and in order behind a slow writer', async () => {
    const written: number[][] = [];
    const pipeline = interval(30).pipe(
      take(40),
      bufferDrain(3, { maxWait: 50 }),
      mergeBounded(1, async (batch) => written.push(await sleep(500, batch))),
    );
    expect((await settle(drain(pipeline))).state).toBe('resolved');
    expect(written.flat()).toEqual(numbers(40));
    expect(Math.max(...written.map((batch) => batch.length))).toBe(3);
  });

  describe('closes its input at once on leaving during a read', () => {
    it('returns an iterator', () => {
      const iterator = { next: vi.fn(() => never()), return: vi.fn() };
      fromPull({ [Symbol.asyncIterator]: () => iterator })
        .subscribe()
        .unsubscribe();
      expect(iterator.next).toHaveBeenCalledOnce();
      expect(iterator.return).toHaveBeenCalledOnce();
    });

    it('cancels and unlocks a web stream', () => {
      const cancel = vi.fn();
      const stream = new ReadableStream({ cancel });
      fromPull(stream).subscribe().unsubscribe();
      expect(cancel).toHaveBeenCalledOnce();
      expect(stream.locked).toBe(false);
    });

    it('destroys a Node stream', async () => {
      const stream = new Readable({ read() {} });
      const subscription = fromPull(stream).subscribe();
      await advance();
      subscription.unsubscribe();
      expect(stream.destroyed).toBe(true);
    });
  });

  it('rejects with the first error only when the other tasks have cleaned up', async () => {
    const first = new Error('first');
    const task = async (n: number, { signal }: { signal: AbortSignal }) => {
      if (n === 1) throw await sleep(10, first);
      try {
        await sleep(1000, n, signal);
      } finally {
        await sleep(50);
      }
    };
    const run = await settle(drain(fromPull([0, 1, 2]).pipe(mergeBounded(3, task))));
    expect(run).toEqual({ state: 'rejected', error: first, at: 60 });
  });

  it('keeps starting ordered tasks behind a slow first one', async () => {
    const starts: number[] = [];
    const task = (ms: number) => (starts.push(time()), sleep(ms));
    const left = fromPull([100, 10, 10, 10]).pipe(mergeBounded(2, task, { ordered: true }), map(time));
    expect((await settle(collect(left))).value).toEqual([100, 100, 100, 100]);
    expect(starts).toEqual([0, 0, 10, 20]);
  });

  it('keeps one listener on a signal that 1,000 tasks share, and none afterwards', async () => {
    const { signal } = new AbortController();
    const listeners = new Set<number>();
    const pipeline = fromPull(numbers(1000), { until: signal }).pipe(
      mergeBounded(50, () => timer(5).pipe(abortOn(signal))),
      abortOn(signal),
    );
    const run = await settle(
      drain(pipeline, () => listeners.add(getEventListeners(signal, 'abort').length), { signal }),
    );
    expect(run.state).toBe('resolved');
    expect([...listeners]).toEqual([1]);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('gives up on a task that ignores its signal after the grace', async () => {
    const controller = new AbortController();
    const run = watch(drain(concat(of(1), NEVER).pipe(mergeBounded(1, never)), undefined, controller));
    controller.abort('stop');
    await advance(5000);
    expect(run).toEqual({ state: 'rejected', error: 'stop', at: 5000 });
  });
});
