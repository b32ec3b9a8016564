import { catchError, EMPTY, NEVER, of, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  broadcast,
  bufferBounded,
  bufferDrain,
  drain,
  fanIn,
  mergeBounded,
  toAsyncIterable,
  toChannel,
  toReadableStream,
} from 'rx-sluice';
import { advance, discards, never, numbers, sleep, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const grace = 100;
const overflow = { name: 'BufferOverflowError' };

/** A buffer of four, and the function that sends it far more. */
function flooded() {
  const subject = new Subject<number>();
  return {
    subject,
    source: subject.pipe(bufferBounded(4)),
    flood: () => numbers(100).forEach((n) => subject.next(n)),
  };
}

describe('an overflow above a stalled sink', () => {
  it.each([
    ['directly', (source) => source],
    ['through a buffer', (source) => source.pipe(bufferBounded(2))],
    ['through a task stage', (source) => source.pipe(mergeBounded(2, (n) => [n, n]))],
    ['through batches and a buffer', (source) => source.pipe(bufferDrain(2), bufferBounded(2))],
    ['from inside a task', (source) => of(0, 1).pipe(mergeBounded(2, (n) => (n ? source : [n, n])))],
    ['through fanIn', (source) => fanIn([source, [1, 2].values(), NEVER])],
    ['through a branch', (source) => broadcast(source, 1)[0]],
    ['through a buffer and a branch', (source) => broadcast(source.pipe(bufferBounded(2)), 1)[0]],
  ])('rejects drain after one grace, when it comes %s', async (_, lead) => {
    const { source, flood } = flooded();
    const run = watch(drain(lead(source), never, { grace }));
    flood();
    await advance(1000);
    expect(run).toMatchObject({ error: overflow, at: grace });
    expect(vi.getTimerCount()).toBe(0);
  });

  it("rejects drain when the sink's own queue is the one that overflows", async () => {
    const { subject, flood } = flooded();
    const run = watch(drain(subject, never, { maxQueued: 4 }));
    flood();
    await advance(20_000);
    expect(run).toMatchObject({ error: overflow, at: 5000 });
  });

  it('reaches a sink with values queued, and reports them as failed', async () => {
    const subject = new Subject();
    const onDiscard = discards();
    const run = watch(drain(fanIn([subject]), never, { grace }));
    const queued = watch(drain(subject, never, { grace, onDiscard }));
    for (const n of numbers(3)) subject.next(n);
    subject.error(Object.assign(new Error('From the other build'), overflow));
    await advance(1000);
    expect([run, queued]).toMatchObject(Array(2).fill({ error: overflow, at: grace }));
    expect(onDiscard.calls).toEqual([
      [1, 'failed'],
      [2, 'failed'],
    ]);
  });

  it('reaches the stalled branch, while the other gets every value', async () => {
    const subject = new Subject();
    const [stalled, healthy] = broadcast(subject, 2);
    const seen: unknown[] = [];
    const runs = [
      drain(stalled, never, { grace }),
      drain(healthy, (n) => sleep(20).then(() => seen.push(n)), { grace }),
    ].map(watch);
    for (const n of numbers(3)) subject.next(n);
    subject.error(Object.assign(new Error('Full'), overflow));
    await advance(1000);
    expect(runs).toMatchObject([
      { error: overflow, at: grace },
      { error: overflow, at: 60 },
    ]);
    expect(seen).toEqual([0, 1, 2]);
  });

  it('fails a channel that nobody reads, and leaves its buffer to be received', async () => {
    const { source, flood } = flooded();
    const onDiscard = discards();
    const channel = toChannel(source, 1, { grace, onDiscard });
    flood();
    await advance(grace - 1);
    expect(channel.closed).toBe(false);
    await advance(1);
    expect([channel.closed, onDiscard.calls]).toEqual([true, [[1, 'failed']]]);
    expect(channel.tryReceive()).toEqual({ done: false, value: 0 });
    await expect(channel.receive()).rejects.toMatchObject(overflow);
  });

  it.each([
    ['toAsyncIterable', (source) => toAsyncIterable(source, { grace })],
    ['toReadableStream', (source) => toReadableStream(source, { grace })],
  ])('releases what is held for a reader of %s that has stopped', async (_, open) => {
    const { source, flood } = flooded();
    const onDiscard = discards();
    const reader = open(source.pipe(bufferBounded(1, { onDiscard })))[Symbol.asyncIterator]();
    watch(reader.next());
    await advance();
    flood();
    await advance(grace);
    expect(onDiscard.calls).toEqual([[1, 'failed']]);
    await expect(reader.next()).rejects.toMatchObject(overflow);
  });

  it('still waits for the tasks that it aborts', async () => {
    const { source, flood } = flooded();
    const task = (n, { signal }) => (n ? sleep(999, n, signal).catch(() => sleep(30)) : [n]);
    const run = watch(drain(source.pipe(mergeBounded(2, task)), never, { grace }));
    flood();
    await advance(1000);
    expect(run).toMatchObject({ error: overflow, at: grace + 30 });
  });
});

describe('the grace does not cut short', () => {
  it('a sink that is slow but moves', async () => {
    const { source, flood } = flooded();
    const each = vi.fn(() => sleep(grace - 1));
    const run = watch(drain(source.pipe(bufferBounded(3)), each, { grace }));
    flood();
    await advance(1000);
    expect(run).toMatchObject({ error: overflow, at: 4 * (grace - 1) });
    expect(each).toHaveBeenCalledTimes(4);
  });

  it('a long task above a sink that is ready', async () => {
    const { source, flood } = flooded();
    const each = vi.fn();
    const run = watch(drain(source.pipe(mergeBounded(1, (n) => sleep(500, n))), each, { grace }));
    flood();
    await advance(1000);
    expect([run, each.mock.calls]).toMatchObject([{ error: overflow, at: 500 }, [[0]]]);
  });

  it('a pipeline that catches the overflow', async () => {
    const { source, flood } = flooded();
    const caught = source.pipe(
      bufferBounded(2),
      catchError(() => EMPTY),
    );
    const run = watch(drain(caught, () => sleep(500), { grace }));
    flood();
    await advance(5000);
    expect(run.state).toBe('resolved');
  });

  it('the wait of any other error, or a wait with a grace of Infinity', async () => {
    const { source, flood } = flooded();
    const failing = new Subject();
    const runs = [drain(source, never, { grace: Infinity }), drain(failing, never, { grace })].map(watch);
    flood();
    failing.next(1);
    failing.error(new Error('boom'));
    await advance(60_000);
    expect([runs[0].state, runs[1].state, vi.getTimerCount()]).toEqual(['pending', 'pending', 0]);
  });
});
