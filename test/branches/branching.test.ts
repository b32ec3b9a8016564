import { concat, merge, NEVER, Observable, of, range, Subject, take, takeWhile, throwError } from 'rxjs';
import {
  abortOn,
  broadcast,
  BufferOverflowError,
  Channel,
  collect,
  drain,
  fanOut,
  fromPull,
  mergeBounded,
} from 'rx-sluice';
import { checkOperator, countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { findLink } from '../../src/core/link.js';
import { discards, never, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { boom, hurriedClock, slowToClose } from '../channels/helpers.js';

const open = { open: true };
const parity = { by: (n: number) => n };
const failing = (...values: number[]) =>
  concat(
    of(...values),
    throwError(() => boom),
  );

describe('broadcast', () => {
  it('reads at most one value past the capacity of a stalled branch, and all once it has left', () => {
    const source = countingSource(100);
    const onDiscard = discards();
    const [a, b] = broadcast(source, 2, { capacity: 4, onDiscard });
    const stalled = manualConsumer(a);
    const reader = manualConsumer(b, open);
    expect([source.sent, reader.values]).toEqual([5, numbers(5)]);
    stalled.unsubscribe();
    expect([reader.values, reader.state]).toEqual([numbers(100), 'completed']);
    expect(onDiscard.calls).toEqual(numbers(5).map((n) => [n, 'aborted']));
  });

  it('subscribes once, for the first branch, and reads nothing until one has demand', () => {
    const source = countingSource();
    const [a, b] = broadcast(source, 2, { capacity: 4 });
    expect(source.subscriptions).toBe(0);
    const consumers = [manualConsumer(a), manualConsumer(b)];
    expect([source.subscriptions, source.sent]).toEqual([1, 0]);
    consumers[0].open(2);
    expect(source.sent).toBe(2);
  });

  it('goes at the pace of the slowest, and keeps everything for a branch that is late', () => {
    const source = countingSource(6);
    const [a, b] = broadcast(source, 2);
    const fast = manualConsumer(a, open);
    expect(source.sent).toBe(1);
    const slow = manualConsumer(b);
    slow.open(3);
    expect([fast.values, slow.values]).toEqual([numbers(4), numbers(3)]);
    slow.open();
    expect([fast.state, slow.state, slow.values]).toEqual(['completed', 'completed', numbers(6)]);
  });

  it('is held back by a slow branch after one that was exactly at its capacity has left', () => {
    const source = countingSource(50);
    const [a, b, c] = broadcast(source, 3, { capacity: 2 }).map((branch) => manualConsumer(branch));
    b.open(1);
    a.open();
    b.unsubscribe();
    expect([source.sent, c.values]).toEqual([3, []]);
  });

  it('gives each branch the error after its own values', () => {
    const [a, b] = broadcast(failing(1, 2), 2);
    const [first, late] = [manualConsumer(a, open), manualConsumer(b)];
    expect([first.values, first.error, late.state]).toEqual([[1, 2], boom, 'active']);
    late.open();
    expect([late.values, late.error]).toEqual([[1, 2], boom]);
  });

  it('keeps the order in every branch when one feeds the source from inside a delivery', () => {
    const source = new Subject<number>();
    const [a, b] = broadcast(source, 2);
    const feeder = manualConsumer(a, { open: true, onValue: (n) => n < 20_000 && source.next(n + 1) });
    const other = manualConsumer(b, open);
    source.next(0);
    expect(other.values).toEqual(numbers(20_001));
    expect([feeder.values.length, feeder.violations, other.violations]).toEqual([20_001, [], []]);
  });

  it('fails every branch at once when an unpaced source overflows one', () => {
    const onDiscard = discards();
    const [a, b, c] = broadcast(range(0, 10), 3, { maxQueued: 2, name: 'rows', onDiscard });
    const reader = manualConsumer(a, open);
    expect(reader.error).toBeInstanceOf(BufferOverflowError);
    expect(reader.error.message).toBe(
      'broadcast "rows" has 2 values queued (maxQueued). Its source cannot be paused, and a branch is slow or not subscribed: create the source with fromPull, and read all branches at once.',
    );
    expect([manualConsumer(b).error, manualConsumer(c).error]).toEqual([reader.error, reader.error]);
    expect(reader.values).toEqual([0, 1, 2]);
    expect(onDiscard.calls).toEqual([[2, 'overflow'], ...[0, 1, 0, 1, 2].map((n) => [n, 'failed'])]);
  });

  it('never overflows from a paced source', () => {
    const [a] = broadcast(countingSource(), 2, { capacity: 3, maxQueued: 0 });
    expect(manualConsumer(a, open)).toMatchObject({ values: numbers(4), state: 'active' });
  });
});

describe('fanOut', () => {
  it('gives each value to a branch that has demand, in turns', () => {
    const source = new Subject();
    const [a, b, c] = fanOut(source, 3).map((branch) => manualConsumer(branch, open));
    for (const n of numbers(4)) source.next(n);
    b.close();
    for (const n of numbers(3, 4)) source.next(n);
    expect([a.values, b.values, c.values]).toEqual([[0, 3, 5], [1], [2, 4, 6]]);
  });

  it('is not held back by a branch that is not subscribed, which later gets the ending', () => {
    const [a, b] = fanOut(countingSource(5), 2);
    expect(manualConsumer(a, open).values).toEqual(numbers(5));
    expect(manualConsumer(b)).toMatchObject({ values: [], state: 'completed' });
  });

  it('keeps queued values for the others when a branch leaves', () => {
    const onDiscard = discards();
    const [a, b] = fanOut(of(1, 2, 3), 2, { onDiscard });
    manualConsumer(a.pipe(take(1)), open);
    const rest = manualConsumer(b);
    rest.open(1);
    rest.unsubscribe();
    expect([rest.values, onDiscard.calls]).toEqual([[2], [[3, 'aborted']]]);
  });

  it('reads nothing ahead for branches that share a demand', () => {
    const source = countingSource();
    const consumer = manualConsumer(merge(...fanOut(source, 3)));
    consumer.open(4);
    expect([consumer.values, source.sent]).toEqual([numbers(4), 4]);
  });

  it('holds a value for its own branch, subscribed or not', () => {
    const source = countingSource(6);
    const [even, odd] = fanOut(source, 2, parity);
    const evens = manualConsumer(even, open);
    expect([evens.values, source.sent]).toEqual([[0], 2]);
    expect([manualConsumer(odd, open).values, evens.values]).toEqual([
      [1, 3, 5],
      [0, 2, 4],
    ]);
  });

  it('discards the values for the keys of a branch that has left', () => {
    const onDiscard = discards();
    const [even, odd] = fanOut(countingSource(6), 2, { ...parity, onDiscard });
    manualConsumer(odd).unsubscribe();
    expect(manualConsumer(even, open).values).toEqual([0, 2, 4]);
    expect(onDiscard.calls).toEqual([1, 3, 5].map((n) => [n, 'aborted']));
  });

  const route = (keys: unknown[], n: number) =>
    fanOut(of(...keys), n, { by: (key) => key }).map((branch) => manualConsumer(branch, open).values);

  it('routes integers and booleans by index', () => {
    expect(route([0, -1, 4, true, false, 5], 3)).toEqual([
      [0, false],
      [4, true],
      [-1, 5],
    ]);
  });

  it('spreads other keys evenly, and always sends equal ones the same way', () => {
    const keys = [null, undefined, NaN, 1.5, 7n, '', ...numbers(794).map((n) => `user-${n}`)];
    const once = route(keys, 8);
    expect(route([...keys, ...keys], 8)).toEqual(once.map((share) => [...share, ...share]));
    for (const share of once) expect(Math.abs(share.length - 100)).toBeLessThan(30);
  });

  it.each([
    [
      () => {
        throw boom;
      },
      'boom',
    ],
    [
      () => ({}),
      'fanOut "users": the result of by must be a string, number, bigint or boolean, but got an object.',
    ],
    [() => Symbol('s'), 'but got Symbol(s).'],
  ])('fails behind its queued values if by throws or gives no key (%#)', (bad, message) => {
    const onDiscard = discards();
    const [a, b] = fanOut(range(0, 9), 2, { by: (n) => (n < 2 ? n : bad()), onDiscard, name: 'users' });
    const consumers = [manualConsumer(a, open), manualConsumer(b, open)];
    expect(consumers.map(({ values }) => values)).toEqual([[0], [1]]);
    for (const { error } of consumers) expect(error.message).toContain(message);
    expect(onDiscard.calls).toEqual([[2, 'failed']]);
  });

  it('discards a value whose by has aborted the pipeline', () => {
    const controller = new AbortController();
    const onDiscard = discards();
    const source = countingSource().pipe(abortOn(controller.signal));
    manualConsumer(fanOut(source, 2, { by: () => (controller.abort(), 1), onDiscard })[0], open);
    expect(onDiscard.calls).toEqual([[0, 'aborted']]);
  });
});

describe.each([
  ['broadcast', broadcast, {}],
  ['fanOut', fanOut, {}],
  ['fanOut', fanOut, parity],
])('%s (%#)', (kind, split, base) => {
  it('keeps the laws of an operator', () =>
    checkOperator(
      (onDiscard) => (source) => merge(...split(source, kind === 'fanOut' ? 3 : 1, { ...base, onDiscard })),
      { holds: 1, inputsOf: (n) => [n], ordered: true, quiet: 1 },
    ));

  it('releases the source when all branches have left, and not before', () => {
    const source = countingSource();
    const [a, b] = split(source, 2, base);
    manualConsumer(a).unsubscribe();
    expect(source.active).toBe(1);
    manualConsumer(b).unsubscribe();
    expect(source.active).toBe(0);
  });

  it('fails a second subscription to a branch, and leaves the first alone', () => {
    const [, branch] = split(NEVER, 2, { ...base, name: 'rows' });
    const first = manualConsumer(branch);
    expect(manualConsumer(branch).error.message).toBe(
      `${kind} "rows": branch 1 was subscribed twice. To run again, call ${kind} inside defer.`,
    );
    expect(first.state).toBe('active');
    first.unsubscribe();
    expect(manualConsumer(branch).state).toBe('failed');
  });

  it('does not start the source for a subscriber that has already left', () => {
    const source = countingSource();
    const [branch] = split(source, 2, base);
    new Observable((subscriber) => (subscriber.complete(), branch.subscribe(subscriber))).subscribe();
    expect(source.subscriptions).toBe(0);
  });

  it('passes an abort to every branch at once, and discards what waited', () => {
    const controller = new AbortController();
    const onDiscard = discards();
    const source = concat(of(0), NEVER).pipe(abortOn(controller.signal));
    const consumers = split(source, 2, { ...base, onDiscard }).map((branch) => manualConsumer(branch));
    controller.abort('stop');
    expect(consumers.map(({ error }) => error)).toEqual(['stop', 'stop']);
    expect(onDiscard.calls).toEqual(numbers(kind === 'fanOut' ? 1 : 2).map(() => [0, 'aborted']));
  });

  it("fails a branch's sink with an error from onDiscard", async () => {
    const [a, b] = split(of(1, 1), 2, {
      ...base,
      onDiscard: () => {
        throw boom;
      },
    });
    manualConsumer(a.pipe(take(2)), { open: kind === 'broadcast' }).unsubscribe();
    await expect(drain(b.pipe(take(1)))).rejects.toBe(boom);
  });

  it('lets the event loop turn beside an endless synchronous source', async () => {
    const loop = hurriedClock();
    await drain(merge(...split(countingSource(), 2, base)).pipe(takeWhile((n) => !loop.turns && n < 5000)));
    expect(loop.turns).toBeGreaterThan(0);
  });

  it('lets the event loop turn while a branch works off a backlog', async () => {
    const loop = hurriedClock();
    const [a, b] = split(range(0, 5000), 2, base);
    manualConsumer(a).unsubscribe();
    await drain(b);
    expect(loop.turns).toBeGreaterThan(0);
  });

  it("shows a branch's watcher the branching point and the parts above it", () => {
    const seen = [];
    const [branch] = split(fromPull([0]), 2, base);
    const watching = new Observable((subscriber) => {
      findLink(subscriber).scope.watcher = { watch: (part) => seen.push(part) };
      return branch.subscribe(subscriber);
    });
    manualConsumer(watching);
    expect(seen.map((part) => part.kind)).toEqual([kind, kind, 'fromPull']);
    expect(seen[1].outlets.map(({ state }) => state)).toEqual(['subscribed', 'unsubscribed']);
  });

  describe('on a fake clock', () => {
    useVirtualTime();

    it("makes the sink of the last branch to leave wait for the source's cleanup", async () => {
      const [a, b] = split(slowToClose(30), 2, base);
      const first = watch(drain(a.pipe(take(1))));
      const last = await settle(drain(b.pipe(take(5))));
      expect([first.at, last.at]).toEqual([0, 30]);
    });

    it.each([
      ['its signal', (source, signal) => drain(split(source, 1, base)[0], undefined, { signal })],
      ['abortOn', (source, signal) => drain(split(source.pipe(abortOn(signal)), 2, base)[0])],
    ])('makes a sink wait for the cleanup when %s aborts it from inside a read', async (_, run) => {
      const controller = new AbortController();
      const iterator = { next: () => (controller.abort(boom), never()), return: () => sleep(20) };
      const source = fromPull({ [Symbol.asyncIterator]: () => iterator });
      expect(await settle(run(source, controller.signal))).toMatchObject({ error: boom, at: 20 });
    });

    it('makes every sink wait for the tasks that an error above has aborted', async () => {
      const tasks = fromPull([50, 10]).pipe(
        mergeBounded(2, (ms) => sleep(ms).then(() => Promise.reject(ms))),
      );
      const runs = split(tasks, 2, base).map((branch) => watch(collect(branch)));
      await settle(sleep(100));
      expect(runs).toMatchObject([
        { error: 10, at: 50 },
        { error: 10, at: 50 },
      ]);
    });
  });

  it('refuses bad arguments at the call', () => {
    expect(() => split([], 2)).toThrow(`${kind}: source must be an Observable, but got [].`);
    expect(() => split(NEVER, 0)).toThrow(`${kind}: n must be an integer of at least 1, but got 0.`);
    expect(() => split(NEVER, 1, { name: 1 })).toThrow(`${kind}: name must be a string, but got 1.`);
  });
});

it('refuses a bad by or capacity at the call', () => {
  expect(() => fanOut(NEVER, 1, { by: 'id' })).toThrow('fanOut: by must be a function, but got "id".');
  expect(() => broadcast(NEVER, 1, { capacity: -1 })).toThrow(
    'broadcast: capacity must be an integer of at least 0, or Infinity, but got -1.',
  );
});

it('fanOut stops reading when one branch pauses after a value, and the other paused while idle', () => {
  const channel = new Channel(1);
  const [even, odd] = fanOut(channel, 2, parity).map((branch) => manualConsumer(branch, open));
  even.close();
  odd.open(1);
  channel.trySend(1);
  channel.trySend(3);
  expect([odd.values, channel.length]).toEqual([[1], 1]);
});
