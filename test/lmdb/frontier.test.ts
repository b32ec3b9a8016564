import { concat, EMPTY, ignoreElements, NEVER, of, Subject, timer } from 'rxjs';
import { BufferOverflowError, expandBounded, fromPull, Monitor, monitored, Semaphore } from 'rx-sluice';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { linksOf, open, same, search, useStorePaths } from './helpers.js';

const newPath = useStorePaths();
afterEach(() => void vi.useRealTimers());

const counts = ({ pending, finished }) => ({ pending, finished });
const range = (length: number) => Array.from({ length }, (_, i) => i);

/** A search whose tasks the test ends by hand. */
function byHand(frontier, seeds, options = {}, limit: unknown = 4) {
  const tasks = new Map<unknown, Subject<unknown>>();
  const task = (value) => tasks.set(value, new Subject()).get(value)!;
  const stage = expandBounded(limit, task, {
    children: (links) => links,
    distinctBy: same,
    frontier,
    ...options,
  });
  const errors: unknown[] = [];
  const subscription = fromPull(seeds)
    .pipe(stage as never)
    .subscribe({ error: (error) => errors.push(error) });
  const end = (value, links: unknown[] = []) => {
    tasks.get(value)!.next(links);
    tasks.get(value)!.complete();
  };
  return { tasks, errors, subscription, end, started: () => [...tasks.keys()] };
}

describe('done', () => {
  test('a run completes without it, and the next repeats only what is pending, in its order', async () => {
    const path = newPath();
    const children = linksOf({ a: ['b', 'c', 'd'], b: ['a', 'e'] });
    const first = await open(path);
    expect(await search(first, ['a'], { children })).toEqual(['a', 'b', 'c', 'd', 'e']);
    for (const value of ['a', 'c', 'a']) first.done(value);
    await first.close();
    const second = await open(path);
    expect(counts(second)).toEqual({ pending: 3, finished: 2 });
    const depths = await search(second, ['a', 'z'], { children }, (value, { depth }) => [value + depth]);
    expect(depths).toEqual(['b1', 'd1', 'e2', 'z0']);
  });

  test('takes effect only when the task has completed', async () => {
    const frontier = await open(newPath());
    const run = byHand(frontier, ['completes', 'is aborted']);
    for (const [value, task] of run.tasks) {
      task.next([]);
      frontier.done(value);
    }
    expect(counts(frontier)).toEqual({ pending: 2, finished: 0 });
    run.tasks.get('completes')!.complete();
    run.subscription.unsubscribe();
    expect(await search(frontier, [])).toEqual(['is aborted']);
  });

  test('for a value that waits does not skip its task, so its children are still found', async () => {
    const frontier = await open(newPath());
    const run = byHand(frontier, ['a'], {}, 1);
    run.end('a', ['b', 'c']);
    frontier.done('c');
    run.end('b');
    expect(frontier.finished).toBe(0);
    run.end('c', ['d']);
    expect([run.started(), frontier.finished]).toEqual([['a', 'b', 'c', 'd'], 1]);
  });

  test('is not needed after a task that emits nothing, and a failed value is pending unless marked', async () => {
    const frontier = await open(newPath());
    const task = (value) => (value === 'silent' ? EMPTY : Promise.reject(new Error(value)));
    await search(frontier, ['silent', 'fails', 'given up'], { settle: true }, task);
    frontier.done('given up');
    expect(await search(frontier, [])).toEqual(['fails']);
  });

  test('throws for an unknown key, for one beyond maxDepth, before any run and after close', async () => {
    const frontier = await open(newPath());
    expect(() => frontier.done('a')).toThrow('no expandBounded has run with this frontier');
    await search(frontier, ['a'], { children: linksOf({ a: ['b'], b: ['c'] }), maxDepth: 1 });
    for (const key of ['c', 'z']) expect(() => frontier.done(key)).toThrow(`no value has the key "${key}"`);
    await frontier.close();
    expect(() => frontier.done('a')).toThrow('is closed');
  });
});

