import {
  catchError,
  concat,
  connect,
  defer,
  merge,
  NEVER,
  Observable,
  observeOn,
  asyncScheduler,
  of,
  repeat,
  share,
  shareReplay,
  Subject,
  subscribeOn,
  take,
  takeUntil,
  throwError,
} from 'rxjs';
import { abortOn, bufferBounded, collect, drain, fromPull, keepPace, mergeBounded, unpaced } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { findLink } from '../../src/core/link.js';
import { advance, counter, discards, never, settle, sleep, useVirtualTime, watch } from '../helpers.js';

useVirtualTime();

const plain = (source) =>
  new Observable((subscriber) =>
    source.subscribe({
      next: (value) => subscriber.next(value),
      error: (error) => subscriber.error(error),
      complete: () => subscriber.complete(),
    }),
  );

async function* slowToClose() {
  try {
    for (;;) yield await sleep(10, 1);
  } finally {
    await sleep(30);
  }
}

it('wakes the sources of one demand in turn', () => {
  const consumer = manualConsumer(merge(fromPull('aaa'), fromPull('bbb'), fromPull('c')));
  for (let i = 0; i < 7; i++) consumer.open(1);
  expect(consumer.values.join('')).toBe('abcabab');
});

describe('unpaced', () => {
  it('lets a paced notifier fire while demand is closed', async () => {
    const run = (operator) => manualConsumer(NEVER.pipe(takeUntil(fromPull(['quit']).pipe(operator))));
    expect(run((source) => source).state).toBe('active');
    expect(run(unpaced()).state).toBe('completed');
  });

  it('changes nothing under a bare subscribe', () => {
    const next = vi.fn();
    fromPull([1]).pipe(unpaced()).subscribe(next);
    expect(next).toHaveBeenCalledExactlyOnceWith(1);
  });

  it('lets the sink wait for the cleanup above it', async () => {
    expect((await settle(drain(fromPull(slowToClose).pipe(unpaced(), take(1))))).at).toBe(40);
  });
});

describe('keepPace', () => {
  it('paces each subscriber of a plain operator by itself', () => {
    const sources = [counter(), counter()];
    const next = sources.values();
    const piped = defer(() => fromPull(next.next().value)).pipe(keepPace(plain));
    const [a, b] = [manualConsumer(piped), manualConsumer(piped)];
    a.open(3);
    b.open(1);
    expect(sources.map(({ reads }) => reads)).toEqual([3, 1]);
  });

  it('shares one source at the pace of the slowest subscriber, until that one leaves', () => {
    const source = counter(6);
    const shared = fromPull(source).pipe(keepPace(share()));
    const [fast, slow] = [manualConsumer(shared), manualConsumer(shared)];
    fast.open(4);
    expect(source.reads).toBe(0);
    slow.open(2);
    expect([fast.values, slow.values]).toEqual([
      [0, 1],
      [0, 1],
    ]);
    slow.unsubscribe();
    expect(fast.values).toEqual([0, 1, 2, 3]);
    fast.open();
    expect(fast).toMatchObject({ values: [0, 1, 2, 3, 4, 5], state: 'completed', violations: [] });
  });

  it('goes on for the others when the subscriber that connected it leaves', () => {
    const shared = fromPull(counter()).pipe(keepPace(share()));
    const [first, second] = [manualConsumer(shared), manualConsumer(shared)];
    second.open(2);
    first.unsubscribe();
    expect(second.values).toEqual([0, 1]);
  });

  it('paces an operator that subscribes late', async () => {
    const source = counter(100);
    const late = (input) => input.pipe(plain, subscribeOn(asyncScheduler, 5));
    const consumer = manualConsumer(fromPull(source).pipe(keepPace(late)));
    consumer.open(2);
    await advance(10);
    expect(source.reads).toBe(2);
  });

  it('keeps two subscribers of an operator that subscribes late apart', async () => {
    const late = (input) => input.pipe(plain, subscribeOn(asyncScheduler, 5));
    const piped = fromPull([1, 2, 3]).pipe(keepPace(late));
    const [a, b] = [manualConsumer(piped), manualConsumer(piped)];
    await advance(10);
    b.open(2);
    a.open(1);
    expect([a.values, b.values]).toEqual([[1], [1, 2]]);
  });

  it('paces a second subscription by the subscriber whose first has ended', async () => {
    const again = (input) => input.pipe(plain, repeat({ delay: 5 }));
    const piped = fromPull([1, 2]).pipe(keepPace(again));
    const [idle, busy] = [manualConsumer(piped), manualConsumer(piped)];
    busy.open(3);
    await advance(20);
    expect([idle.values, busy.values]).toEqual([[], [1, 2, 1]]);
  });

  it('holds a source that is subscribed after the last subscriber has left', async () => {
    const source = counter(100);
    const shared = fromPull(source).pipe(
      keepPace((input) => input.pipe(subscribeOn(asyncScheduler, 5), shareReplay(1))),
    );
    manualConsumer(shared, { open: true }).unsubscribe();
    await advance(10);
    expect(source.reads).toBe(0);
    const second = manualConsumer(shared);
    second.open(2);
    expect(second.values).toEqual([0, 1]);
  });

  it('fails a sink that still shares the source, not one that has left', async () => {
    const source = new Subject();
    const onDiscard = () => JSON.parse('{');
    const task = (n) => (n ? never() : [n]);
    const shared = source.pipe(mergeBounded(1, task, { onDiscard, maxQueued: 0 }), keepPace(share()));
    const [left, stays] = [watch(drain(shared.pipe(take(1)))), watch(drain(shared, undefined, { grace: 0 }))];
    source.next(0);
    await advance();
    source.next(1);
    source.next(2);
    await advance(1);
    expect([left.state, stays.error]).toEqual(['resolved', expect.any(SyntaxError)]);
  });

  it('does not run a source on for nobody when the last subscriber of shareReplay has left', () => {
    const source = counter(100);
    const shared = fromPull(source).pipe(keepPace(shareReplay(1)));
    const first = manualConsumer(shared);
    first.open(2);
    first.unsubscribe();
    expect(source.reads).toBe(2);
    const second = manualConsumer(shared);
    second.open(2);
    expect(second.values).toEqual([1, 2, 3]);
  });

  it.each([
    ['is cut short', NEVER, 1],
    ['completes', of(), 0],
  ])('ends the scope above only as a stage would when, with no sink, it %s', (_, rest, endings) => {
    const ending = vi.fn();
    const source = new Observable((subscriber) => {
      findLink(subscriber).scope.endings.add(ending);
      return rest.subscribe(subscriber);
    });
    source.pipe(keepPace(share())).subscribe().unsubscribe();
    expect(ending).toHaveBeenCalledTimes(endings);
  });

  it('lets the sink wait for a shared source that was finished inside its own read', async () => {
    const stop = new AbortController();
    const iterator = { next: () => sleep(1, { value: 1 }), return: () => sleep(20) };
    const source = fromPull({ [Symbol.asyncIterator]: () => iterator }, { until: stop.signal });
    const run = drain(
      source.pipe(keepPace(share())),
      () => void (iterator.next = () => (stop.abort(), never())),
    );
    expect((await settle(run)).at).toBe(21);
  });

  it('works under a bare subscribe', () => {
    const next = vi.fn();
    fromPull([1, 2]).pipe(keepPace(share())).subscribe(next);
    expect(next).toHaveBeenCalledTimes(2);
  });

  it.each([
    ['share', share()],
    ['connect', connect((all) => all)],
    ['a plain operator', plain],
  ])('lets the sink wait for the cleanup above %s', async (_, operator) => {
    expect((await settle(drain(fromPull(slowToClose).pipe(keepPace(operator), take(1))))).at).toBe(40);
  });
});

