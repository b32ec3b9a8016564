import { concat, from, NEVER, of, range, Subject, take, throwError } from 'rxjs';
import {
  abortOn,
  bufferBounded,
  bufferDrain,
  BufferOverflowError,
  Channel,
  collect,
  fromPull,
} from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { advance, counter, discards, probing, useVirtualTime } from '../helpers.js';

useVirtualTime();

describe('bufferDrain', () => {
  const weighed = (values, maxWeight, size = Infinity) =>
    collect(from(values).pipe(bufferDrain(size, { maxWeight, weigh: (n) => n })));

  it('reads one batch ahead of a closed demand, and no more', () => {
    const source = counter();
    const consumer = manualConsumer(fromPull(source).pipe(bufferDrain(3, { maxQueued: 0 })));
    expect(source.reads).toBe(3);
    consumer.open(1);
    expect([consumer.values, source.reads]).toEqual([[[0, 1, 2]], 6]);
  });

  it('keeps filling a due batch while demand is closed, and times the next from its first value', async () => {
    const source = new Subject();
    const consumer = manualConsumer(source.pipe(bufferDrain(3, { maxWait: 10 })));
    source.next('a');
    await advance(50);
    source.next('b');
    consumer.open();
    source.next('c');
    await advance(5);
    source.next('d');
    await advance(4);
    expect(consumer.values).toEqual([['a', 'b']]);
    await advance(1);
    expect(consumer.values).toEqual([
      ['a', 'b'],
      ['c', 'd'],
    ]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('has a timer only while an unfilled batch has a maxWait', () => {
    const source = new Subject();
    source.pipe(bufferDrain(2)).subscribe();
    const timed = source.pipe(bufferDrain(2, { maxWait: 10 })).subscribe();
    const counts = [1, 2, 3].map((n) => (source.next(n), vi.getTimerCount()));
    timed.unsubscribe();
    expect([...counts, vi.getTimerCount()]).toEqual([1, 0, 1, 0]);
  });

  it('counts what it holds, and starts one timer for a batch', () => {
    const [source, probe] = [new Subject(), probing()];
    manualConsumer(source.pipe(bufferDrain(3, { maxWait: 10 }), probe), { open: true });
    for (const n of [1, 2, 3, 4, 5]) source.next(n);
    expect([probe.parts.bufferDrain.queued, vi.getTimerCount()]).toEqual([2, 1]);
  });

  it('does not take its first batch for overdue', () => {
    const consumer = manualConsumer(concat(of(1), NEVER).pipe(bufferDrain(3), probing()), { open: true });
    expect(consumer.values).toEqual([]);
  });

  it('gathers one turn under maxWait 0', async () => {
    const source = new Subject();
    const consumer = manualConsumer(source.pipe(bufferDrain(9, { maxWait: 0 })), { open: true });
    source.next(1);
    await Promise.resolve();
    source.next(2);
    await advance();
    expect(consumer.values).toEqual([[1, 2]]);
  });

  it('ends a batch before it would be too heavy, and sends a heavier value alone', async () => {
    expect(await weighed([4, 4, 4, 6, 1, 99, 0, Infinity, 1], 10)).toEqual([
      [4, 4],
      [4, 6],
      [1],
      [99],
      [0],
      [Infinity],
      [1],
    ]);
    expect(await weighed([99, 1, 1, 1], 10, 2)).toEqual([[99], [1, 1], [1]]);
  });

  it('sends a batch as soon as it weighs the most', () => {
    const source = new Subject<number>();
    const consumer = manualConsumer(source.pipe(bufferDrain(9, { maxWeight: 5, weigh: (n) => n })), {
      open: true,
    });
    source.next(5);
    expect(consumer.values).toEqual([[5]]);
  });

  it.each([-1, NaN, '3'])('emits the open batch and then fails when a value weighs %s', (bad) => {
    const onDiscard = discards();
    const consumer = manualConsumer(
      of(1, bad, 2).pipe(bufferDrain(9, { maxWeight: 5, weigh: (n) => n, onDiscard })),
    );
    consumer.open();
    expect(consumer.values).toEqual([[1]]);
    expect(String(consumer.error)).toContain(
      'bufferDrain: the result of weigh must be a number of at least 0',
    );
    expect(onDiscard.calls).toEqual([[bad, 'failed']]);
  });

  it('reads a paced source on while it weighs, and pauses it at a full batch', () => {
    const source = counter(100);
    const consumer = manualConsumer(fromPull(source).pipe(bufferDrain(9, { maxWeight: 4, weigh: () => 1 })));
    consumer.open(1);
    expect([consumer.values, source.reads]).toEqual([[[0, 1, 2, 3]], 8]);
  });

  it('lets no paced value overtake the one that is being weighed', () => {
    const channel = new Channel(1);
    const weigh = (value) => (value === 'first' && channel.trySend('second'), 1);
    const consumer = manualConsumer(channel.pipe(bufferDrain(2, { maxWeight: 9, weigh })), { open: true });
    channel.trySend('first');
    expect(consumer.values).toEqual([['first', 'second']]);
  });

  it('keeps the value if the source ends inside weigh', async () => {
    const source = new Subject();
    const batches = collect(
      source.pipe(bufferDrain(5, { maxWeight: 9, weigh: () => (source.complete(), 1) })),
    );
    source.next('a');
    expect(await batches).toEqual([['a']]);
  });

  it('loses no value if weigh unsubscribes', () => {
    const source = new Subject();
    const onDiscard = discards();
    const weigh = () => (subscription.unsubscribe(), 1);
    const subscription = source.pipe(bufferDrain(9, { maxWeight: 5, weigh, onDiscard })).subscribe();
    source.next('a');
    expect(onDiscard.calls).toEqual([['a', 'aborted']]);
  });

  it('queues an unpaced source up to maxQueued beyond one batch', () => {
    const onDiscard = discards();
    const buffer = bufferDrain(2, { maxQueued: 3, onDiscard });
    const fits = manualConsumer(range(5).pipe(buffer));
    fits.open();
    expect(fits.values).toEqual([[0, 1], [2, 3], [4]]);
    expect(manualConsumer(range(9).pipe(buffer)).error).toBeInstanceOf(BufferOverflowError);
    expect(onDiscard.calls).toEqual([[5, 'overflow'], ...[0, 1, 2, 3, 4].map((n) => [n, 'failed'])]);
  });

  it('discards only the batches that had not left when the consumer leaves', () => {
    const onDiscard = discards();
    manualConsumer(range(3).pipe(bufferDrain(2, { onDiscard }), take(1))).open();
    expect(onDiscard.calls).toEqual([[2, 'aborted']]);
  });

  it('does not flush on an abort', () => {
    const [source, controller, onDiscard] = [new Subject(), new AbortController(), discards()];
    const consumer = manualConsumer(source.pipe(abortOn(controller.signal), bufferDrain(5, { onDiscard })), {
      open: true,
    });
    source.next(1);
    controller.abort('stop');
    expect([consumer.values, consumer.error, onDiscard.calls]).toEqual([[], 'stop', [[1, 'aborted']]]);
  });
});

describe('bufferBounded', () => {
  it.each([0, 1, 3])('reads %d ahead of a paced source', (capacity) => {
    const source = counter();
    const consumer = manualConsumer(fromPull(source).pipe(bufferBounded(capacity)));
    expect(source.reads).toBe(capacity);
    consumer.open(5);
    expect([consumer.values, source.reads, consumer.violations]).toEqual([[0, 1, 2, 3, 4], 5 + capacity, []]);
  });

  it.each([
    ['drop-oldest', 2, [3, 4], [0, 1, 2]],
    ['drop-newest', 2, [0, 1], [2, 3, 4]],
    ['drop-oldest', 0, [], [0, 1, 2, 3, 4]],
  ])('applies %s at a capacity of %d', (overflow, capacity, kept, dropped) => {
    const onDiscard = discards();
    const consumer = manualConsumer(range(5).pipe(bufferBounded(capacity, { overflow, onDiscard })));
    consumer.open();
    expect([consumer.values, consumer.state]).toEqual([kept, 'completed']);
    expect(onDiscard.calls).toEqual(dropped.map((n) => [n, 'overflow']));
  });

  it('fails at once on overflow by default, and says what to do', () => {
    const consumer = manualConsumer(range(2000).pipe(bufferBounded(1000, { name: 'ticks' })));
    expect(String(consumer.error)).toBe(
      `BufferOverflowError: bufferBounded "ticks" has 1,000 values queued (capacity). Its source cannot be paused: create it with fromPull, raise the capacity, or set overflow to 'drop-oldest' or 'drop-newest'.`,
    );
  });

  it('keeps an error behind its values', () => {
    const consumer = manualConsumer(
      concat(
        of(1, 2),
        throwError(() => undefined),
      ).pipe(bufferBounded(2)),
    );
    expect(consumer.state).toBe('active');
    consumer.open();
    expect(consumer).toMatchObject({ values: [1, 2], state: 'failed' });
  });

  it('delivers values that the consumer feeds back one after another, dropping none', () => {
    const source = new Subject<number>();
    const onValue = (n: number) => n < 50_000 && source.next(n + 1);
    const consumer = manualConsumer(source.pipe(bufferBounded(0)), { open: true, onValue });
    source.next(1);
    expect([consumer.values.length, consumer.violations, consumer.state]).toEqual([50_000, [], 'active']);
  });
});

it('bufferBounded(0) takes nothing from a channel once the consumer has paused', () => {
  const channel = new Channel(1);
  const consumer = manualConsumer(channel.pipe(bufferBounded(0)), { open: true });
  consumer.close();
  channel.trySend(1);
  expect([consumer.state, channel.length]).toEqual(['active', 1]);
});