describe('maxDepth', () => {
  test('with a priority, holds no value back for a level whose values have all moved up', async () => {
    // `moved` waits at depth 2 until the second seed finds it. Nothing then keeps `deep`, at 4, behind `low`.
    const graph = {
      first: ['a'],
      a: ['moved'],
      second: ['moved'],
      moved: ['b'],
      b: ['low', 'c'],
      c: ['deep'],
    };
    const ranks = { first: 9, a: 9, second: 5, moved: 1, last: 0, b: 8, low: 3, c: 7, deep: 9 };
    const options = { children: linksOf(graph), maxDepth: 4, priority: (value) => ranks[value] };
    const order = ['first', 'a', 'second', 'moved', 'last', 'b', 'c', 'deep', 'low'];
    for (const frontier of [undefined, await open(newPath())])
      expect(await search(frontier, ['first', 'second', 'last'], options, async (value) => value)).toEqual(
        order,
      );
  });

  test('a shorter way to a value that is done reaches what was cut off below it', async () => {
    const frontier = await open(newPath());
    const options = { children: linksOf({ a: ['b'], b: ['c'], c: ['d'], d: ['e'], e: ['f'] }), maxDepth: 2 };
    for (const value of await search(frontier, ['a'], options)) frontier.done(value);
    expect(counts(frontier)).toEqual({ pending: 0, finished: 3 });
    expect(await search(frontier, ['c'], options, (value, { depth }) => [value + depth])).toEqual([
      'd1',
      'e2',
    ]);
  });

  test('must stay the same', async () => {
    const frontier = await open(newPath());
    await search(frontier, ['a'], { maxDepth: 2 });
    await expect(search(frontier, [])).rejects.toThrow(
      'was made with maxDepth 2, and this run has no maxDepth',
    );
    expect(await search(frontier, [], { maxDepth: 2 })).toEqual(['a']);
  });
});

describe('keys', () => {
  const key = (value: string) => value[0];

  test('take turns, each in its own order', async () => {
    const children = linksOf({ s: ['a1', 'a2', 'a3', 'b1', 'b2', 'c1'] });
    const results = await search(await open(newPath()), ['s'], { children, perKey: { key, limit: 1 } });
    expect(results).toEqual(['s', 'a1', 'b1', 'c1', 'a2', 'b2', 'a3']);
  });

  test.each([
    ['taking turns', {}],
    ['with a priority', { priority: (value) => -value.length }],
    ['with maxDepth', { maxDepth: 3 }],
  ])(
    'the values of a blocked one hide no other, and are not loaded to find it, %s',
    async (_how, options) => {
      const path = newPath();
      const first = await open(path);
      const children = () => [...range(3000).map((i) => `a${i}`), 'b, at the very end'];
      const task = (value) => (value === 's' ? [value] : Promise.reject(new Error('planned')));
      await expect(
        search(first, ['s'], { ...options, children, perKey: { key, limit: 1 } }, task),
      ).rejects.toThrow('planned');
      await first.close();

      const counted = vi.fn(key);
      const onDiscard = vi.fn();
      const run = byHand(await open(path), [], { ...options, perKey: { key: counted, limit: 1 }, onDiscard });
      await vi.waitFor(() => expect(run.started().sort()).toEqual(['a0', 'b, at the very end', 's']));
      run.subscription.unsubscribe();
      expect(counted.mock.calls.length).toBeLessThan(10);
      expect(onDiscard.mock.calls.map(([value]) => value).sort()).toEqual([
        'a0',
        'a1',
        'b, at the very end',
        's',
      ]);
    },
  );

  test('a blocked one has one value on the heap, however often that is outranked', async () => {
    const onDiscard = vi.fn();
    const options = { perKey: { key, limit: 1 }, priority: (value) => Number(value.slice(1)), onDiscard };
    const run = byHand(await open(newPath()), ['a0', 's0'], options);
    for (let i = 1; i <= 6; i++) run.tasks.get('s0')!.next([`a${i}`]);
    run.end('a0');
    run.end('a6');
    await vi.waitFor(() => expect(run.started()).toEqual(['a0', 's0', 'a6', 'a5']));
    run.subscription.unsubscribe();
    expect(onDiscard.mock.calls.map(([value]) => value).sort()).toEqual(['a4', 'a5', 's0']);
  });

  test('may be objects, and reach perKey.limit as they are', async () => {
    const tenants = { a: {}, b: {} };
    const limit = vi.fn((_tenant) => 1);
    const run = byHand(await open(newPath()), ['a1', 'a2', 'a3', 'b1'], {
      perKey: { key: (value) => tenants[key(value)], limit },
    });
    await vi.waitFor(() => expect(run.started()).toEqual(['a1', 'b1']));
    expect(limit.mock.calls[1][0]).toBe(tenants.b);
  });

  test('a blocked one stops an endless source at the lookahead', async () => {
    const frontier = await open(newPath());
    function* endless() {
      for (let i = 0; ; i++) yield `a${i}`;
    }
    vi.useFakeTimers();
    const run = byHand(frontier, endless(), { perKey: { key, limit: 1 }, lookahead: 20 });
    await vi.advanceTimersByTimeAsync(100);
    expect(frontier.pending).toBe(24);
    run.subscription.unsubscribe();
  });
});

