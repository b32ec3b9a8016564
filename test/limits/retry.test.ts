import { collect, drain, expandBounded, fromPull, mergeBounded, RateLimit, Semaphore } from 'rx-sluice';
import { concat, from, of, Subject, throwError } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  discards,
  numbers,
  settle,
  sleep,
  time,
  useVirtualTime,
  watch,
} from '../helpers.js';

useVirtualTime();

const key = (value) => value[0];
const words = (text) => text.split(' ');

/** A task of 10 ms that fails each value as many times as `failures` says. */
function flaky(failures) {
  const starts = [];
  const task = async (value, { attempt }) => {
    starts.push(`${value}@${time()}`);
    await sleep(10);
    if (attempt <= (failures[value] ?? 0)) throw `${value} failed ${attempt}`;
    return value;
  };
  return Object.assign(task, { starts: () => starts.join(' ') });
}

describe.each([
  ['mergeBounded', mergeBounded],
  ['expandBounded', (limit, task, options) => expandBounded(limit, task, { children: () => [], ...options })],
])('retry on %s', (kind, stage) => {
  const run = (text, limit, task, options) =>
    collect(fromPull(words(text)).pipe(stage(limit, task, options)));

  it('is told the error, the value and the attempt, and waits as long as it says', async () => {
    const task = flaky({ a: 2 });
    const retry = vi.fn((_, { attempt }) => 100 * attempt);
    expect((await settle(run('a', 1, task, { retry }))).value).toEqual(['a']);
    expect(task.starts()).toBe('a@0 a@110 a@320');
    expect(retry.mock.calls).toEqual(
      [1, 2].map((attempt) => [`a failed ${attempt}`, { value: 'a', attempt }]),
    );
  });

  it('keeps the index, and gives each attempt a signal of its own that never aborts', async () => {
    const contexts = [];
    const task = async (_, { index, attempt, signal }) => {
      contexts.push({ index, attempt, signal });
      if (index === 1 && attempt === 1) throw undefined;
    };
    await settle(run('a b', 1, task, { retry: () => 0 }));
    expect(contexts.map(({ index, attempt, signal }) => [index, attempt, signal.aborted])).toEqual([
      [0, 1, false],
      [1, 1, false],
      [1, 2, false],
    ]);
    expect(contexts[1].signal).not.toBe(contexts[2].signal);
  });

  it('fails with the last error when it gives up, and reports the value once', async () => {
    const onDiscard = discards();
    const retry = (_, { attempt }) => (attempt < 3 ? 5 : undefined);
    expect((await settle(run('a', 1, flaky({ a: 9 }), { retry, onDiscard }))).error).toBe('a failed 3');
    expect(onDiscard.calls).toEqual([['a', 'failed']]);
  });

  it('gives one failure, after the retries, under settle', async () => {
    const retry = (_, { attempt }) => (attempt < 2 ? 5 : undefined);
    expect((await settle(run('a', 1, flaky({ a: 9 }), { retry, settle: true }))).value).toEqual([
      { ok: false, input: 'a', error: 'a failed 2' },
    ]);
  });

  it('retries a task that throws synchronously, 1,000 times, on a flat stack', async () => {
    const task = (_, { attempt }) => (attempt < 1000 ? attempt.no.such : [attempt]);
    expect((await settle(run('a', 1, task, { retry: () => 0 }))).value).toEqual([1000]);
  });

  it('does not retry a task that has emitted', async () => {
    const retry = vi.fn(() => 0);
    const task = () =>
      concat(
        of(1),
        throwError(() => 'late'),
      );
    expect((await settle(run('a', 1, task, { retry }))).error).toBe('late');
    expect(retry).not.toHaveBeenCalled();
  });

  it('holds no slot and no permit while it rests', async () => {
    const lock = new Semaphore(1);
    const task = flaky({ a: 1 });
    void run('a b c', lock, task, { retry: () => 100 });
    await advance(50);
    expect(lock.available).toBe(1);
    await advance(100);
    expect(task.starts()).toBe('a@0 b@10 c@20 a@110');
  });

  it('passes through the limits again', async () => {
    const task = flaky({ a: 2 });
    await settle(run('a', new RateLimit(1, 100), task, { retry: () => 0 }));
    expect(task.starts()).toBe('a@0 a@100 a@200');
  });

  it('goes before the values that came later', async () => {
    const task = flaky({ a: 1 });
    await settle(drain(from('abcd').pipe(stage(1, task, { retry: () => 5 }))));
    expect(task.starts()).toBe('a@0 b@10 a@20 c@30 d@40');
  });

  it('sends nothing to a host that asked for a rest, while the others go on', async () => {
    const task = flaky({ a1: 1 });
    await settle(run('a1 a2 b1 b2', 1, task, { perKey: { key, limit: 4 }, retry: () => 2000 }));
    expect(task.starts()).toBe('a1@0 b1@10 b2@20 a1@2010 a2@2020');
  });

  it('keeps a key waiting until the longest of its rests is over', async () => {
    const task = flaky({ a1: 1, a2: 1 });
    const retry = (_, { value }) => (value === 'a1' ? 500 : 100);
    await settle(run('a1 a2 a3', 4, task, { perKey: { key, limit: 2 }, retry }));
    expect(task.starts().split(' ').slice(2, 4).sort()).toEqual(['a1@510', 'a2@510']);
  });

  it('lets no more values rest than its lookahead', async () => {
    for (const [lookahead, reads] of [
      [undefined, 1026],
      [3, 5],
    ]) {
      const source = counter();
      const subscription = fromPull(source)
        .pipe(stage(2, () => Promise.reject(), { retry: () => 1000, lookahead }))
        .subscribe();
      await advance(10);
      expect(source.reads).toBe(reads);
      subscription.unsubscribe();
    }
    expect(vi.getTimerCount()).toBe(0);
  });

  it('completes a resting value after until', async () => {
    const [controller, onDiscard] = [new AbortController(), discards()];
    setTimeout(() => controller.abort(), 50);
    const options = { retry: () => 100, perKey: { key, limit: 1 }, until: controller.signal, onDiscard };
    expect(await settle(run('a1 a2', 2, flaky({ a1: 2 }), options))).toMatchObject({
      value: ['a1'],
      at: 230,
    });
    expect(onDiscard.calls).toEqual([['a2', 'stopped']]);
  });

  it('completes a resting value before it passes on an error of its source', async () => {
    const [source, seen] = [new Subject(), []];
    const done = drain(
      source.pipe(stage(1, flaky({ a: 1 }), { retry: () => 100 })),
      (value) => void seen.push(value),
    );
    source.next('a');
    source.error('down');
    expect(await settle(done)).toMatchObject({ error: 'down', at: 120 });
    expect(seen).toEqual(['a']);
  });

  it('ends a rest at once on an abort', async () => {
    const [controller, onDiscard] = [new AbortController(), discards()];
    const results = fromPull('a').pipe(stage(1, flaky({ a: 1 }), { retry: () => 100, onDiscard }));
    const done = watch(drain(results, undefined, { signal: controller.signal }));
    await advance(50);
    controller.abort('stop');
    await advance();
    expect([done.error, onDiscard.calls, vi.getTimerCount()]).toEqual(['stop', [['a', 'aborted']], 0]);
  });

  it('ends a rest at once when another task fails for good', async () => {
    const onDiscard = discards();
    const retry = (_, { value }) => (value === 'a' ? 1000 : undefined);
    const done = watch(run('a b', 1, flaky({ a: 1, b: 1 }), { retry, onDiscard }));
    await advance(20);
    expect([done.error, vi.getTimerCount()]).toEqual(['b failed 1', 0]);
    expect(onDiscard.calls.map(String)).toEqual(['a,failed', 'b,failed']);
  });

  it('is not asked about a task that was aborted', async () => {
    const retry = vi.fn(() => 0);
    const task = (value, { signal }) => sleep(10, value, signal);
    fromPull('a')
      .pipe(stage(1, task, { retry }))
      .subscribe()
      .unsubscribe();
    await advance(100);
    expect(retry).not.toHaveBeenCalled();
  });

  it('leaves no timer if it unsubscribes the pipeline itself', async () => {
    const lock = new Semaphore(1);
    const retry = () => (subscription.unsubscribe(), 100);
    const subscription = fromPull('a')
      .pipe(stage(lock, flaky({ a: 1 }), { retry }))
      .subscribe();
    await advance(10);
    expect([vi.getTimerCount(), lock.available]).toEqual([0, 1]);
  });

  it('fails the value with what it throws', async () => {
    const retry = () => {
      throw 'bad policy';
    };
    expect((await settle(run('a', 1, flaky({ a: 1 }), { retry }))).error).toBe('bad policy');
  });

  it.each([NaN, -1, Infinity, true, null])('fails clearly if it returns %s', async (delay) => {
    const { error } = await settle(run('a', 1, flaky({ a: 1 }), { retry: () => delay }));
    expect(error.message).toBe(
      `${kind}: the result of retry must be a finite number of at least 0, but got ${delay}.`,
    );
  });
});

