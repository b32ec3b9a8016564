import { defer, range, Subject, take, tap } from 'rxjs';
import { collect, fanIn, zipBounded } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { hurriedClock } from '../channels/helpers.js';
import { discards, numbers } from '../helpers.js';
import { workClock } from '../tasks/forms.js';

describe('a join of unpaced inputs', () => {
  it.each([
    ['zipBounded', zipBounded],
    ['fanIn', (inputs, options) => fanIn(inputs, { compare: (a: number, b: number) => a - b, ...options })],
  ])('%s does not overflow by yielding to a loop that never lets the event loop turn', async (_, join) => {
    const work = workClock(1);
    const input = defer(async function* () {
      yield* numbers(1000);
    }).pipe(tap(work));
    const results = await collect(join([input, input], { maxQueued: 100 }));
    expect(results.flat()).toEqual(numbers(1000).flatMap((n) => [n, n]));
  });

  it('leaves an input that emits after an earlier one has turned out to be empty', async () => {
    const onDiscard = discards();
    const tuples = zipBounded([[], range(0, 99), ['a']], { maxQueued: 5, onDiscard });
    expect([await collect(tuples), onDiscard.calls]).toEqual([[], [[0, 'aborted']]]);
  });
});

describe('a busy join', () => {
  const compare = (a, b) => a - b;

  it('takes no more from an unpaced input than the tuples need', async () => {
    const onDiscard = discards();
    const tuples = await collect(zipBounded([['a'], range(0, 99)], { onDiscard }));
    expect([tuples, onDiscard.calls]).toEqual([[['a', 0]], []]);
  });

  it('does not overflow a small maxQueued by yielding', async () => {
    const work = workClock(1);
    const input = defer(async function* () {
      yield* numbers(300);
    }).pipe(tap(work));
    expect(await collect(zipBounded([input], { maxQueued: 5 }))).toEqual(numbers(300).map((n) => [n]));
  });

  it.each([
    ['sends', (late) => late.next(Infinity)],
    ['ends', (late) => late.complete()],
  ])('lets the event loop turn within a backlog that is freed when a silent input %s', async (_, free) => {
    const loop = hurriedClock();
    const late = new Subject();
    const run = collect(fanIn([late, range(0, 500)], { compare }).pipe(take(500)));
    free(late);
    expect(await run).toEqual(numbers(500));
    expect(loop.turns).toBeGreaterThan(5);
  });

  it('lets the event loop turn while its results feed its input', async () => {
    const loop = hurriedClock();
    const input = new Subject();
    const sendPair = (n) => [n, n + 1].forEach((value) => input.next(value));
    const feedBack = tap(([n]) => n % 2 && void Promise.resolve(n + 1).then(sendPair));
    const run = collect(zipBounded([input], { maxQueued: 1 }).pipe(feedBack, take(1000)));
    sendPair(0);
    expect((await run).flat()).toEqual(numbers(1000));
    expect(loop.turns).toBeGreaterThan(2);
  });
});
