import { firstValueFrom, Subject } from 'rxjs';
import { drain, fromPull, mergeBounded, Semaphore, toAsyncIterable } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, discards, numbers, settle, sleep, useVirtualTime } from '../helpers.js';
import { MERGE_STAGES, subscribed } from './forms.js';

useVirtualTime();

describe.each(MERGE_STAGES)('%s', (_, stage) => {
  it('has room for a value that is sent while the last result is delivered', async () => {
    const [source, seen] = [new Subject(), []];
    source.pipe(stage(1, async (n) => n, { maxQueued: 0 })).subscribe({
      next: (n) => (seen.push(n), n < 3 && source.next(n + 1)),
      error: (error) => seen.push(error),
    });
    source.next(0);
    await advance();
    expect(seen).toEqual([0, 1, 2, 3]);
  });

  it('starts such a value before the delivery goes on', async () => {
    const [source, replies, seen] = [new Subject(), new Subject(), []];
    const task = (n) => (n ? firstValueFrom(replies) : Promise.resolve('first'));
    source.pipe(stage(Infinity, task)).subscribe((result) => {
      if (seen.push(result) > 1) return;
      source.next(1);
      replies.next('reply');
    });
    source.next(0);
    await advance();
    expect(seen).toEqual(['first', 'reply']);
  });

  it('does not read a generator from inside a read that opens the demand', async () => {
    const reads = [];
    function* source() {
      for (const n of numbers(6)) {
        if (n === 2) reads.push(results.next());
        yield n;
      }
    }
    const stream = fromPull(source).pipe(stage(1, async (n) => n, { ordered: true, lookahead: 2 }));
    const results = toAsyncIterable(stream)[Symbol.asyncIterator]();
    while (reads.length < 7) {
      reads.push(results.next());
      await advance();
    }
    expect((await Promise.all(reads)).map(({ value }) => value)).toEqual([...numbers(6), undefined]);
  });
});

it('takes a value of a paced source that has to wait for a permit, with maxQueued 0', async () => {
  const lock = new Semaphore(2);
  const task = (n) => (n === 1 && lock.run(() => sleep(50)), sleep(1 + n, n));
  const seen = subscribed(fromPull(numbers(6).values()).pipe(mergeBounded(lock, task, { maxQueued: 0 })));
  await advance(100);
  expect(seen).toMatchObject({ values: numbers(6), completed: true });
});

it('a task that freezes its context is aborted like any other', async () => {
  const [lock, onDiscard] = [new Semaphore(2), discards()];
  const task = (n, context) => sleep(100, n, Object.freeze(context).signal);
  const controller = new AbortController();
  const run = drain(fromPull([1, 2]).pipe(mergeBounded(lock, task, { onDiscard })), undefined, {
    signal: controller.signal,
  });
  controller.abort('enough');
  expect(await settle(run)).toMatchObject({ error: 'enough', at: 0 });
  expect([onDiscard.calls.length, lock.available]).toEqual([2, 2]);
});