describe('retry with ordered', () => {
  it('runs later values during a rest, and delivers in order', async () => {
    const task = flaky({ a: 1 });
    const seen = await settle(
      collect(fromPull('abcd').pipe(mergeBounded(2, task, { retry: () => 100, ordered: true }))),
    );
    expect(seen).toMatchObject({ value: [...'abcd'], at: 120 });
    expect(task.starts()).toBe('a@0 b@0 c@10 d@20 a@110');
  });

  it.each([
    ['one slot', () => 1, undefined],
    ['three slots', () => 3, undefined],
    ['a semaphore', () => new Semaphore(2), undefined],
    ['one key', () => 4, { key: () => 0, limit: 2 }],
    ['one key with a semaphore', () => 4, { key: () => 0, limit: () => new Semaphore(2) }],
  ])('keeps room for a resting value among later streaming tasks, under %s', async (_, limit, perKey) => {
    async function* task(value, { attempt }) {
      await sleep(10 + (value % 3));
      if (value % 2 === 0 && attempt < 3) throw 'again';
      yield* [value, value, value];
    }
    const options = { retry: (_, { value }) => 50 - 5 * value, ordered: true, perKey };
    const { value } = await settle(collect(fromPull(numbers(8)).pipe(mergeBounded(limit(), task, options))));
    expect(value).toEqual(numbers(8).flatMap((each) => [each, each, each]));
  });

  it('goes on retrying an earlier value after a later one has failed for good', async () => {
    const seen = [];
    const retry = (_, { value }) => (value === 'b' ? undefined : 100);
    const results = fromPull('abc').pipe(
      mergeBounded(3, flaky({ a: 1, b: 1, c: 1 }), { retry, ordered: true }),
    );
    expect(await settle(drain(results, (value) => void seen.push(value)))).toMatchObject({
      error: 'b failed 1',
      at: 120,
    });
    expect(seen).toEqual(['a']);
  });
});

it('expands a retried value once, at its own depth', async () => {
  const task = async (node, { attempt, depth }) => (attempt === 1 ? Promise.reject() : { node, depth });
  const options = { children: ({ node }) => [node + 1], distinctBy: Number, maxDepth: 2, retry: () => 10 };
  const { value } = await settle(collect(fromPull([0]).pipe(expandBounded(2, task, options))));
  expect(value).toEqual(numbers(3).map((node) => ({ node, depth: node })));
});
