import { AsyncLocalStorage } from 'node:async_hooks';
import { from as ixFrom, toArray } from 'ix/asynciterable';
import { filter, firstValueFrom, isObservable, Observable, take, takeWhile } from 'rxjs';
import { Channel, ChannelClosedError, collect, drain, mergeBounded } from 'rx-sluice';
import { checkSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { stateOf } from '../../src/channels/channel-state.js';
import { advance, never, numbers, useVirtualTime, watch } from '../helpers.js';
import { boom, DONE, filled, got, hurriedClock, listeners, traceWaits } from './helpers.js';

describe('sending and receiving', () => {
  useVirtualTime();

  it('is a rendezvous by default: a send waits until a reader takes the value', async () => {
    const channel = new Channel();
    expect(channel.trySend('lost')).toBe(false);
    const sent = watch(channel.send('a'));
    await advance();
    expect([sent.state, channel.length, channel.capacity, channel.closed]).toEqual(['pending', 0, 0, false]);
    expect(await channel.receive()).toEqual(got('a'));
    await advance();
    expect(sent.state).toBe('resolved');
    expect(channel.tryReceive()).toBeUndefined();
  });

  it('delivers the buffer after close, and rejects the sender that was blocked', async () => {
    const channel = new Channel(2);
    await channel.send(1);
    await channel.send(2);
    const third = watch(channel.send(3));
    expect([channel.length, channel.capacity]).toEqual([2, 2]);
    channel.close();
    const read = [await channel.receive(), await channel.receive(), await channel.receive()];
    expect(read).toEqual([got(1), got(2), DONE]);
    expect(third.error).toBeInstanceOf(ChannelClosedError);
    expect(channel.closed).toBe(true);
  });

  it('refuses later senders with an error that names the channel', async () => {
    const channel = new Channel(1, { name: 'jobs' });
    channel.close();
    const error = await channel.send(1).catch((error) => error);
    expect(String(error)).toBe(
      'ChannelClosedError: Channel "jobs" is closed, so the value was not sent. Close a channel only after its last send.',
    );
    expect(error).not.toHaveProperty('cause');
    expect(() => channel.trySend(1)).toThrow(ChannelClosedError);
    expect(channel.length).toBe(0);
  });

  it.each([boom, undefined, 0])(
    'gives readers the buffer and then the error %s, each time',
    async (error) => {
      const channel = filled('a');
      channel.fail(error);
      channel.close();
      channel.fail('later');
      expect(channel.tryReceive()).toEqual(got('a'));
      await expect(channel.receive()).rejects.toBe(error);
      await expect(collect(channel)).rejects.toBe(error);
      await expect(channel[Symbol.asyncIterator]().next()).rejects.toBe(error);
      await expect((async () => channel.tryReceive())()).rejects.toBe(error);
      await expect(channel.send('b')).rejects.toHaveProperty('cause', error);
    },
  );

  it('tells blocked readers of a close and of a failure', async () => {
    const [closing, failing] = [new Channel(), new Channel()];
    const reads = [closing, closing, failing].map((channel) => watch(channel.receive()));
    closing.close();
    failing.fail(boom);
    await advance();
    expect(reads).toMatchObject([{ value: DONE }, { value: DONE }, { error: boom }]);
  });

  it('serves blocked senders and blocked readers in order, whatever the values', async () => {
    const values = [undefined, null, 0, '', false];
    const channel = new Channel(1);
    for (const value of values) void channel.send(value);
    expect(values.map(() => channel.tryReceive())).toEqual(values.map(got));
    const reads = values.map(() => channel.receive());
    for (const value of values) channel.trySend(value);
    expect(await Promise.all(reads)).toEqual(values.map(got));
  });

  it('never blocks a sender if its capacity is Infinity', () => {
    const channel = new Channel(Infinity);
    expect(numbers(100).every((n) => channel.trySend(n))).toBe(true);
  });

  it('sends and takes nothing for calls that are aborted, before or while they wait', async () => {
    const channel = filled('kept');
    const controller = new AbortController();
    const { signal } = controller;
    const empty = new Channel(1);
    const calls = [watch(channel.send('x', { signal })), watch(empty.receive({ signal }))];
    controller.abort(boom);
    calls.push(watch(channel.receive({ signal })), watch(empty.send('x', { signal })));
    await advance();
    expect(calls.map(({ error }) => error)).toEqual([boom, boom, boom, boom]);
    expect([channel.tryReceive(), channel.tryReceive(), empty.length]).toEqual([got('kept'), undefined, 0]);
    expect([empty.trySend('y'), empty.length]).toEqual([true, 1]);
  });

  it('keeps one listener on a signal while calls wait, and none afterwards', () => {
    const channel = new Channel();
    const { signal } = new AbortController();
    for (const n of numbers(20)) void channel.send(n, { signal });
    expect(listeners(signal)).toBe(1);
    while (channel.tryReceive());
    expect(listeners(signal)).toBe(0);
  });

  it('resumes a waiter in its own async context', async () => {
    const storage = new AsyncLocalStorage();
    const channel = new Channel();
    const reader = storage.run('reader', () => channel.receive({}).then(() => storage.getStore()));
    const sender = storage.run('sender', () => channel.send(1, {}).then(() => storage.getStore()));
    expect([await reader, await sender]).toEqual(['reader', 'sender']);
  });

  it('announces only the waits that really block, and their ends', () => {
    const waits = traceWaits();
    const channel = new Channel(1, { name: 'jobs' });
    void channel.send(1);
    void channel.receive();
    expect(waits.begun).toBe(0);
    void channel.receive();
    void channel[Symbol.asyncIterator]().next();
    expect(waits.open).toEqual(['receive jobs', 'receive jobs']);
    for (const n of numbers(4)) void channel.send(n);
    expect(waits.open).toEqual(['send jobs']);
    channel.tryReceive();
    expect(waits.open).toEqual([]);
    expect(stateOf(channel)).toMatchObject({ kind: 'Channel', sent: 5, received: 4 });
  });

  it.each([
    [() => new Channel(-1), 'Channel: capacity must be an integer of at least 0, or Infinity, but got -1.'],
    [() => new Channel(1, null), 'Channel: options must be an object, but got null.'],
    [() => new Channel(1, { name: 5 }), 'Channel: name must be a string, but got 5.'],
    [() => new Channel().send(1, 5), 'Channel.send: options must be an object, but got 5.'],
    [
      () => new Channel().receive({ signal: 5 }),
      'Channel.receive: signal must be an AbortSignal, but got 5.',
    ],
  ])('refuses a bad argument at the call (%#)', (call, message) => {
    expect(call).toThrow(message);
  });
});

describe('as an async iterable', () => {
  it('takes nothing more, and stays open, when a loop is left', async () => {
    const channel = filled(1, 2, 3);
    for await (const n of channel) if (n === 2) break;
    expect([channel.closed, channel.tryReceive()]).toEqual([false, got(3)]);
  });

  it('answers overlapping reads in order, and withdraws the pending ones on return', async () => {
    const channel = new Channel(1);
    const iterator = channel[Symbol.asyncIterator]();
    expect(iterator[Symbol.asyncIterator]()).toBe(iterator);
    const reads = [iterator.next(), iterator.next()];
    channel.trySend('a');
    reads.push(iterator.next(), iterator.next());
    channel.trySend('b');
    reads.push(iterator.return());
    channel.trySend('c');
    reads.push(iterator.next());
    expect(await Promise.all(reads)).toEqual([got('a'), got('b'), DONE, DONE, DONE, DONE]);
    expect(channel.length).toBe(1);
  });

  it('ends each traced wait once', async () => {
    const waits = traceWaits();
    const channel = new Channel();
    const iterator = channel[Symbol.asyncIterator]();
    void iterator.next();
    void channel.receive();
    channel.trySend(1);
    await iterator.return();
    expect(waits.open).toEqual(['receive Channel']);
  });

  it('can be read by Ix', async () => {
    const channel = filled(1, 2);
    channel.close();
    expect(await toArray(ixFrom(channel))).toEqual([1, 2]);
  });
});

describe('as an Observable', () => {
  it('is a real one, and keeps the laws of a source', async () => {
    expect(new Channel()).toBeInstanceOf(Observable);
    expect(isObservable(new Channel())).toBe(true);
    await checkSource(() => filled(...numbers(200)), { quiet: 1 });
  });

  it('takes only what a stage below has room for', () => {
    const channel = filled(...numbers(10));
    const odd = filter((n: number) => n % 2 === 1);
    channel.pipe(odd, mergeBounded(2, never)).subscribe();
    expect(channel.length).toBe(6);
  });

  it('shares values in turn between subscribers and blocked calls', async () => {
    const channel = new Channel();
    const first = manualConsumer(channel, { open: true });
    const call = channel.receive();
    const last = manualConsumer(channel, { open: true });
    for (const n of numbers(5)) channel.trySend(n);
    expect([first.values, await call, last.values]).toEqual([[0, 3], got(1), [2, 4]]);
  });

  it('passes over subscribers whose demand has closed while they waited', () => {
    const channel = new Channel();
    const paused = numbers(2).map(() => manualConsumer(channel, { open: true }));
    for (const consumer of paused) consumer.close();
    expect(channel.trySend('a')).toBe(false);
    paused[1].open();
    expect(channel.trySend('b')).toBe(true);
    expect(paused.map(({ values }) => values)).toEqual([[], ['b']]);
  });

  it('loses nothing to a subscriber that leaves', async () => {
    const channel = filled(1, 2, 3);
    expect(await collect(channel.pipe(take(2)))).toEqual([1, 2]);
    expect(await firstValueFrom(channel)).toBe(3);
    channel.subscribe().unsubscribe();
    expect([channel.trySend(4), channel.length, channel.closed]).toEqual([true, 1, false]);
    expect(stateOf(channel).subscribers.size).toBe(0);
  });

  it.each(['call', 'subscriber'])('ends a paused subscriber when a %s takes the last value', (taker) => {
    const channel = filled(1);
    const paused = manualConsumer(channel);
    channel.close();
    expect(paused.state).toBe('active');
    if (taker === 'call') channel.tryReceive();
    else channel.pipe(take(1)).subscribe();
    expect(paused.state).toBe('completed');
  });

  it('ends a subscriber that closes the channel from inside a delivery', () => {
    const channel = new Channel();
    const consumer = manualConsumer(channel, { open: true, onValue: () => channel.close() });
    const other = manualConsumer(channel, { open: true });
    channel.trySend(1);
    expect([consumer.values, consumer.state, other.state]).toEqual([[1], 'completed', 'completed']);
  });

  it('keeps the stack flat when a subscriber feeds its own channel', () => {
    const channel = filled(0);
    let last = 0;
    channel.pipe(takeWhile((n) => n <= 100_000)).subscribe((n) => channel.trySend((last = n) + 1));
    expect(last).toBe(100_000);
  });

  it('yields to the event loop beside a sender that never waits for it', async () => {
    const loop = hurriedClock();
    const channel = new Channel<number>();
    const run = drain(channel);
    for (let n = 0; n < 5000 && !loop.turns; n++) await channel.send(n);
    expect(loop.turns).toBeGreaterThan(0);
    channel.close();
    await run;
  });
});
