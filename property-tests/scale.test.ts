import { finalize, map, type Observable, of, range, share, Subject } from 'rxjs';
import {
  broadcast,
  bufferBounded,
  bufferDrain,
  Channel,
  drain,
  expandBounded,
  fanIn,
  fanOut,
  fromPausable,
  keepPace,
  mergeBounded,
  Semaphore,
  withPermit,
} from 'rx-sluice';
import { countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';
import { soaking } from './seeded.js';

// Recursion overflows the stack at a few thousand values, and quadratic work outlasts the guard
// against hangs at a million, where the soak run takes every shape. So nothing here reads a clock.
const MILLION = 1_000_000;
const MANY = soaking ? MILLION : 30_000;

type Shape = (count: number) => Observable<number>;

const identity = (n: number) => [n];
const behindOne = (n: number) => (n ? [n] : Promise.resolve(n));
const chain = (count: number) => (n: number) => (n + 1 < count ? [n + 1] : []);

const pausable: Shape = (count) =>
  fromPausable((observer) => {
    let [next, paused] = [0, false];
    const resume = () => {
      for (paused = false; !paused && next < count;) observer.next(next++);
      if (next === count) observer.complete();
    };
    queueMicrotask(() => paused || resume());
    return { pause: () => (paused = true), resume, stop() {} };
  });

const buffered: Shape = (count) => {
  const channel = new Channel<number>(count);
  for (let n = 0; n < count; n++) channel.trySend(n);
  channel.close();
  return channel;
};

const AT_A_MILLION: Record<string, Shape> = {
  'synchronous values and tasks': (count) => countingSource(count).pipe(mergeBounded(4, identity)),
  'synchronous tasks queued behind one that is not': (count) => range(count).pipe(mergeBounded(1, behindOne)),
  'levels of an expansion': (count) => of(0).pipe(expandBounded(2, identity, { children: chain(count) })),
};

const OTHERS: Record<string, Shape> = {
  'ordered results that wait for the first': (count) =>
    range(count).pipe(mergeBounded(Infinity, behindOne, { ordered: true, lookahead: Infinity })),
  'Observable tasks': (count) =>
    range(count).pipe(
      map((n) => of(n)),
      mergeBounded(1),
    ),
  'results of one task': (count) => of(0).pipe(mergeBounded(1, () => countingSource(count))),
  'levels of a search by depth': (count) =>
    of(0).pipe(expandBounded(2, identity, { children: chain(count), distinctBy: (n) => n, maxDepth: count })),
  'children of one value': (count) =>
    of(0).pipe(
      expandBounded(2, identity, {
        children: (n) => (n ? [] : Array.from({ length: count - 1 }, (_, i) => i + 1)),
      }),
    ),
  keys: (count) => range(count).pipe(mergeBounded(1, behindOne, { perKey: { key: (n) => n, limit: 1 } })),
  'tasks under a semaphore': (count) => range(count).pipe(mergeBounded(new Semaphore(1), behindOne)),
  batches: (count) =>
    range(count).pipe(
      bufferDrain(1),
      map(([n]) => n),
    ),
  'buffered values': (count) => range(count).pipe(bufferBounded(count)),
  'values of a pausable source': pausable,
  'values in a channel': buffered,
  'values through fanOut and fanIn': (count) => fanIn(fanOut(countingSource(count), 3)),
  'values through broadcast': (count) => broadcast(countingSource(count), 1)[0],
  'values through keepPace': (count) => countingSource(count).pipe(keepPace(share())),
  'values under a permit': (count) => countingSource(count).pipe(withPermit(new Semaphore(1))),
};

/** A consumer that closes and reopens its demand inside every delivery. */
async function expectAll(source: Observable<number>, count: number) {
  let ended!: () => void;
  const done = new Promise<void>((resolve) => (ended = resolve));
  const watched = source.pipe(finalize(ended));
  const consumer = manualConsumer(watched, { onValue: (_n, self) => (self.close(), self.open()) });
  consumer.open();
  await done;
  expect([consumer.state, consumer.error, consumer.violations]).toEqual(['completed', undefined, []]);
  expect([consumer.values.length, consumer.values.findIndex((n, i) => n !== i)]).toEqual([count, -1]);
}

describe('the stack and the cost of each value stay flat', () => {
  it.each(Object.keys(AT_A_MILLION))('over a million %s', (name) =>
    expectAll(AT_A_MILLION[name](MILLION), MILLION),
  );

  it.each(Object.keys(OTHERS))('over very many %s', (name) => expectAll(OTHERS[name](MANY), MANY));

  it('when each result sends the next value in', async () => {
    const values = new Subject<number>();
    const run = drain(values.pipe(mergeBounded(1, identity)), (n) => {
      last = n;
      return n + 1 < MANY ? values.next(n + 1) : values.complete();
    });
    let last = -1;
    values.next(0);
    await run;
    expect(last).toBe(MANY - 1);
  });
});