describe('other options', () => {
  test('a weighed limit, a timeout and a retry that rests alone', async () => {
    const frontier = await open(newPath());
    vi.useFakeTimers();
    const began = Date.now();
    const starts: string[] = [];
    const task = (value: string, { attempt }) => {
      starts.push(`${value} at ${Date.now() - began}`);
      return value === 'xxx' && attempt === 1 ? NEVER : of(value);
    };
    const options = {
      timeout: 100,
      retry: () => 50,
      perKey: { key: () => 0, limit: 9, pauseOnRetry: false },
    };
    const results = search(
      frontier,
      ['xxx', 'yy'],
      options,
      task,
      new Semaphore(4).weighed((value: string) => value.length),
    );
    await vi.advanceTimersByTimeAsync(200);
    expect(await results).toEqual(['yy', 'xxx']);
    expect(starts).toEqual(['xxx at 0', 'yy at 100', 'xxx at 150']);
  });

  test('after until, the children of running tasks are stored for the next run', async () => {
    const frontier = await open(newPath());
    const until = new AbortController();
    const onDiscard = vi.fn();
    const run = byHand(frontier, ['a'], { until: until.signal, onDiscard });
    until.abort();
    run.end('a', ['b']);
    frontier.done('a');
    expect([run.subscription.closed, run.started(), onDiscard.mock.calls]).toEqual([true, ['a'], []]);
    expect(await search(frontier, ['a'])).toEqual(['b']);
  });

  test('maxFrontier fails a run, even inside endless children, and loses nothing', async () => {
    const frontier = await open(newPath());
    function* children() {
      for (let i = 1; ; i++) yield i;
    }
    await expect(search(frontier, [0], { children, maxFrontier: 3 })).rejects.toThrow(BufferOverflowError);
    expect(await search(frontier, [0])).toEqual([1, 2, 3, 4, 0]);
  });

  test('a run that overflows while it passes on a shorter way leaves the rest of that to the next', async () => {
    const path = newPath();
    const children = linksOf({ a: ['b'], b: ['c', 'd', 'e'], c: ['c1', 'c2'], d: ['d1'], e: ['e1'] });
    const first = await open(path);
    expect(await search(first, ['a'], { children, maxDepth: 2 })).toEqual(['a', 'b', 'c', 'd', 'e']);
    for (const value of 'abcde') first.done(value);
    const overflowing = search(first, ['b'], { children, maxDepth: 2, maxFrontier: 0 });
    await expect(overflowing).rejects.toThrow(BufferOverflowError);
    expect(first.pending).toBeLessThan(4);
    await first.close();
    const rest = await search(await open(path), [], { children, maxDepth: 2 });
    expect(rest.sort()).toEqual(['c1', 'c2', 'd1', 'e1']);
  });

  test.each([
    ['priority', (fail) => ({ priority: (value) => (fail(value), 0) })],
    ['perKey.key', (fail) => ({ perKey: { key: fail, limit: 1 } })],
  ])('a throw from %s fails that value alone, which stays pending', async (_name, optionsWith) => {
    const frontier = await open(newPath());
    const fail = (value) => {
      if (value === 'b') throw new Error('planned');
    };
    const results = await search(frontier, ['a'], {
      ...optionsWith(fail),
      children: linksOf({ a: ['b', 'c'] }),
      settle: true,
    });
    expect(results.map(({ input, ok }) => `${input} ${ok}`).sort()).toEqual(['a true', 'b false', 'c true']);
    expect(frontier.pending).toBe(3);
  });
});

