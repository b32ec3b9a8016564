import { defer, map, type Observable, of, type OperatorFunction, pipe, share } from 'rxjs';
import {
  abortOn,
  AdaptiveLimit,
  broadcast,
  bufferBounded,
  bufferDrain,
  Channel,
  expandBounded,
  fanIn,
  fanOut,
  fromPausable,
  fromPoll,
  fromPull,
  keepPace,
  mergeBounded,
  RateLimit,
  Semaphore,
  Waves,
  withPermit,
} from 'rx-sluice';
import { checkOperator, checkSource, countingSource } from 'rx-sluice/testing';
import { describe, it, vi } from 'vitest';
import { numbers, sleep, useVirtualTime } from '../test/helpers.js';

useVirtualTime();

const options = { wait: (ms: number) => vi.advanceTimersByTimeAsync(ms), gc: () => gc!() };

/** These outlive every subscription, so anything that they keep is found by the collection. */
const signal = new AbortController().signal;
const semaphore = new Semaphore(2);
const rate = new RateLimit(50, 5);

async function* slowly() {
  for (let n = 0; n < 20; n++) yield await sleep(1, n);
}

const SOURCES: Record<string, () => Observable<unknown>> = {
  'fromPull(array)': () => fromPull(numbers(200), { until: signal }),
  'fromPull(async generator)': () => fromPull(slowly),
  'fromPull(promise)': () => fromPull(() => sleep(1)),
  fromPausable: () =>
    fromPausable((observer) => {
      for (const n of numbers(200)) observer.next(n);
      observer.complete();
      return { pause() {}, resume() {}, stop() {} };
    }),
  fromPoll: () => fromPoll((room) => numbers(room), { capacity: 25, interval: 1, until: signal }),
  Channel: () => {
    const channel = new Channel(200);
    for (const n of numbers(200)) channel.trySend(n);
    return channel;
  },
  fanIn: () => fanIn([numbers(50), countingSource(), of(1, 2)]),
};

const uneven = (n: number) => (n % 10 ? Promise.resolve(n) : sleep(2, n));
const splitting =
  (split: (source: Observable<number>) => Observable<number>) => (source: Observable<number>) =>
    defer(() => split(source));

type Row = [
  holds: number,
  ordered: boolean,
  make: (onDiscard: (n: number) => void) => OperatorFunction<number, unknown>,
];

const OPERATORS: Record<string, Row> = {
  mergeBounded: [4, false, (onDiscard) => mergeBounded(4, uneven, { onDiscard, until: signal })],
  'mergeBounded, ordered': [8, true, (onDiscard) => mergeBounded(4, uneven, { ordered: true, onDiscard })],
  'mergeBounded with no task': [
    2,
    true,
    (onDiscard) =>
      pipe(
        map((n) => [n]),
        mergeBounded(2, { onDiscard: ([n]) => onDiscard(n) }),
      ),
  ],
  'mergeBounded with limits': [
    3,
    false,
    (onDiscard) =>
      mergeBounded([semaphore, rate, new Waves(9, 0), new AdaptiveLimit({ min: 2 })], uneven, { onDiscard }),
  ],
  expandBounded: [4, false, (onDiscard) => expandBounded(4, uneven, { children: () => [], onDiscard })],
  bufferDrain: [5, true, (onDiscard) => bufferDrain(5, { maxWait: 1, onDiscard })],
  bufferBounded: [5, true, (onDiscard) => bufferBounded(5, { onDiscard })],
  keepPace: [0, true, () => splitting(keepPace(share()))],
  abortOn: [0, true, () => abortOn(signal)],
  withPermit: [0, true, () => withPermit(semaphore)],
  fanOut: [
    1,
    false,
    (onDiscard) => splitting((source) => fanIn(fanOut(source, 2, { onDiscard }), { onDiscard })),
  ],
  broadcast: [1, true, (onDiscard) => splitting((source) => broadcast(source, 1, { onDiscard })[0])],
};

describe("the checks that users run pass on the library's own", () => {
  it.each(Object.keys(SOURCES))('source %s', (name) => checkSource(SOURCES[name], options));

  it.each(Object.keys(OPERATORS))('operator %s', (name) => {
    const [holds, ordered, make] = OPERATORS[name];
    return checkOperator(make, {
      ...options,
      holds,
      ordered,
      inputsOf: (result) => [result as number].flat(),
    });
  });
});
