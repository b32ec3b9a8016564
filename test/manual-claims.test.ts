// The edges that the manual draws around its promises.
import { concat, concatMap, defer, from, NEVER, of, takeUntil, timer } from 'rxjs';
import {
  bufferDrain,
  collect,
  drain,
  fromPull,
  mergeBounded,
  Monitor,
  monitored,
  Semaphore,
  withPermit,
} from 'rx-sluice';
import { expect, it } from 'vitest';
import { advance, numbers, settle, sleep, time, useVirtualTime } from './helpers.js';

useVirtualTime();

function abortAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

it.each([
  ['takeUntil', (batches, each) => drain(batches.pipe(takeUntil(timer(5))), each)],
  ['an abort', (batches, each) => drain(batches, each, { signal: abortAfter(5) })],
])('discards the last batch after %s', async (_, run) => {
  const [delivered, discarded] = [[], []];
  const batches = concat(of(1, 2), NEVER).pipe(bufferDrain(5, { onDiscard: (n) => void discarded.push(n) }));
  await settle(run(batches, (batch) => delivered.push(batch)));
  expect([delivered, discarded]).toEqual([[], [1, 2]]);
});

it.each([
  [3, false],
  [10, true],
])('with a lookahead of 4 and %i values of one key, delays the next key: %s', async (length, isDelayed) => {
  const started = {};
  const task = (key) => sleep(10, (started[key] = time()));
  const stage = mergeBounded(4, task, { lookahead: 4, perKey: { key: (key) => key, limit: 1 } });
  await settle(drain(fromPull([...'a'.repeat(length), 'b']).pipe(stage)));
  expect(started.b > 0).toBe(isDelayed);
});

it('hangs on nested stages that share a semaphore, and says why', async () => {
  const [shared, monitor] = [new Semaphore(2), new Monitor()];
  const task = () => timer(1).pipe(mergeBounded(shared, async (n) => n));
  const run = fromPull([1, 2]).pipe(mergeBounded(shared, task), monitored(monitor)).subscribe();
  await advance(60_000);
  expect(monitor.explain()).toContain('Nested acquire');
  run.unsubscribe();
});

it('names the circle of ordered tasks that take a permit inside, which a limit on the stage cures', async () => {
  const [db, monitor] = [new Semaphore(1), new Monitor()];
  const tables = fromPull(['a', 'b']);
  const read = (table, ...operators) =>
    (table === 'a' ? timer(1) : of(0)).pipe(
      concatMap(() => fromPull([`${table}1`, `${table}2`]).pipe(...operators)),
    );
  const stuck = tables.pipe(mergeBounded(2, (table) => read(table, withPermit(db)), { ordered: true }));
  const run = stuck.pipe(monitored(monitor)).subscribe();
  await advance(10);
  expect(monitor.explain()).toContain('shares a limit with an earlier one');
  run.unsubscribe();

  const cured = tables.pipe(mergeBounded(db, (table) => read(table), { ordered: true }));
  expect((await settle(collect(cured))).value).toEqual(['a1', 'a2', 'b1', 'b2']);
});

it.each([
  ['nothing', true, (work) => work()],
  ['fromPull', true, fromPull],
  ['from', false, (work) => from(work())],
  ['defer', false, defer],
])('signals a task that wraps its promise in %s, and awaits it: %s', async (_, isAwaited, wrap) => {
  let given;
  const task = (_value, { signal }) => ((given = signal), wrap(() => sleep(100)));
  const run = drain(fromPull([1]).pipe(mergeBounded(1, task)), undefined, { signal: abortAfter(10) });
  const { value: endedAt } = await settle(run.catch(time));
  expect([given.aborted, endedAt]).toEqual([true, isAwaited ? 100 : 10]);
});

it.each([
  [undefined, 0.25, 0.45],
  [Infinity, 0.9, 1],
])('with a lookahead of %s, keeps %d to %d of the ordered slots busy', async (lookahead, least, most) => {
  const times = numbers(2000).map((n) => (n % 40 < 2 ? 60 : 2 + (n % 7)));
  const run = drain(fromPull(times).pipe(mergeBounded(16, (ms) => sleep(ms), { ordered: true, lookahead })));
  const { value: endedAt } = await settle(run.then(time));
  const busy = times.reduce((a, b) => a + b) / 16 / endedAt;
  expect(busy).toBeGreaterThan(least);
  expect(busy).toBeLessThan(most);
});
