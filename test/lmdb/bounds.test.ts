// What happens beyond each bound on the heap. They are made small here, so that a small graph is far beyond them.
import { NEVER, of } from 'rxjs';
import { drain, expandBounded, fromPull, RateLimit } from 'rx-sluice';
import { afterEach, expect, test, vi } from 'vitest';
import { open, same, search, useStorePaths } from './helpers.js';

vi.mock('../../src/integrations/lmdb/bounds.js', async (original) => ({
  ...(await original<object>()),
  MOST_CHANGES: 2000,
  MOST_OPEN_LANES: 8,
  MOST_HELD: 5,
  SEEN_FOR_A_SWEEP: 3,
}));

const newPath = useStorePaths();
afterEach(() => void vi.useRealTimers());

const range = (length: number) => Array.from({ length }, (_, i) => i);

test('the heap does not grow with the graph, with a key and a priority for each value, and maxDepth', async () => {
  const frontier = await open<number>(newPath());
  // Until the first of these, the heap still grows with compiled code.
  const [early, late] = [5000, 10_000];
  const heaps: number[] = [];
  const stop = new AbortController();
  const visits = fromPull([1]).pipe(
    expandBounded(4, (n) => [n], {
      children: (n) => [2 * n, 2 * n + 1],
      distinctBy: same,
      perKey: { key: same, limit: 1 },
      priority: (n) => Math.sin(n),
      maxDepth: 30,
      until: stop.signal,
      frontier,
    }),
  );
  await drain(visits, (n) => {
    frontier.done(n);
    if (frontier.finished !== early && frontier.finished !== late) return;
    globalThis.gc!();
    if (heaps.push(process.memoryUsage().heapUsed) === 2) stop.abort();
  });
  // Two values are found for each that is done. In memory, each takes over 200 bytes.
  expect((heaps[1] - heaps[0]) / (2 * (late - early))).toBeLessThan(40);
});

test('no key is forgotten on its way from the journal to the index, wherever a run ends', async () => {
  const path = newPath();
  let seen = 0;
  for (const more of [1, 190, 2, 64, 400, 1, 0]) {
    const frontier = await open(path);
    const visited = await search(frontier, range(seen + more), {}, () => []);
    expect([visited, frontier.finished]).toEqual([[], (seen += more)]);
    await frontier.close();
  }
});

test.each([
  ['wait for a retry', { retry: () => 60_000, perKey: { key: same, limit: 1 }, lookahead: 7 }, 7],
  ['wait for a retry, with no keys', { retry: () => 60_000, lookahead: 7 }, 8],
])('only so many values %s on the heap', async (_what, options, most) => {
  const frontier = await open(newPath());
  vi.useFakeTimers();
  const task = vi.fn((value) => (value === 'seed' ? of(value) : Promise.reject(new Error('down'))));
  void search(frontier, ['seed'], { ...options, children: () => range(100) }, task).catch(() => {});
  await vi.advanceTimersByTimeAsync(1000);
  expect(task).toHaveBeenCalledTimes(1 + most);
});

test('the highest still starts first when more keys have been outranked than the heap may hold', async () => {
  const frontier = await open(newPath());
  vi.useFakeTimers();
  const started: number[] = [];
  const onDiscard = vi.fn();
  // Each result leaves a value behind, and outranks the one that has been loaded to wait for the rate.
  const task = (n: number) => {
    started.push(n);
    return n < 40 ? new Promise((resolve) => setTimeout(resolve, 5, n)) : NEVER;
  };
  const options = {
    children: (n) => [n + 1, n + 2],
    priority: same,
    perKey: { key: same, limit: 1 },
    lookahead: 1,
    onDiscard,
  };
  const run = search(frontier, [0], options, task, new RateLimit(1, 10)).catch(() => {});
  await vi.advanceTimersByTimeAsync(205);
  await Promise.all([frontier.close(), run]);
  expect(started).toEqual(range(21).map((i) => 2 * i));
  expect(onDiscard.mock.calls.length).toBeLessThan(8);
});
