import { EventEmitter } from 'node:events';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { as, create } from 'ix/asynciterable';
import { from as ixFrom } from 'ix/iterable';
import { NEVER, Observable, observable, of, retry, Subject, take, takeUntil, timeout, timer } from 'rxjs';
import { collect, drain, fromPull } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  deferred,
  discards,
  never,
  settle,
  sleep,
  useVirtualTime,
  watch,
} from '../helpers.js';

const VALUES = [1, undefined, 3];

async function* slowly(values, ms = 10) {
  for (const value of values) yield await sleep(ms, value);
}

const webStream = (values) =>
  new ReadableStream({
    start(controller) {
      for (const value of values) controller.enqueue(value);
      controller.close();
    },
  });

describe('fromPull', () => {
  useVirtualTime();

  it.each([
    ['an array', () => VALUES],
    ['an array-like', () => ({ ...VALUES, length: 3 })],
    ['an iterable', () => new Set(VALUES)],
    [
      'an iterator that omits `done`',
      () => {
        const left = [...VALUES];
        return {
          [Symbol.iterator]: () => ({ next: () => (left.length ? { value: left.shift() } : { done: true }) }),
        };
      },
    ],
    [
      'an iterator with fields of its own',
      () => Object.assign(VALUES.values(), { ended: false, exhausted: true }),
    ],
    ['an async iterator with fields of its own', () => Object.assign(slowly(VALUES), { ended: false })],
    ['an Ix iterable', () => ixFrom(VALUES)],
    ['an async iterable', () => slowly(VALUES)],
    ['an Ix async iterable', () => as(VALUES)],
    ['a web stream', () => webStream(VALUES)],
    ['a paced Observable', () => fromPull(VALUES)],
    ['an interop Observable', () => ({ [observable]: () => fromPull(VALUES) })],
    ['a function', () => () => VALUES],
  ])('gives one value of %s for each opening of demand', async (_, make) => {
    const consumer = manualConsumer(fromPull(make()));
    for (const count of [0, 1, 2]) {
      await advance(50);
      expect(consumer.values).toEqual(VALUES.slice(0, count));
      consumer.open(1);
    }
    consumer.open();
    await advance(50);
    expect(consumer).toMatchObject({ values: VALUES, state: 'completed', violations: [] });
  });

  it('reads a string, a thenable and an empty array as `from` does', async () => {
    expect(await collect(fromPull('ab'))).toEqual(['a', 'b']);
    expect(await collect(fromPull({ then: (resolve) => resolve(7) }))).toEqual([7]);
    expect(await collect(fromPull([]))).toEqual([]);
  });

  it('completes with the last value of an array, with no more demand', () => {
    const consumer = manualConsumer(fromPull([1]));
    consumer.open(1);
    expect(consumer.state).toBe('completed');
  });

  it('holds a value whose read ended after demand closed, and reads no further', async () => {
    const next = vi.fn(() => sleep(10, { value: 'a' }));
    const onDiscard = discards();
    const consumer = manualConsumer(fromPull({ [Symbol.asyncIterator]: () => ({ next }) }, { onDiscard }));
    consumer.open();
    consumer.close();
    consumer.open();
    consumer.close();
    await advance(100);
    expect([next.mock.calls.length, consumer.values]).toEqual([1, []]);
    consumer.unsubscribe();
    expect(onDiscard.calls).toEqual([['a', 'aborted']]);
  });

  it('holds a value if the iterator itself closes the demand', () => {
    const consumer = manualConsumer(
      fromPull(function* () {
        consumer.close();
        yield 1;
        yield 2;
      }),
    );
    consumer.open();
    expect(consumer.values).toEqual([]);
    consumer.open();
    expect(consumer).toMatchObject({ values: [1, 2], violations: [] });
  });

  it('closes a generator that unsubscribes from inside, and discards what it yields', () => {
    const onDiscard = discards();
    const closed = vi.fn();
    function* values() {
      try {
        consumer.unsubscribe();
        yield 1;
      } finally {
        closed();
      }
    }
    const consumer = manualConsumer(fromPull(values, { onDiscard }));
    consumer.open();
    expect(closed).toHaveBeenCalledOnce();
    expect(onDiscard.calls).toEqual([[1, 'aborted']]);
  });

  it.each([
    ['making the iterator', { [Symbol.iterator]: () => JSON.parse('{') }, SyntaxError],
    [
      'a read',
      { [Symbol.iterator]: () => ({ next: () => JSON.parse('{'), return: expect.unreachable }) },
      SyntaxError,
    ],
    [
      'an asynchronous read',
      { [Symbol.asyncIterator]: () => ({ next: async () => JSON.parse('{') }) },
      SyntaxError,
    ],
    ['a result that is no object', { [Symbol.asyncIterator]: () => ({ next: async () => {} }) }, TypeError],
    ['the function', () => JSON.parse('{'), SyntaxError],
  ])('fails with an error from %s', async (_, input, type) => {
    await expect(collect(fromPull(input))).rejects.toThrow(type);
  });

  it('names a function whose result is no input', async () => {
    await expect(collect(fromPull(() => 5))).rejects.toThrow(
      "fromPull: the function's result must be an Observable, promise, array, iterable, async iterable or stream, but got 5.",
    );
  });

  it('handles a rejection that comes while demand is closed', async () => {
    const consumer = manualConsumer(fromPull(Promise.reject(0)));
    await advance();
    expect(consumer).toMatchObject({ state: 'failed', error: 0 });
  });

  it('ignores an error from closing the input', async () => {
    const next = () => ({ done: false, value: 1 });
    const sync = { [Symbol.iterator]: () => ({ next, return: () => JSON.parse('{') }) };
    const async = { [Symbol.asyncIterator]: () => ({ next, return: async () => JSON.parse('{') }) };
    for (const input of [sync, async]) expect(await collect(fromPull(input).pipe(take(1)))).toEqual([1]);
  });

  it('unlocks a web stream that has ended or failed', async () => {
    const failing = new ReadableStream({ pull: (controller) => controller.error('broken') });
    const ending = webStream([]);
    await expect(collect(fromPull(failing))).rejects.toBe('broken');
    await collect(fromPull(ending));
    expect([failing.locked, ending.locked]).toEqual([false, false]);
  });

  it("makes the sink wait for a generator's cleanup and a web stream's cancel", async () => {
    async function* values() {
      try {
        yield 1;
      } finally {
        await sleep(30);
      }
    }
    const stream = new ReadableStream({
      pull: (controller) => controller.enqueue(1),
      cancel: () => sleep(40),
    });
    const runs = [values, stream].map((input) => watch(collect(fromPull(input).pipe(take(1)))));
    await advance(100);
    expect(runs.map((run) => run.at)).toEqual([30, 40]);
  });

  it('does not make the sink wait for a promise that was never given a signal', async () => {
    expect((await settle(drain(fromPull(never()).pipe(takeUntil(timer(10)))))).at).toBe(10);
  });

  describe('the signal', () => {
    const signalOf = async (make, operator = take(1)) => {
      let seen;
      await settle(drain(fromPull((signal) => make((seen = signal))).pipe(operator, takeUntil(timer(100)))));
      return seen;
    };

    it.each([
      ['a promise', () => Promise.resolve(1)],
      ['a rejection', () => Promise.reject(1)],
      ['an array', () => [1]],
      ['an iterable', () => counter(0)],
      ['an Observable', () => of()],
    ])('stays quiet once %s has ended by itself', async (_, make) => {
      expect((await signalOf(make)).aborted).toBe(false);
    });

    it.each([
      ['a promise', () => never()],
      ['an array', () => [1, 2]],
      ['an iterable', () => counter()],
      ['an Observable', () => NEVER],
    ])('aborts on leaving %s early', async (_, make) => {
      expect((await signalOf(make)).aborted).toBe(true);
    });

    it.each([
      ['a promise', () => sleep(20), 20],
      ['an Observable', () => NEVER, 0],
    ])('aborts if a function that gives %s has itself ended the pipeline', async (_, make, at) => {
      const controller = new AbortController();
      let seen;
      const source = fromPull((signal) => ((seen = signal), controller.abort(), make()));
      expect((await settle(drain(source.pipe(take(9)), undefined, controller))).at).toBe(at);
      expect(seen.aborted).toBe(true);
    });

    it('reaches an Ix iterable', () => {
      let seen;
      fromPull(create((signal) => ((seen = signal), { next: never })))
        .subscribe()
        .unsubscribe();
      expect(seen.aborted).toBe(true);
    });

    it('lets stock timeout and retry cancel and repeat a promise', async () => {
      const signals: AbortSignal[] = [];
      const request = fromPull((signal) => sleep(signals.push(signal) < 3 ? 1000 : 10, 'ok', signal));
      const run = await settle(collect(request.pipe(timeout(100), retry(2))));
      expect(run).toMatchObject({ value: ['ok'], at: 210 });
      expect(signals.map((signal) => signal.aborted)).toEqual([true, true, false]);
    });
  });

  describe('until', () => {
    it('delivers the value in hand, and then completes', async () => {
      const stop = new AbortController();
      const consumer = manualConsumer(fromPull(slowly([1, 2]), { until: stop.signal }), { open: true });
      consumer.close();
      await advance(50);
      stop.abort();
      expect(consumer.state).toBe('active');
      consumer.open();
      expect(consumer).toMatchObject({ values: [1], state: 'completed' });
    });

    it('does not await a pending read, and discards what it brings', async () => {
      const stop = new AbortController();
      const onDiscard = discards();
      const consumer = manualConsumer(fromPull(slowly([1, 2]), { until: stop.signal, onDiscard }), {
        open: true,
      });
      stop.abort();
      expect(consumer.state).toBe('completed');
      await advance(50);
      expect(onDiscard.calls).toEqual([[1, 'stopped']]);
    });

    it('ignores the failure of a pending read', async () => {
      const stop = new AbortController();
      const { promise, reject } = deferred();
      const run = collect(fromPull(() => promise, { until: stop.signal }));
      stop.abort();
      reject('late');
      expect(await run).toEqual([]);
    });

    it('unsubscribes from an Observable', () => {
      const stop = new AbortController();
      const source = new Subject();
      const consumer = manualConsumer(fromPull(source, { until: stop.signal }), { open: true });
      source.next(1);
      stop.abort();
      expect([consumer.values, consumer.state, source.observed]).toEqual([[1], 'completed', false]);
    });

    it('starts nothing if it has already fired, and closes an input that exists', async () => {
      const until = AbortSignal.abort();
      const [called, cancel] = [vi.fn(), vi.fn()];
      for (const input of [called, new Observable(called), new ReadableStream({ cancel })]) {
        expect(await collect(fromPull(input, { until }))).toEqual([]);
      }
      expect(called).not.toHaveBeenCalled();
      expect(cancel).toHaveBeenCalledOnce();
    });
  });
});

