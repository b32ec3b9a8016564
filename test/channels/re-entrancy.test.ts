import { concatAll, merge, Subject } from 'rxjs';
import { broadcast, bufferDrain, Channel, collect, drain, fanOut, fromPull, mergeBounded } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { expect, it } from 'vitest';
import { advance, never, settle, sleep, useVirtualTime } from '../helpers.js';

useVirtualTime();

it("keeps the value if the source ends inside fanOut's by", async () => {
  const source = new Subject();
  const values = collect(fanOut(source, 1, { by: () => (source.complete(), 0) })[0]);
  source.next('a');
  expect(await values).toEqual(['a']);
});

it('makes a branch that subscribes late wait for a cleanup that has already begun', async () => {
  const stop = new AbortController();
  const iterator = { next: () => (stop.abort(), never()), return: () => sleep(20) };
  const source = fromPull({ [Symbol.asyncIterator]: () => iterator }).pipe(
    mergeBounded(1, (x) => [x], { until: stop.signal }),
  );
  expect((await settle(drain(merge(...broadcast(source, 2))))).at).toBe(20);
});

it('keeps no sink through a branch that is held after its end', async () => {
  const branches = broadcast(fromPull([1, 2]), 2);
  const gathered = await Promise.all(
    branches.map((branch) => collect(branch).then((all) => new WeakRef(all))),
  );
  await advance(1);
  gc();
  expect([branches.length, ...gathered.map((ref) => ref.deref())]).toEqual([2, undefined, undefined]);
});

it.each([
  ['by', (source, examine) => fanOut(source, 1, { by: examine })[0]],
  ['weigh', (source, examine) => source.pipe(bufferDrain(2, { maxWeight: 9, weigh: examine }), concatAll())],
])('lets no paced value overtake one that is inside %s', (_, shape) => {
  const [first, second] = [new Subject(), new Channel(1)];
  const examine = (value) => (value === 'a' && second.trySend('b'), 0);
  const consumer = manualConsumer(shape(merge(first, second), examine), { open: true });
  first.next('a');
  expect(consumer.values).toEqual(['a', 'b']);
});

it('takes no second value for a slow branch when a fast one makes its paced source send', () => {
  const [channel, other] = [new Channel(1), new Channel(1)];
  const [fast, slow] = broadcast(merge(channel, other), 2, { capacity: 0 });
  const waiting = manualConsumer(slow);
  manualConsumer(fast, { open: true, onValue: (value) => value === 'first' && other.trySend('second') });
  channel.trySend('first');
  expect([other.length, waiting.values]).toEqual([1, []]);
  waiting.open();
  expect(waiting.values).toEqual(['first', 'second']);
});
