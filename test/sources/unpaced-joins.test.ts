import { defer, range, tap } from 'rxjs';
import { collect, fanIn, zipBounded } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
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
