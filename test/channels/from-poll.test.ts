import { NEVER, take } from 'rxjs';
import { abortOn, collect, drain, fromPoll } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { advance, discards, numbers, settle, sleep, time, useVirtualTime, watch } from '../helpers.js';
import { boom, hurriedClock, listeners } from './helpers.js';

const every100 = { capacity: 3, interval: 100 };

/** A poll that takes `ms` and fills its room with 0, 1, 2… */
function table(ms = 0) {
  let next = 0;
  const calls: [at: number, room: number][] = [];
  const signals: AbortSignal[] = [];
  const poll = (room: number, { signal }) => {
    calls.push([time(), room]);
    signals.push(signal);
    const items = numbers(room).map(() => next++);
    return ms ? sleep(ms, items) : items;
  };
  return Object.assign(poll, { calls, signals });
}

describe('fromPoll', () => {
  useVirtualTime();

  it('asks at once and on each tick for just enough, and skips a tick when it is full', async () => {
    const poll = table();
    const consumer = manualConsumer(fromPoll(poll, every100));
    await advance(150);
    consumer.open(2);
    await advance(200);
    expect([poll.calls, consumer.values]).toEqual([
      [
        [0, 3],
        [200, 2],
      ],
      [0, 1],
    ]);
  });

  it('with eager, asks as soon as there is room, and sets no timer while there are items', async () => {
    const poll = table();
    const consumer = manualConsumer(fromPoll(poll, { ...every100, eager: true }));
    await advance(150);
    consumer.open(2);
    await advance(200);
    expect([poll.calls.map(String), vi.getTimerCount()]).toEqual([['0,3', '150,2'], 0]);
  });

  it('with eager, rests after an empty poll although room is made, until it is told to finish', async () => {
    const poll = vi.fn().mockReturnValueOnce([1]).mockReturnValue([]);
    const stop = new AbortController();
    const consumer = manualConsumer(fromPoll(poll, { ...every100, eager: true, until: stop.signal }));
    await advance(50);
    consumer.open();
    await advance(49);
    expect(poll).toHaveBeenCalledTimes(2);
    await advance(1);
    stop.abort();
    expect([poll.mock.calls.length, consumer.state, vi.getTimerCount()]).toEqual([3, 'completed', 0]);
  });

  it('never overlaps polls', async () => {
    const poll = table(250);
    manualConsumer(fromPoll(poll, every100), { open: true });
    await advance(650);
    expect(poll.calls.map(([at]) => at)).toEqual([0, 300, 600]);
  });

  it('goes on after an empty result, and keeps all of one that is too large', async () => {
    const poll = vi
      .fn()
      .mockReturnValueOnce([])
      .mockReturnValue(new Set(numbers(5)));
    const consumer = manualConsumer(fromPoll(poll, every100));
    await advance(500);
    consumer.open();
    expect([poll.mock.calls.length, consumer.values]).toEqual([2, numbers(5)]);
  });

  it('delivers its buffer and the poll in flight after until, and polls no more', async () => {
    const poll = table(50);
    const controller = new AbortController();
    const consumer = manualConsumer(fromPoll(poll, { ...every100, until: controller.signal }));
    consumer.open(1);
    await advance(110);
    controller.abort();
    consumer.open();
    expect([consumer.values, consumer.state]).toEqual([numbers(3), 'active']);
    consumer.close();
    await advance(500);
    consumer.open();
    expect([consumer.values, consumer.state, poll.calls.length]).toEqual([numbers(4), 'completed', 2]);
    expect(poll.signals.some(({ aborted }) => aborted)).toBe(false);
  });

  it('completes at once on until if it holds nothing, and never polls if that has fired', async () => {
    const controller = new AbortController();
    const poll = vi.fn(() => []);
    const jobs = fromPoll(poll, { ...every100, until: controller.signal });
    const consumer = manualConsumer(jobs);
    await advance();
    controller.abort();
    expect([consumer.state, manualConsumer(jobs).state]).toEqual(['completed', 'completed']);
    expect([poll.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  it.each([
    ['rejects', () => Promise.reject(boom), 'boom'],
    [
      'throws',
      () => {
        throw boom;
      },
      'boom',
    ],
    [
      'gives nothing',
      () => undefined,
      `fromPoll "jobs": a poll's result must be an array or other iterable, but got undefined.`,
    ],
    ['gives null', () => null, 'but got null.'],
    ['gives a string', () => 'ab', 'but got "ab".'],
    ['gives a record', () => ({}), 'but got an object.'],
  ])('fails behind its buffer, even after until, if a poll %s', async (_, bad, message) => {
    const controller = new AbortController();
    const poll = vi.fn().mockReturnValueOnce(['a']).mockImplementation(bad);
    const consumer = manualConsumer(fromPoll(poll, { ...every100, name: 'jobs', until: controller.signal }));
    await advance(500);
    controller.abort();
    consumer.open();
    expect([consumer.values, poll.mock.calls.length]).toEqual([['a'], 2]);
    expect(consumer.error.message).toContain(message);
  });

  it("holds back a poll's error like any other, though it was an abort in the poll's own pipeline", async () => {
    const aborted = () => collect(NEVER.pipe(abortOn(AbortSignal.abort())));
    const poll = vi.fn().mockReturnValueOnce(['a']).mockImplementation(aborted);
    const consumer = manualConsumer(fromPoll(poll, every100));
    await advance(100);
    consumer.open();
    expect([consumer.values, consumer.state]).toEqual([['a'], 'failed']);
  });

  it('signals the poll in flight on cancel, waits for it, and discards all that was fetched', async () => {
    const poll = table(50);
    const onDiscard = discards();
    const [controller, { signal: until }] = [new AbortController(), new AbortController()];
    const { signal } = controller;
    const jobs = fromPoll(poll, { ...every100, onDiscard, until });
    const run = watch(drain(jobs, () => sleep(1000, undefined, signal), { signal }));
    await advance(110);
    controller.abort(boom);
    expect(poll.signals.map(({ aborted }) => aborted)).toEqual([false, true]);
    await advance(40);
    expect(run).toMatchObject({ error: boom, at: 150 });
    expect(onDiscard.calls).toEqual([1, 2, 3].map((n) => [n, 'aborted']));
    expect([vi.getTimerCount(), listeners(until)]).toEqual([0, 0]);
  });

  it('does not wait for, or signal, a poll that has ended', async () => {
    const poll = table(50);
    expect(await settle(collect(fromPoll(poll, every100).pipe(take(1))))).toMatchObject({
      value: [0],
      at: 50,
    });
    expect(poll.signals[0].aborted).toBe(false);
  });

  it.each([
    [() => fromPoll([], every100), 'fromPoll: poll must be a function, but got [].'],
    [() => fromPoll(table()), 'fromPoll: options must be an object, but got undefined.'],
    [
      () => fromPoll(table(), { capacity: 0 }),
      'fromPoll: capacity must be an integer of at least 1, but got 0.',
    ],
    [
      () => fromPoll(table(), { capacity: 1 }),
      'interval must be a finite number of at least 0, but got undefined.',
    ],
    [
      () => fromPoll(table(), { ...every100, until: 1 }),
      'fromPoll: until must be an AbortSignal, but got 1.',
    ],
  ])('refuses a bad argument at the call (%#)', (call, message) => {
    expect(call).toThrow(message);
  });
});

it('lets the event loop turn while it delivers a large buffer', async () => {
  const loop = hurriedClock();
  await drain(fromPoll((room) => numbers(room), { capacity: 500, interval: 60_000 }).pipe(take(500)));
  expect(loop.turns).toBeGreaterThan(0);
});