describe('fromPull on a Node stream', () => {
  it('reads it to its end, and leaves no listener of its own', async () => {
    const stream = Readable.from([1, 2, 3]);
    expect(await collect(fromPull(stream))).toEqual([1, 2, 3]);
    await new Promise(setImmediate);
    expect(stream.listeners('error').map((listener) => listener.name)).not.toContain('noop');
  });

  it('gets an error that came before the first read', async () => {
    const stream = createReadStream(new URL('no-such-file', import.meta.url));
    const consumer = manualConsumer(fromPull(stream));
    await new Promise((resolve) => stream.once('close', resolve));
    consumer.open();
    await vi.waitUntil(() => consumer.state === 'failed', { interval: 1 });
    expect(consumer.error).toMatchObject({ code: 'ENOENT' });
  });

  it('makes the sink wait until the file is closed', async () => {
    const stream = createReadStream(new URL(import.meta.url), { highWaterMark: 16 });
    await collect(fromPull(stream).pipe(take(1)));
    expect(stream.closed).toBe(true);
  });

  it('destroys, unread, a stream that the stock retry opens after the sink has left', async () => {
    const abort = new AbortController();
    const late = Readable.from(counter());
    const failing = new Observable((subscriber) => {
      queueMicrotask(() => subscriber.error('again'));
      return () => abort.abort('enough');
    });
    const inputs = [failing, late];
    const source = fromPull(() => inputs.shift()).pipe(retry(1));
    await expect(drain(source, undefined, { signal: abort.signal })).rejects.toBe('enough');
    expect([inputs, late.destroyed, late.readableDidRead]).toEqual([[], true, false]);
  });

  it('does not wait for a close event that will never come', async () => {
    const stream = Readable.from(counter(), { emitClose: false });
    expect(await collect(fromPull(stream).pipe(take(1)), { grace: Infinity })).toEqual([0]);
  });
});

