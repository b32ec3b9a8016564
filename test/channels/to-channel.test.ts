import { concat, NEVER, of, range, Subject, throwError } from 'rxjs';
import {
  abortOn,
  bufferBounded,
  BufferOverflowError,
  collect,
  drain,
  fromPull,
  mergeBounded,
  toChannel,
} from 'rx-sluice';
import { countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { advance, discards, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { boom, DONE, got, hurriedClock, listeners, slowToClose, unhandledErrors } from './helpers.js';

describe('toChannel', () => {
  useVirtualTime();

  it.each([0, 3])('reads one value beyond a buffer of %i, and one more for each taken', (capacity) => {
    const source = countingSource();
    const channel = toChannel(source, capacity);
    expect([source.sent, channel.length]).toEqual([capacity + 1, capacity]);
    expect(channel.tryReceive()).toEqual(got(0));
    manualConsumer(channel).open(2);
    expect(source.sent).toBe(capacity + 4);
  });

  it('keeps its place behind other blocked senders', () => {
    const channel = toChannel(countingSource());
    void channel.send(-1);
    void channel.send(-2);
    channel.tryReceive();
    expect(numbers(4).map(() => channel.tryReceive().value)).toEqual([-1, -2, 1, 2]);
  });

  it('closes after the last value, paced or not', async () => {
    expect(await collect(toChannel(countingSource(5)))).toEqual(numbers(5));
    expect(await collect(toChannel(range(0, 5), 2))).toEqual(numbers(5));
  });

  it('fails after the values that came before the error', async () => {
    const channel = toChannel(
      concat(
        of(1, 2, 3),
        throwError(() => boom),
      ),
      1,
    );
    await advance();
    const consumer = manualConsumer(channel, { open: true });
    await advance();
    expect([consumer.values, consumer.error]).toEqual([[1, 2, 3], boom]);
  });

  it('fails only once the tasks that were aborted have cleaned up', async () => {
    const tasks = fromPull([50, 10]).pipe(mergeBounded(2, (ms) => sleep(ms).then(() => Promise.reject(ms))));
    expect(await settle(toChannel(tasks).receive())).toMatchObject({ error: 10, at: 50 });
  });

  it('unsubscribes when it is closed, keeps the buffer, and discards the value in hand', async () => {
    const source = countingSource();
    const onDiscard = discards();
    const channel = toChannel(source, 2, { onDiscard, name: 'ids' });
    channel.close();
    expect([source.active, onDiscard.calls]).toEqual([0, [[2, 'aborted']]]);
    expect(await collect(channel)).toEqual([0, 1]);
    expect(() => channel.trySend(1)).toThrow('Channel "ids"');
  });

  it("makes a sink that reads it wait for the source's cleanup after a close", async () => {
    const channel = toChannel(slowToClose(30));
    expect(await settle(drain(channel, () => channel.close()))).toMatchObject({ state: 'resolved', at: 30 });
  });

  it.each([
    ['its signal', (source, signal, onDiscard) => toChannel(source, 2, { signal, onDiscard })],
    ['abortOn', (source, signal, onDiscard) => toChannel(source.pipe(abortOn(signal)), 2, { onDiscard })],
  ])('discards what it holds on an abort by %s', async (_, make) => {
    const controller = new AbortController();
    const onDiscard = discards();
    const channel = make(countingSource(), controller.signal, onDiscard);
    controller.abort('stop');
    await expect(channel.receive()).rejects.toBe('stop');
    expect(onDiscard.calls).toEqual(numbers(3).map((n) => [n, 'aborted']));
    expect(listeners(controller.signal)).toBe(0);
  });

  it('passes an abort on as an abort, which does not wait in the stages below', async () => {
    const controller = new AbortController();
    const channel = toChannel(concat(of(1), NEVER), 0, { signal: controller.signal });
    const consumer = manualConsumer(channel.pipe(bufferBounded(5)));
    controller.abort('stop');
    await advance();
    expect([consumer.values, consumer.error]).toEqual([[], 'stop']);
  });

  it('fails when an unpaced source overflows, and accounts for every value', async () => {
    const onDiscard = discards();
    const channel = toChannel(range(0, 10), 0, { maxQueued: 1, onDiscard });
    expect(await channel.receive()).toEqual(got(0));
    const error = await channel.receive().catch((error) => error);
    expect(error).toBeInstanceOf(BufferOverflowError);
    expect(error.message).toContain('toChannel has 1 values queued');
    expect(onDiscard.calls).toEqual([
      [2, 'overflow'],
      [1, 'failed'],
    ]);
  });

  it('fails with an error from onDiscard above it, and discards the value in hand', async () => {
    const source = new Subject();
    const onDiscard = discards();
    const dropping = bufferBounded(0, {
      overflow: 'drop-newest',
      onDiscard: () => {
        throw boom;
      },
    });
    const channel = toChannel(source.pipe(dropping), 0, { onDiscard });
    source.next(1);
    source.next(2);
    await advance();
    expect(() => channel.tryReceive()).toThrow(boom);
    expect(onDiscard.calls).toEqual([[1, 'failed']]);
  });

  it('reports an error from onDiscard after a close as unhandled, and no other', async () => {
    const errors = unhandledErrors();
    const channel = toChannel(countingSource(), 0, {
      onDiscard: () => {
        throw boom;
      },
    });
    channel.close();
    toChannel(countingSource()).close();
    toChannel(throwError(() => 'unread')).close();
    const read = watch(channel.receive());
    await advance(1);
    expect([errors, read.value]).toEqual([[boom], DONE]);
  });

  it.each([
    [() => toChannel([]), 'toChannel: source must be an Observable, but got [].'],
    [
      () => toChannel(NEVER, 1.5),
      'toChannel: capacity must be an integer of at least 0, or Infinity, but got 1.5.',
    ],
  ])('refuses a bad argument at the call (%#)', (call, message) => {
    expect(call).toThrow(message);
  });
});

it('lets the event loop turn while a loop reads an endless synchronous source', async () => {
  const loop = hurriedClock();
  const channel = toChannel(countingSource(), 4);
  for await (const n of channel) if (loop.turns || n > 5000) break;
  channel.close();
  expect(loop.turns).toBeGreaterThan(0);
});