describe('abortOn', () => {
  const busy = (onDiscard?) => mergeBounded(1, never, { onDiscard });

  it.each([new Error('stop'), 'stop', 0])('cuts through every stage below with the reason %s', (reason) => {
    const controller = new AbortController();
    const onDiscard = discards();
    const pipeline = concat(of(1, 2), NEVER).pipe(
      abortOn(controller.signal),
      share(),
      bufferBounded(2),
      busy(onDiscard),
    );
    const consumer = manualConsumer(pipeline);
    controller.abort(reason);
    expect([consumer.state, consumer.error, onDiscard.calls]).toEqual(['failed', reason, [[1, 'aborted']]]);
  });

  it('is still known for an abort after an asynchronous operator', async () => {
    const controller = new AbortController();
    const consumer = manualConsumer(
      concat(of(1), NEVER).pipe(abortOn(controller.signal), observeOn(asyncScheduler), busy()),
    );
    controller.abort();
    await advance(5);
    expect(consumer.error).toBe(controller.signal.reason);
  });

  it('is contained by catchError, and an equal error that comes later is no abort', async () => {
    const controller = new AbortController();
    const later = new Subject();
    const pipeline = concat(of(1), NEVER).pipe(
      abortOn(controller.signal),
      catchError(() => later),
      mergeBounded(1, (n) => sleep(10, n)),
    );
    const consumer = manualConsumer(pipeline, { open: true });
    controller.abort('stop');
    later.error('stop');
    await advance(10);
    expect(consumer).toMatchObject({ values: [1], error: 'stop' });
  });

  it('leaves its reason an ordinary error in other pipelines', () => {
    const reason = new Error('shared');
    manualConsumer(NEVER.pipe(abortOn(AbortSignal.abort(reason))));
    const other = manualConsumer(
      concat(
        of(1),
        throwError(() => reason),
      ).pipe(bufferBounded(1)),
    );
    other.open();
    expect(other).toMatchObject({ values: [1], error: reason });
  });

  it('does not mistake another error, raised during the abort, for it', () => {
    const controller = new AbortController();
    const other = catchError(() => throwError(() => 'other'));
    const consumer = manualConsumer(concat(of(1), NEVER).pipe(abortOn(controller.signal), other, busy()));
    controller.abort('stop');
    expect(consumer.state).toBe('active');
  });

  it('gives its reason to the tasks above', () => {
    const controller = new AbortController();
    const task = vi.fn(never);
    watch(drain(of(1).pipe(mergeBounded(1, task), abortOn(controller.signal))));
    controller.abort('stop');
    expect(task.mock.calls[0][1].signal.reason).toBe('stop');
  });

  it('starts nothing on an aborted signal', async () => {
    const subscribe = vi.fn();
    await expect(collect(new Observable(subscribe).pipe(abortOn(AbortSignal.abort('stop'))))).rejects.toBe(
      'stop',
    );
    expect(subscribe).not.toHaveBeenCalled();
  });

  it('aborts all that still share a signal, though earlier ones have come and gone', () => {
    const controller = new AbortController();
    const subscribe = () => manualConsumer(NEVER.pipe(abortOn(controller.signal)));
    subscribe().unsubscribe();
    const consumers = [subscribe(), subscribe(), subscribe()];
    consumers[0].unsubscribe();
    controller.abort();
    expect(consumers.map(({ state }) => state)).toEqual(['unsubscribed', 'failed', 'failed']);
  });
});