describe('fromPull on a stream that emits an error without being destroyed', () => {
  const idle = () => new Readable({ objectMode: true, read() {} });

  it('fails with the first error that came before the first read, and destroys the stream', async () => {
    const stream = idle();
    const source = fromPull(stream);
    for (const error of ['first', 'second']) stream.emit('error', error);
    await expect(collect(source)).rejects.toBe('first');
    expect(stream.destroyed).toBe(true);
  });

  it('delivers what the stream has buffered before an error that comes later', async () => {
    const stream = idle();
    const error = new Error('late');
    for (const value of [1, 2, 3]) stream.push(value);
    const seen = [];
    const run = drain(fromPull(stream), (value) => {
      if (seen.push(value) === 1) stream.emit('error', error);
    });
    await expect(run).rejects.toBe(error);
    expect(seen).toEqual([1, 2, 3]);
  });
});

describe('fromPull on a stream that has closed', () => {
  it('leaves no error listener on it', async () => {
    const stream = Readable.from([1]);
    fromPull(stream);
    await new Promise((resolve) => stream.destroy().once('close', resolve));
    expect(stream.listenerCount('error')).toBe(0);
  });

  it('does not make the sink wait for it to close again', async () => {
    const stream = Readable.from([1]);
    await new Promise((resolve) => stream.destroy().once('close', resolve));
    const source = fromPull(stream, { until: AbortSignal.abort() });
    const run = watch(collect(source, { grace: Infinity }));
    await new Promise(setImmediate);
    expect(run.state).toBe('resolved');
  });
});

describe('fromPull on what only resembles a Node stream', () => {
  it.each(['destroy', 'once'])('reads an async iterable with a %s method as any other', async (name) => {
    const method = vi.fn();
    const input = {
      [name]: method,
      async *[Symbol.asyncIterator]() {
        yield* [1, 2];
      },
    };
    expect(await collect(fromPull(input).pipe(take(1)))).toEqual([1]);
    expect(method).not.toHaveBeenCalled();
  });

  it("destroys a stream of another package, which has none of Node's private state", async () => {
    const stream = Object.assign(new EventEmitter(), {
      closed: false,
      destroy: vi.fn(),
      [Symbol.asyncIterator]: () => ({ next: async () => ({ value: 1 }) }),
    });
    expect(await collect(fromPull(stream).pipe(take(1)))).toEqual([1]);
    expect(stream.destroy).toHaveBeenCalledOnce();
  });
});

it('fromPull names a function that returns nothing', async () => {
  await expect(collect(fromPull(() => {}))).rejects.toThrow("the function's result");
});
