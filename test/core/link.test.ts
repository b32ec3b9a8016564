import { config, finalize, map, NEVER, Observable, of, Subject, Subscriber, take } from 'rxjs';
import { abortOn, bufferBounded, collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { advance, counter, deferred, never, settle, useVirtualTime } from '../helpers.js';

useVirtualTime();
afterEach(() => void (config.onUnhandledError = null));

describe('what is assumed of RxJS', () => {
  it("links an operator's subscriber to the next one down through `destination`", () => {
    const last = new Subscriber();
    let first;
    new Observable((subscriber) => void (first = subscriber)).pipe(map(String)).subscribe(last);
    expect(first.destination, 'Subscriber.destination has gone, so demand cannot travel').toBe(last);
  });

  it('marks demand with a registered symbol, for other copies of the library', () => {
    let inlet;
    void drain(new Observable((subscriber) => void (inlet = subscriber)));
    expect(inlet[Symbol.for('rx-sluice.link')].demand.open).toBe(true);
  });
});

describe('a source that misbehaves', () => {
  it('is not heard after its ending', () => {
    const rude = new Observable((subscriber) => {
      subscriber.next(1);
      subscriber.complete();
      subscriber.next(2);
      subscriber.error('late');
    });
    const consumer = manualConsumer(rude.pipe(mergeBounded(1, (n) => of(n), { failFast: true })));
    consumer.open();
    expect(consumer).toMatchObject({ values: [1], state: 'completed' });
  });

  it('fails the stream if subscribing to it throws', async () => {
    const closed = new Subject();
    closed.unsubscribe();
    expect((await settle(collect(closed))).error).toMatchObject({ name: 'ObjectUnsubscribedError' });
  });

  it('fails the sink if its teardown throws', async () => {
    const thrower = finalize(() => {
      throw new Error('teardown');
    });
    const run = await settle(collect(fromPull(Promise.resolve(1)).pipe(thrower, bufferBounded(1))));
    expect(String(run.error)).toContain('teardown');
  });

  it('reports a teardown below that throws at the ending, with no unhandled rejection', async () => {
    config.onUnhandledError = vi.fn();
    fromPull(Promise.resolve(1))
      .subscribe()
      .add(() => {
        throw new Error('teardown');
      });
    await advance(1);
    expect(config.onUnhandledError).toHaveBeenCalledOnce();
  });
});

describe('an onDiscard that throws', () => {
  const stuck = (onDiscard) =>
    of(1, 2, 3).pipe(mergeBounded(1, (n) => (n === 1 ? Promise.resolve(n) : NEVER), { onDiscard }));
  const thrower = () =>
    vi.fn((value) => {
      throw new Error(`lost ${value}`);
    });

  it('still hears of every value, and fails the sink with its first error', async () => {
    const onDiscard = thrower();
    const run = await settle(collect(stuck(onDiscard).pipe(take(1))));
    expect(onDiscard).toHaveBeenCalledTimes(2);
    expect(run.error).toEqual(new Error('lost 2'));
  });

  it("is RxJS's unhandled error when there is no sink", async () => {
    config.onUnhandledError = vi.fn();
    stuck(thrower()).pipe(take(1)).subscribe();
    await advance(1);
    expect(config.onUnhandledError).toHaveBeenCalledTimes(2);
  });

  it("is RxJS's unhandled error when the sink has already settled", async () => {
    config.onUnhandledError = vi.fn();
    const { promise, resolve } = deferred();
    const stop = new AbortController();
    const run = collect(fromPull(promise, { until: stop.signal, onDiscard: thrower() }));
    stop.abort();
    await run;
    resolve('late');
    await advance(1);
    expect(config.onUnhandledError).toHaveBeenCalledExactlyOnceWith(new Error('lost late'));
  });
});

it('aborts every user of a signal, though the teardown of one throws', async () => {
  config.onUnhandledError = vi.fn();
  const controller = new AbortController();
  NEVER.pipe(
    finalize(() => JSON.parse('{')),
    abortOn(controller.signal),
  ).subscribe({ error() {} });
  const run = drain(NEVER, undefined, controller);
  controller.abort('stop');
  expect((await settle(run)).error).toBe('stop');
  expect(config.onUnhandledError).toHaveBeenCalledOnce();
});

it('never subscribes upstream for a subscriber that has already left', () => {
  const source = counter();
  const left = new Subscriber();
  left.unsubscribe();
  fromPull(source).pipe(mergeBounded(1, never)).subscribe(left);
  expect(source.reads).toBe(0);
});
