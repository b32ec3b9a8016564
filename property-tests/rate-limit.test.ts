import fc from 'fast-check';
import { drain, mergeBounded, RateLimit, withPermit } from 'rx-sluice';
import { defer, takeUntil, timer } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { advance, settle, sleep, time, useVirtualTime } from '../test/helpers.js';
import { arriving } from '../test/limits/helpers.js';
import { check } from './seeded.js';

useVirtualTime();

const count = fc.integer({ min: 1, max: 4 });
const ascending = (numbers) => numbers.toSorted((a, b) => a - b);
/** Arrivals and periods are even and departures odd, so that nobody leaves just as their turn comes. */
const even = (max) => fc.nat(max / 2).map((half) => 2 * half);

/** The earliest time from `at` on at which one more start keeps every window within its count. */
const earliest = (starts, at, count, period) => Math.max(at, (starts.at(-count) ?? -Infinity) + period);

it('every subscriber starts at the earliest time that the rate allows, and one that left uses none of it', () =>
  check(
    fc.asyncProperty(
      count,
      even(40),
      fc.array(fc.record({ at: even(60), patience: even(80) }), { maxLength: 12, size: 'max' }),
      async (count, period, unsorted) => {
        const users = unsorted.toSorted((a, b) => a.at - b.at);
        const due = [];
        const expected = users.map(({ at, patience }) => {
          const start = earliest(due, at, count, period);
          return start > at + patience ? undefined : (due.push(start), start);
        });

        const rate = new RateLimit(count, period);
        const origin = time();
        const starts = users.map(() => undefined);
        users.forEach(({ at, patience }, i) => {
          const work = defer(() => [(starts[i] = time() - origin)]);
          setTimeout(() => work.pipe(withPermit(rate), takeUntil(timer(patience + 1))).subscribe(), at);
        });
        await advance(Math.max(0, ...users.map(({ at, patience }, i) => expected[i] ?? at + patience + 1)));
        expect(starts).toEqual(expected);
        expect(vi.getTimerCount()).toBe(0);
      },
    ),
    150,
  ));

it('stages that share a rate fill no window too full, and start nothing later than they must', () =>
  check(
    fc.asyncProperty(
      count,
      fc.nat(40),
      fc.array(fc.array(fc.nat(60), { maxLength: 6 }), { minLength: 1, maxLength: 3 }),
      async (count, period, pipelines) => {
        const rate = new RateLimit(count, period);
        const origin = time();
        const starts = [];
        const task = (i) => sleep(7 * i, starts.push(time() - origin));
        const runs = pipelines.map((times) => drain(arriving(times).pipe(mergeBounded(rate, task))));
        expect((await settle(Promise.all(runs))).state).toBe('resolved');

        for (const from of starts) {
          expect(starts.filter((at) => at >= from && at < from + period).length).toBeLessThanOrEqual(count);
        }
        const due = [];
        for (const at of ascending(pipelines.flat())) due.push(earliest(due, at, count, period));
        expect(starts).toEqual(due);
      },
    ),
    100,
  ));
