import { from, of } from 'rxjs';
import { BufferOverflowError, collect, expandBounded, fromPull, RateLimit } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, counter, discards, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { SOURCES } from './forms.js';

useVirtualTime();

const visit = (value) => sleep(10, value);
const leadsTo = (links) => (value) => links[value] ?? [];
const none = () => [];

describe('seeds that wait for a permit', () => {
  it.each(SOURCES)('are all visited, from %s', async (_, source) => {
    const stage = expandBounded(new RateLimit(1, 100), visit, { children: none });
    expect(await settle(collect(source(numbers(4)).pipe(stage)))).toMatchObject({
      value: numbers(4),
      at: 310,
    });
  });

  it('go to onDiscard on a cancel', async () => {
    const onDiscard = discards();
    const stage = expandBounded(new RateLimit(1, 100), visit, { children: none, onDiscard });
    const subscription = from(numbers(3)).pipe(stage).subscribe();
    await advance(50);
    subscription.unsubscribe();
    expect(onDiscard.calls.map(([seed]) => seed)).toEqual([1, 2]);
  });

  it.each([undefined, 3])('pause their source, with a maxDepth of %s', async (maxDepth) => {
    const seeds = counter(50);
    const stage = expandBounded(new RateLimit(1, 100), visit, { children: none, maxDepth });
    const subscription = fromPull(seeds).pipe(stage).subscribe();
    await advance(50);
    subscription.unsubscribe();
    expect(seeds.reads).toBe(2);
  });
});

it('reads no seed while children wait for a permit', async () => {
  const seeds = counter(50);
  const stage = expandBounded([1, new RateLimit(1, 100)], visit, { children: leadsTo({ 0: ['a', 'b'] }) });
  const subscription = fromPull(seeds).pipe(stage).subscribe();
  await advance(150);
  subscription.unsubscribe();
  expect(seeds.reads).toBe(1);
});

it.each([
  ['children go before seeds without maxDepth', undefined, ['a', 'child', 'b', 'c']],
  ['seeds go before children with maxDepth', 1, ['a', 'b', 'c', 'child']],
])('among values that wait for one key, %s', async (_, maxDepth, expected) => {
  const perKey = { key: () => 'all', limit: 1 };
  const stage = expandBounded(2, visit, { children: leadsTo({ a: ['child'] }), perKey, maxDepth });
  expect((await settle(collect(of('a', 'b', 'c').pipe(stage)))).value).toEqual(expected);
});

describe('maxFrontier', () => {
  it('is not widened by retries', async () => {
    const task = (value, { attempt }) => (attempt < 4 ? Promise.reject(new Error('busy')) : visit(value));
    const children = leadsTo({ a: ['b'], b: ['c', 'd', 'e'] });
    const stage = expandBounded(1, task, { children, maxFrontier: 2, retry: () => 1 });
    expect((await settle(collect(of('a').pipe(stage)))).error).toBeInstanceOf(BufferOverflowError);
  });

  it('does not count children that have failed before they could start', async () => {
    const stage = expandBounded(1, visit, {
      children: (n) => (n < 5 ? ['no URL', n + 1] : []),
      perKey: { key: (n) => n.toFixed(), limit: 1 },
      maxFrontier: 2,
      settle: true,
    });
    const { value, error } = await settle(collect(of(0).pipe(stage)));
    expect(error).toBeUndefined();
    expect(value.filter(({ ok }) => ok).map(({ input }) => input)).toEqual(numbers(6));
  });
});