describe('misuse', () => {
  test('a frontier needs distinctBy, and must have been awaited', async () => {
    const opening = open(newPath());
    const frontier = await opening;
    expect(() => search(opening, [])).toThrow(
      'frontier must be what openFrontier of rx-sluice/lmdb resolves with, but got a promise',
    );
    expect(() => search(frontier, [], { distinctBy: undefined })).toThrow(
      'distinctBy must be a function if there is a frontier',
    );
    await expect(search(frontier, [{}])).rejects.toThrow(
      'the result of distinctBy must be a string or a number',
    );
  });

  test('a second subscription is refused, and the first goes on', async () => {
    const frontier = await open(newPath());
    const run = byHand(frontier, ['a']);
    await expect(search(frontier, ['x'])).rejects.toThrow('is in use by another subscription');
    run.end('a', ['b']);
    expect([run.started(), run.errors]).toEqual([['a', 'b'], []]);
  });

  test('close fails a run that is going on, and keeps what it had found', async () => {
    const path = newPath();
    const frontier = await open(path);
    const run = byHand(frontier, ['a'], {}, 1);
    run.tasks.get('a')!.next(['b']);
    await frontier.close();
    expect(String(run.errors)).toContain('is closed');
    await expect(search(frontier, [])).rejects.toThrow('is closed');
    expect((await search(await open(path), [])).sort()).toEqual(['a', 'b']);
  });
});

test('a monitor counts the values on disk as queued, and does not take them for a backlog', async () => {
  const frontier = await open(newPath());
  vi.useFakeTimers();
  const monitor = new Monitor();
  const task = (value) => (value === 'seed' ? [value] : NEVER);
  const options = { children: () => range(5000), distinctBy: same, frontier, name: 'crawl' };
  const run = fromPull<unknown>(['seed'])
    .pipe(expandBounded(4, task, options), monitored(monitor))
    .subscribe();
  await vi.advanceTimersByTimeAsync(500);
  const { stages, advice } = monitor.snapshot();
  expect(stages.find(({ name }) => name === 'crawl')).toMatchObject({ running: 4, queue: { length: 4996 } });
  expect(advice.join()).not.toMatch(/cannot be paused|fromPull/);
  run.unsubscribe();
});

test('a retry starts although its value has left a place behind at a deeper level', async () => {
  vi.useFakeTimers();
  const options = { maxDepth: 2, priority: () => 0, retry: () => 100 };
  const graph = { slow: ['late'], fast: ['near'], near: ['late'] };
  const task = async (value, { attempt }) => {
    if (value === 'slow') await new Promise((resolve) => setTimeout(resolve, 100));
    if (value === 'late' && attempt === 1) throw new Error('once');
    return value;
  };
  const streams = (value, context) =>
    concat(task(value, context), value === 'slow' ? timer(50).pipe(ignoreElements()) : EMPTY);
  const done = vi.fn();
  void search(
    await open(newPath()),
    ['slow', 'fast'],
    { ...options, children: linksOf(graph) },
    streams,
    3,
  ).then(done, done);
  await vi.advanceTimersByTimeAsync(1000);
  expect(done.mock.calls).toEqual([[['fast', 'near', 'slow', 'late']]]);
});

test('a key that turns out to be at its limit lets no loaded value overtake a higher one on disk', async () => {
  vi.useFakeTimers();
  const started: string[] = [];
  const task = (value) => (started.push(value), new Promise((resolve) => setTimeout(resolve, 10, value)));
  const options = {
    children: linksOf({ a0: ['b9', 'a5'] }),
    priority: (value) => Number(value[1]),
    perKey: { key: (value) => value[0], limit: () => new Semaphore(1) },
  };
  void search(await open(newPath()), ['a0', 'b0', 'a1'], options, task, 3);
  await vi.advanceTimersByTimeAsync(100);
  expect(started).toEqual(['a0', 'b0', 'a5', 'b9', 'a1']);
});
