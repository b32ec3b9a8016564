import { of, Subject } from 'rxjs';
import { drain, expandBounded, fromPull, mergeBounded, Monitor, monitored, toAsyncIterable } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, counter, discards, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const ascending = (values) => [...values].sort((a, b) => a - b);

async function forAwait(source, each) {
  for await (const value of toAsyncIterable(source)) await each(value);
}

describe.each([
  ['for await', forAwait],
  ['drain', drain],
])('results that wait for a slow %s', (_, consume) => {
  async function readSlowly(source) {
    const values = [];
    const { state } = await settle(consume(source, (value) => (values.push(value), sleep(100))));
    expect(state).toBe('resolved');
    return values;
  }

  it('still have their children expanded', async () => {
    const children = (n) => (n < 15 ? [2 * n + 1, 2 * n + 2] : []);
    const tree = fromPull([0]).pipe(expandBounded(3, (n) => sleep(1, n), { children }));
    expect(ascending(await readSlowly(tree))).toEqual(numbers(31));
  });

  it('have their children expanded before later seeds are read', async () => {
    const children = (n) => (n < 100 ? [n + 100] : []);
    const seeds = fromPull(counter(4)).pipe(expandBounded(1, (n) => sleep(1, n), { children }));
    expect(await readSlowly(seeds)).toEqual([0, 100, 1, 101, 2, 102, 3, 103]);
  });

  it('do not lose the successes that follow a settled failure', async () => {
    const task = async (n) => (n % 3 === 1 ? Promise.reject('no') : n);
    const results = await readSlowly(fromPull(counter(12)).pipe(mergeBounded(2, task, { settle: true })));
    expect(results.sort((a, b) => a.input - b.input)).toEqual(
      numbers(12).map((n) =>
        n % 3 === 1 ? { ok: false, input: n, error: 'no' } : { ok: true, input: n, value: n },
      ),
    );
  });

  it.each([false, true])('keep the source a fixed distance ahead (ordered: %s)', async (ordered) => {
    const source = counter(20);
    const ahead = [];
    const results = fromPull(source).pipe(mergeBounded(3, (n) => sleep(1, n), { ordered, lookahead: 0 }));
    await settle(consume(results, (n) => sleep(100).then(() => ahead.push(source.reads - n - 1))));
    expect(ahead).toEqual([...Array(17).fill(3), 2, 1, 0]);
  });

  it('are counted by a monitor as completed, and once at each part', async () => {
    const monitor = new Monitor();
    const stage = mergeBounded(3, (n) => sleep(1, n));
    await readSlowly(fromPull(counter(20)).pipe(stage, monitored(monitor)));
    expect(monitor.snapshot().stages).toMatchObject([
      { taken: 20, delivered: 20 },
      { taken: 20, delivered: 20, completed: 20, failed: 0, running: 0 },
      { taken: 20 },
    ]);
  });

  it('are delivered when the source fires until from inside a read, and the rest is reported', async () => {
    const stop = new AbortController();
    const onDiscard = discards();
    function* rows() {
      yield* numbers(6);
      stop.abort();
      yield* [6, 7];
    }
    const results = fromPull(rows, { onDiscard }).pipe(
      mergeBounded(2, (n) => sleep(1, n), { until: stop.signal, onDiscard }),
    );
    expect(await readSlowly(results)).toEqual(numbers(6));
    expect(onDiscard.calls.map(([value]) => value)).toEqual([6]);
  });
});

describe.each([
  ['a promise', async () => 'result', 1],
  ['an array', () => ['first', 'second'], 2],
])('groups that start while the consumer is busy, and give %s', (_, task, each) => {
  function start() {
    const groups = new Subject();
    const reader = toAsyncIterable(groups.pipe(mergeBounded(Infinity, task, { maxQueued: 2 * each })))[
      Symbol.asyncIterator
    ]();
    const send = async (count) => {
      for (let i = 0; i < count; i++) {
        groups.next(of(i));
        await advance();
      }
    };
    const read = async (count) => {
      for (let i = 0; i < count; i++) expect((await reader.next()).done).toBe(false);
    };
    return { groups, reader, send, read };
  }

  it.each([0, 5])(
    'overflow only past maxQueued, after the consumer has caught up %d times',
    async (rounds) => {
      const { groups, reader, send, read } = start();
      const first = read(each);
      await send(1);
      await first;
      // The first group of a burst finds room, and the other two count against maxQueued.
      for (let i = 0; i < rounds; i++) {
        await send(3);
        await read(3 * each);
      }
      await send(3);
      expect(groups.observed).toBe(true);
      await send(1);
      expect(groups.observed).toBe(false);
      const last = watch(reader.next());
      await advance();
      expect(last.error).toMatchObject({ name: 'BufferOverflowError' });
    },
  );
});
