import { cpSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { drain, expandBounded, fromPull, Semaphore, type StoredFrontier } from 'rx-sluice';
import { openFrontier } from 'rx-sluice/lmdb';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { useStorePaths } from '../test/lmdb/helpers.js';
import { Kinds } from './kinds.js';
import { check } from './seeded.js';
import { upTo } from './subjects/subject.js';

// Small enough for a small graph to meet them all, and for a commit to fall between any two steps.
const bounds = vi.hoisted(() => ({
  MOST_MARKS: 3,
  MOST_CHANGES: 1,
  MOST_BYTES: Infinity,
  MOST_OPEN_LANES: 1,
  MOST_HELD: 100,
  SEEN_FOR_A_SWEEP: 1,
  LINKS_IN_A_BATCH: 2,
}));
vi.mock('../src/integrations/lmdb/bounds.js', () => bounds);

const newPath = useStorePaths();
beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const NODES = 20;
const ROUND = 5 * (NODES + 1);
const forEachNode = <T>(each: fc.Arbitrary<T>) => fc.array(each, { minLength: NODES, maxLength: NODES });
const sometimes = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const oneIn = (n: number) => upTo(n - 1).map((choice) => choice === n - 1);

const searches = fc.noBias(
  fc.record({
    /** Mostly a little forwards, so that the graph is deep and has short cuts. */
    links: forEachNode(
      fc.array(fc.constantFrom(1, 1, 2, 2, 3, 4, 6, NODES - 2), { minLength: 1, maxLength: 3 }),
    ),
    seeds: fc.array(fc.record({ node: upTo(9), at: fc.constantFrom(0, 0, 4, 15) }), {
      minLength: 1,
      maxLength: 3,
    }),
    durations: forEachNode(upTo(9, 1)),
    limit: upTo(4, 1),
    semaphore: fc.boolean(),
    maxDepth: sometimes(upTo(4)),
    perKey: sometimes(fc.record({ keys: forEachNode(upTo(4)), limit: upTo(2, 1), semaphore: fc.boolean() })),
    priorities: sometimes(
      forEachNode(fc.constantFrom(-Infinity, -1e-300, -0, 0, 0.1, 0.1 + 2e-17, 7, Infinity)),
    ),
    /** The first attempt of each run fails. */
    flaky: forEachNode(oneIn(8)),
    /** It streams a result for each link, instead of one for all. */
    streams: forEachNode(oneIn(4)),
    changes: fc.constantFrom(1, 1, 2, 7, 1000),
    openLanes: fc.constantFrom(0, 1, 2, 100),
  }),
);
type Search = typeof searches extends fc.Arbitrary<infer T> ? T : never;

const troubles = fc.noBias(
  fc.record({
    ending: fc.constantFrom('crash', 'crash', 'crash', 'abort', 'until', 'throw'),
    /** Counts the calls of every callback. */
    atStep: upTo(90),
    /** Its task fails for good. */
    broken: forEachNode(oneIn(10)),
    /** The consumer forgets to mark it. */
    unmarked: forEachNode(oneIn(10)),
  }),
);
type Trouble = typeof troubles extends fc.Arbitrary<infer T> ? T : never;

const childrenOf = ({ links }: Search, node: number) => links[node].map((step) => (node + step) % NODES);
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const sorted = (nodes: Iterable<number>) => [...nodes].sort((a, b) => a - b);

function breadthFirst(search: Search): Map<number, number> {
  const depths = new Map(search.seeds.map(({ node }) => [node, 0]));
  for (const [node, depth] of depths) {
    if (depth === search.maxDepth) continue;
    for (const child of childrenOf(search, node)) if (!depths.has(child)) depths.set(child, depth + 1);
  }
  return depths;
}

interface Log {
  readonly starts: { node: number; depth: number; at: number }[];
  /** The values whose tasks have completed and that have been marked. */
  readonly done: number[];
}

/** One run. What it logs ends at a crash, which is a copy of the files as a SIGKILL would leave them. */
async function run(search: Search, frontier?: StoredFrontier<number>, trouble?: Trouble, crash?: () => void) {
  const { perKey, priorities } = search;
  const log: Log = { starts: [], done: [] };
  const [abort, until] = [new AbortController(), new AbortController()];
  const running = new Set<number>();
  const began = Date.now();
  let steps = 0;
  let crashed = false;
  let overLimit = false;

  function step<V>(result: V): V {
    if (steps++ !== trouble?.atStep) return result;
    if (trouble.ending === 'throw') throw new Error('planned');
    if ((crashed = trouble.ending === 'crash')) crash!();
    (trouble.ending === 'until' ? until : abort).abort(new Error('planned'));
    return result;
  }

  /** Each node has its own moment in a round, so that the order of events never hangs on a tie. */
  const sleepUntil = (rounds: number, node: number) =>
    sleep(rounds * ROUND + 5 * node - ((Date.now() - began) % ROUND));

  async function* seeds() {
    for (const { node, at } of search.seeds) yield (at && (await sleepUntil(at, NODES)), node);
  }

  async function work(node: number, attempt: number) {
    running.add(node);
    const sameKey = [...running].filter((other) => perKey?.keys[other] === perKey?.keys[node]);
    overLimit ||= running.size > search.limit || sameKey.length > (perKey?.limit ?? Infinity);
    await sleepUntil(search.durations[node], node);
    running.delete(node);
    if (trouble?.broken[node] || (search.flaky[node] && attempt === 1)) throw new Error('planned');
    return { node, links: childrenOf(search, node), last: true };
  }

  async function* stream(node: number, attempt: number) {
    const { links } = await work(node, attempt);
    for (const [i, link] of links.entries()) yield { node, links: [link], last: i === links.length - 1 };
  }

  const results = fromPull(
    search.seeds.some(({ at }) => at) ? seeds() : search.seeds.map(({ node }) => node),
  ).pipe(
    expandBounded(
      search.semaphore ? new Semaphore(search.limit) : search.limit,
      (node, { depth, attempt }) => {
        if (attempt === 1 && !crashed) log.starts.push({ node, depth, at: Date.now() - began });
        return step(search.streams[node] ? stream : work)(node, attempt);
      },
      {
        children: ({ links }) => step(links),
        distinctBy: step,
        maxDepth: search.maxDepth,
        perKey: perKey && {
          key: (node) => step(perKey.keys[node]),
          limit: perKey.semaphore ? () => new Semaphore(perKey.limit) : perKey.limit,
        },
        priority: priorities && ((node) => step(priorities[node])),
        retry: (_error, { attempt }) => (attempt === 1 ? ROUND : undefined),
        settle: true,
        until: until.signal,
        frontier,
      },
    ),
  );
  const ended = drain(
    results,
    async (result) => {
      if (!result.ok || !result.value.last || trouble?.unmarked[result.input]) return;
      // By then a task that streams has completed, unless the run was cut short.
      await sleep(0);
      if (abort.signal.aborted) return;
      frontier?.done(result.input);
      if (!crashed) log.done.push(result.input);
    },
    { signal: abort.signal },
  ).then(
    () => 'completed',
    (error: Error) => error.message,
  );
  let outcome: string | undefined;
  void ended.then((how) => (outcome = how));
  for (let turns = 0; !outcome && turns < 2000; turns++) await vi.advanceTimersToNextTimerAsync();
  expect(trouble ? ['completed', 'planned'] : ['completed']).toContain(outcome);
  expect(overLimit).toBe(false);
  return { ...log, crashed };
}

function useBounds({ changes, openLanes }: Search) {
  Object.assign(bounds, { MOST_CHANGES: changes, MOST_OPEN_LANES: openLanes });
}

it('visits over all runs what one unbroken run would, whatever step each ends at', async () => {
  const kinds = new Kinds(['crash', 'mark forgotten', 'repeat', 'shorter way to a value that is done']);
  async function holds(search: Search, planned: Trouble[]) {
    useBounds(search);
    const reached = new Set<string>();
    const depths = breadthFirst(search);
    const visited = new Set<number>();
    const done = new Set<number>();
    const mayBeForgotten = new Set<number>();
    let path = newPath();
    for (const trouble of [...planned, undefined]) {
      const frontier = await openFrontier<number>(path);
      const copy = newPath();
      const log = await run(search, frontier, trouble, () => cpSync(path, copy, { recursive: true }));
      if (!trouble) expect([frontier.pending, frontier.finished]).toEqual([0, depths.size]);
      await frontier.close();
      const started = log.starts.map(({ node }) => node);
      expect(started).toEqual([...new Set(started)]);
      for (const { node, depth } of log.starts) {
        expect(done.has(node), `${node} is done, and has run again`).toBe(false);
        expect(depth).toBeLessThanOrEqual(search.maxDepth ?? Infinity);
        if (search.maxDepth !== undefined && depth > depths.get(node)! && trouble && log.done.includes(node))
          reached.add('shorter way to a value that is done');
        if (mayBeForgotten.has(node)) reached.add('mark forgotten');
        if (visited.has(node)) reached.add('repeat');
        visited.add(node);
      }
      const forgettable = log.crashed ? log.done.splice(-bounds.MOST_MARKS) : [];
      for (const node of forgettable) mayBeForgotten.add(node);
      for (const node of log.done) done.add(node);
      if (log.crashed) reached.add('crash');
      if (log.crashed || !trouble) rmSync(path, { recursive: true });
      if (log.crashed) path = copy;
    }
    expect(sorted(visited)).toEqual(sorted(depths.keys()));
    kinds.add(reached);
  }
  await check(fc.asyncProperty(searches, fc.array(troubles, { minLength: 1, maxLength: 3 }), holds), 100);
  kinds.expectAllReached();
});

it('starts each value when the frontier in memory would, and at its depth', async () => {
  async function holds(generated: Search) {
    // Keys that take turns may do so in another order, so only a priority makes theirs the same.
    const search = { ...generated, perKey: generated.priorities && generated.perKey };
    if (search.maxDepth !== undefined) {
      // In memory, a value ties as if it had come when its level became free. And the values that a
      // late seed makes shallower have no set order.
      search.priorities &&= search.durations.map((rounds, node) => rounds * NODES + node);
      search.seeds = search.seeds.map(({ node }) => ({ node, at: 0 }));
    }
    useBounds(search);
    const path = newPath();
    const frontier = await openFrontier<number>(path);
    const onDisk = await run(search, frontier);
    await frontier.close();
    rmSync(path, { recursive: true });
    expect(onDisk.starts).toEqual((await run(search)).starts);
  }
  await check(fc.asyncProperty(searches, holds), 100);
});
