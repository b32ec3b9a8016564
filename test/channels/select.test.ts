import { Channel, ChannelClosedError, select, trySelect } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { stateOf } from '../../src/channels/channel-state.js';
import { advance, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { boom, DONE, filled, got, listeners, traceWaits } from './helpers.js';

useVirtualTime();

describe('select', () => {
  it('takes one value when two channels get one in the same tick, and leaves the other', async () => {
    const [a, b] = [new Channel(), new Channel()];
    const chosen = select({ a, b });
    void b.send('B');
    void a.send('A');
    expect(await chosen).toEqual({ key: 'b', ...got('B') });
    expect(await a.receive()).toEqual(got('A'));
  });

  it('leaves no timer, listener or waiter once it has a value', async () => {
    const [a, silent] = [new Channel(), new Channel()];
    const { signal } = new AbortController();
    const chosen = watch(select([a, silent, [silent, 1]], { timeout: 60_000, signal }));
    void sleep(10).then(() => a.send('A'));
    await advance(10);
    expect(chosen).toMatchObject({ value: { key: 0, ...got('A') }, at: 10 });
    expect([vi.getTimerCount(), listeners(signal)]).toEqual([0, 0]);
    expect([stateOf(silent).readers.first, stateOf(silent).senders.first]).toEqual([undefined, undefined]);
  });

  it('resolves with undefined at the timeout, having sent and taken nothing', async () => {
    const [a, b] = [new Channel(), new Channel()];
    const chosen = await settle(select({ a, b: [b, 1], off: undefined }, { timeout: 50 }));
    expect(chosen).toEqual({ state: 'resolved', value: undefined, at: 50 });
    expect([a.trySend(1), b.tryReceive()]).toEqual([false, undefined]);
  });

  it('sets no timer without a timeout, and waits for ever with no cases', async () => {
    const chosen = watch(select([undefined]));
    expect(vi.getTimerCount()).toBe(0);
    await advance(1e9);
    expect(chosen.state).toBe('pending');
  });

  it('sends at once to a buffer or a reader, or later to one that comes', async () => {
    const sent = { key: 'out', ...got(undefined) };
    const [buffered, direct] = [new Channel(1), new Channel()];
    expect(await select({ out: [buffered, 'a'] })).toEqual(sent);
    const read = direct.receive();
    expect(await select({ full: [buffered, 'x'], out: [direct, 'b'] })).toEqual(sent);
    const later = select({ out: [buffered, 'c'], other: [direct, 'x'] });
    expect([buffered.tryReceive(), buffered.tryReceive(), await read]).toEqual(['a', 'c', 'b'].map(got));
    expect([await later, direct.tryReceive()]).toEqual([sent, undefined]);
  });

  it('never pairs its own send with its own receive, but pairs with another select', async () => {
    const channel = new Channel();
    const first = select([channel, [channel, 'mine']]);
    expect(await select([[channel, 'theirs']])).toMatchObject({ key: 0 });
    expect(await first).toEqual({ key: 0, ...got('theirs') });
  });

  it.each(['before', 'during'])('sees a channel that ends %s its wait', async (when) => {
    const [closed, failed, shut] = [new Channel(), new Channel(), new Channel()];
    const end = () => (closed.close(), shut.close(), failed.fail(boom));
    if (when === 'before') end();
    const calls = [{ closed }, { failed }, { out: [shut, 1] }].map((cases) => watch(select(cases)));
    end();
    await advance();
    expect(calls[0].value).toEqual({ key: 'closed', ...DONE });
    expect(calls[1].error).toBe(boom);
    expect(calls[2].error).toBeInstanceOf(ChannelClosedError);
  });

  it('takes nothing if it is aborted, before or while it waits', async () => {
    const channel = new Channel(1);
    const controller = new AbortController();
    const waiting = select({ channel }, { signal: controller.signal, timeout: 10 });
    controller.abort(boom);
    channel.trySend(1);
    await expect(waiting).rejects.toBe(boom);
    await expect(select({ channel }, { signal: controller.signal })).rejects.toBe(boom);
    expect([channel.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  it('gives each ready case an equal share of chance, or the first if biased', async () => {
    const ready = () => filled(...numbers(20));
    const cases = { a: ready(), idle: new Channel(), b: ready(), c: ready() };
    const random = vi.spyOn(Math, 'random');
    const keys = [];
    for (const chance of [0, 0.33, 0.34, 0.66, 0.67, 0.999]) {
      random.mockReturnValue(chance);
      keys.push((await select(cases)).key);
    }
    keys.push((await select(cases, { biased: true })).key, trySelect(cases, { biased: true }).key);
    keys.push(trySelect(cases).key);
    random.mockRestore();
    expect(keys.join('')).toBe('aabbccaac');
  });

  it('announces a wait on all its channels only when it blocks', () => {
    const waits = traceWaits();
    void select([filled(1)]);
    const [a, b] = [new Channel(0, { name: 'a' }), new Channel(0, { name: 'b' })];
    void select([a, [b, 1]]);
    expect(waits).toEqual({ begun: 1, open: ['select a b'] });
    a.close();
    expect(waits.open).toEqual([]);
  });

  const CASES = 'cases must be an array or a record of cases, but got';
  const CASE = 'must be a channel, [channel, value] or undefined, but got';
  it.each([
    [() => select(null), `select: ${CASES} null.`],
    [() => select(5), `select: ${CASES} 5.`],
    [() => select(new Channel()), `select: ${CASES} an object.`],
    [() => trySelect(new Map()), `trySelect: ${CASES} an object.`],
    [() => select({ a: null }), `select: case "a" ${CASE} null.`],
    [() => select([[new Channel()]]), `select: case 0 ${CASE} an array.`],
    [() => select([[1, 2]]), `select: case 0 ${CASE} an array.`],
    [() => select([], null), 'select: options must be an object, but got null.'],
    [() => select([], { timeout: -1 }), 'select: timeout must be a number of at least 0, but got -1.'],
    [() => select([], { biased: 1 }), 'select: biased must be a boolean, but got 1.'],
    [() => trySelect([], 1), 'trySelect: options must be an object, but got 1.'],
    [() => trySelect([], { biased: 1 }), 'trySelect: biased must be a boolean, but got 1.'],
  ])('refuses a bad argument at the call (%#)', (call, message) => {
    expect(call).toThrow(message);
  });
});

describe('trySelect', () => {
  it('returns undefined, and leaves no waiter, if nothing is ready', () => {
    const channel = new Channel();
    expect(trySelect([channel, [channel, 1]])).toBeUndefined();
    expect([channel.trySend(1), channel.tryReceive()]).toEqual([false, undefined]);
  });

  it('does not count a paused subscriber as ready to receive', () => {
    const channel = new Channel();
    const consumer = manualConsumer(channel, { open: true });
    consumer.close();
    expect(trySelect([[channel, 1]])).toBeUndefined();
    consumer.open();
    expect([trySelect([[channel, 2]]).key, consumer.values]).toEqual([0, [2]]);
  });

  it('throws where select would reject', () => {
    const channel = new Channel();
    channel.fail(boom);
    expect(() => trySelect({ channel })).toThrow(boom);
  });
});
