import { concat, from, NEVER, of, Subject, throwError } from 'rxjs';
import { expandBounded, fromPull } from 'rx-sluice';
import { manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it, vi } from 'vitest';
import { advance, counter, discards, sleep, time, useVirtualTime } from '../helpers.js';

useVirtualTime();

const same = (node) => node;

/** Nodes are letters, and `graph` maps each to its children. A visit is logged as node and depth. */
function expand(seeds, limit, graph, options = {}, durations = {}) {
  const visits: string[] = [];
  const starts = {};
  const onDiscard = discards();
  const task = (node, { depth }) => {
    visits.push(node + depth);
    starts[node] = time();
    return node in durations ? sleep(durations[node], node) : [node];
  };
  const stage = expandBounded(limit, task, {
    children: (node) => [...(graph[node] ?? '')],
    onDiscard,
    ...options,
  });
  return Object.assign(manualConsumer(seeds.pipe(stage), { open: true }), {
    visits,
    starts,
    lost: onDiscard.calls,
  });
}

describe('expandBounded', () => {
  it('visits every path, or with distinctBy every key once', () => {
    const graph = { a: 'bc', b: 'd', c: 'd' };
    expect(expand(of('a'), 2, graph).visits).toEqual(['a0', 'b1', 'c1', 'd2', 'd2']);
    const distinct = expand(of('a', 'a', 'd', 'e'), 2, { ...graph, d: 'a' }, { distinctBy: same });
    expect(distinct).toMatchObject({ visits: ['a0', 'b1', 'c1', 'd2', 'e0'], state: 'completed', lost: [] });
  });

  it('gives children each result and its value', () => {
    const children = vi.fn(() => []);
    of('a')
      .pipe(expandBounded(1, () => of(1, 2), { children }))
      .subscribe();
    expect(children.mock.calls).toEqual([
      [1, 'a'],
      [2, 'a'],
    ]);
  });

  it('finishes an expansion before it takes another seed, if there is no depth limit', async () => {
    const seeds = counter();
    expand(fromPull(seeds), 1, { 0: 'ab' }, {}, { b: 100 });
    expect(seeds.reads).toBe(1);
    const queued = expand(of('a', 'x'), 1, { a: 'b' }, {}, { a: 10 });
    await advance(10);
    expect(queued.visits).toEqual(['a0', 'b1', 'x0']);
  });

  it("finishes the expansion before its source's error", async () => {
    const run = expand(
      concat(
        of('a'),
        throwError(() => 'bad'),
      ),
      1,
      { a: 'b' },
      {},
      { a: 10 },
    );
    await advance(10);
    expect(run).toMatchObject({ values: ['a', 'b'], error: 'bad' });
  });

  describe.each([
    ['without distinctBy', {}],
    ['with distinctBy', { distinctBy: same }],
    ['with keys', { distinctBy: same, perKey: { key: same, limit: 1 } }],
  ])('under maxDepth %s', (_, base) => {
    it('stops at the depth, and does not ask for the children there', () => {
      const children = vi.fn((node) => [`${node}'`]);
      expect(expand(fromPull(['a']), 1, {}, { ...base, maxDepth: 2, children }).visits).toEqual([
        'a0',
        "a'1",
        "a''2",
      ]);
      expect(children).toHaveBeenCalledTimes(2);
      expect(expand(of('a'), 1, { a: 'b' }, { ...base, maxDepth: 0 }).visits).toEqual(['a0']);
    });

    it.each([
      ['paced', fromPull],
      ['unpaced', from],
    ])('takes %s seeds that are ready first', async (_, make) => {
      for (const durations of [{}, { a: 10, b: 10, c: 10 }]) {
        const run = expand(make(['a', 'b', 'c']), 1, { a: 'x', b: 'y' }, { ...base, maxDepth: 1 }, durations);
        await advance(30);
        expect(run).toMatchObject({ visits: ['a0', 'b0', 'c0', 'x1', 'y1'], state: 'completed' });
      }
    });

    it('does not wait for seeds that are not ready', () => {
      expect(expand(concat(of('a'), NEVER), 1, { a: 'x' }, { ...base, maxDepth: 1 }).visits).toEqual([
        'a0',
        'x1',
      ]);
    });

    it('hands the frontier, and children found later, to onDiscard after until', async () => {
      const stop = new AbortController();
      const run = expand(
        of('a'),
        1,
        { a: 'bcd', b: 'e' },
        { ...base, maxDepth: 9, until: stop.signal },
        { b: 10 },
      );
      stop.abort();
      await advance(10);
      expect(run).toMatchObject({ values: ['a', 'b'], state: 'completed' });
      expect(run.lost).toEqual([
        ['c', 'stopped'],
        ['d', 'stopped'],
        ['e', 'stopped'],
      ]);
    });

    it('fails past maxFrontier, and says what to do', async () => {
      const options = { ...base, maxDepth: 9, maxFrontier: 3, maxQueued: 0, name: 'crawl' };
      const fits = expand(of('a'), 1, { a: 'bcd', b: 'e' }, options, { b: 10 });
      const over = expand(of('a'), 1, { a: 'bcd', b: 'efg' }, options, { b: 10 });
      await advance(10);
      expect(fits.state).toBe('completed');
      expect(String(over.error)).toBe(
        'BufferOverflowError: expandBounded "crawl" has 3 values queued (maxFrontier). Its frontier grows with the graph: set distinctBy or maxDepth, or raise maxFrontier.',
      );
      expect(
        over.lost
          .map(([node]) => node)
          .sort()
          .join(''),
      ).toBe('bcdef');
      expect(over.lost.filter(([, reason]) => reason !== 'failed')).toEqual([['f', 'overflow']]);
    });

    it('counts only seeds against maxQueued', () => {
      const seeds = new Subject();
      const run = expand(seeds, 1, { a: 'bcd' }, { ...base, maxDepth: 9, maxQueued: 1 }, { b: 10 });
      for (const seed of 'ax') seeds.next(seed);
      expect(run.state).toBe('active');
      seeds.next('y');
      expect(String(run.error)).toContain('(maxQueued)');
    });
  });

  it('starts a child while the seeds that it has read wait for their key', async () => {
    const options = { maxDepth: 1, lookahead: 0, perKey: { key: (node) => node === 'x', limit: 1 } };
    const run = expand(fromPull('abcde'), Infinity, { a: 'x' }, options, { b: 100 });
    expect(run.visits).toEqual(['a0', 'b0', 'x1']);
  });

  describe('breadth first, whatever the timing', () => {
    const options = { distinctBy: same, maxDepth: 3 };

    it('waits for a slow short way, and gives the value that depth', async () => {
      const run = expand(of('a'), 9, { a: 'sb', b: 'c', c: 'x', s: 'x', x: 'y', y: 'z' }, options, {
        s: 100,
      });
      await advance(100);
      expect(run).toMatchObject({ visits: ['a0', 's1', 'b1', 'c2', 'x2', 'y3'], state: 'completed' });
      expect([run.starts.c, run.starts.x]).toEqual([0, 100]);
    });

    it('goes on below values that a late seed brings nearer, and visits none twice', () => {
      const seeds = new Subject();
      const run = expand(seeds, 2, { a: 'b', b: 'c', c: 'db', d: 'e', e: 'f', f: 'g', s: 'c' }, options);
      seeds.next('a');
      expect(run.visits).toEqual(['a0', 'b1', 'c2', 'd3']);
      seeds.next('s');
      expect(run.visits.slice(4)).toEqual(['s0', 'e3']);
      seeds.next('c');
      seeds.complete();
      expect([run.visits.slice(6), run.state]).toEqual([['f3'], 'completed']);
    });

    it('fails when a late seed brings more children within reach than maxFrontier allows', () => {
      const after = (seed, maxFrontier) => {
        const seeds = new Subject();
        const run = expand(seeds, 1, { a: 'b', b: 'cde' }, { ...options, maxDepth: 1, maxFrontier });
        seeds.next('a');
        seeds.next(seed);
        return run;
      };
      expect(after('b', 3)).toMatchObject({ visits: ['a0', 'b1', 'c1', 'd1', 'e1'], lost: [] });
      expect(after('b', 2)).toMatchObject({
        visits: ['a0', 'b1'],
        error: { name: 'BufferOverflowError' },
        lost: [
          ['e', 'overflow'],
          ['c', 'failed'],
          ['d', 'failed'],
        ],
      });
    });

    it('checks maxFrontier when distinctBy throws among the children that come within reach', () => {
      const seeds = new Subject();
      const distinctBy = (node) => (node === '!' ? new URL(node) : node);
      const perKey = { key: () => 0, limit: 1 };
      const settings = { distinctBy, maxDepth: 2, maxFrontier: 1, settle: true, perKey };
      const run = expand(seeds, 2, { a: 'b', b: 'c', c: 'xy!', s: 'c' }, settings, { x: 10 });
      for (const seed of 'ast') seeds.next(seed);
      expect(run).toMatchObject({ visits: ['a0', 'b1', 'c2', 's0'], error: { name: 'BufferOverflowError' } });
      expect(run.lost).toEqual([
        ['y', 'overflow'],
        ['x', 'failed'],
      ]);
    });

    it('gives the children of a running value the depth that a late seed gave it', async () => {
      const seeds = new Subject();
      const run = expand(seeds, 2, { a: 'b', b: 'c', c: 'd' }, { ...options, maxDepth: 1 }, { b: 10 });
      seeds.next('a');
      seeds.next('b');
      seeds.complete();
      await advance(10);
      expect(run).toMatchObject({ visits: ['a0', 'b1', 'c1'], state: 'completed' });
    });

    it('visits a waiting value as the seed that it turns out to be', async () => {
      const seeds = new Subject();
      const run = expand(
        seeds,
        1,
        { a: 'bc' },
        { maxDepth: 3, distinctBy: (node) => node.toLowerCase() },
        { b: 10 },
      );
      seeds.next('a');
      seeds.next('C');
      await advance(10);
      expect(run.visits).toEqual(['a0', 'b1', 'C0']);
    });

    it('keeps the first value found for a key at one depth', () => {
      const run = expand(
        of('a'),
        1,
        { a: 'bc', b: 'x', c: 'X' },
        { maxDepth: 3, distinctBy: (node) => node.toLowerCase() },
      );
      expect(run.visits).toEqual(['a0', 'b1', 'c1', 'x2']);
    });

    it("discards a late seed's children before deeper values", async () => {
      const seeds = new Subject();
      const run = expand(seeds, 1, { a: 'b', b: 'cd', s: 'tu' }, options, { c: 10, t: 10 });
      seeds.next('a');
      seeds.next('s');
      await advance(10);
      run.unsubscribe();
      expect(run.lost.map(([node]) => node).join('')).toBe('tud');
    });

    it('discards the frontier shallowest first', () => {
      const run = expand(of('a'), 1, { a: 'bcd', b: 'e' }, options, { c: 10 });
      run.unsubscribe();
      expect(run.lost.map(([node]) => node).join('')).toBe('cde');
    });
  });

  describe('a callback that fails', () => {
    it.each([undefined, 'text', {}])('names children that returns %s', (found) => {
      const run = expand(of('a'), 1, {}, { children: () => found });
      expect(String(run.error)).toContain(
        'TypeError: expandBounded: the result of children must be an array or other iterable of values',
      );
      expect(run).toMatchObject({ values: [], lost: [['a', 'failed']] });
    });

    it('fails only that value under settle, and stops its task', () => {
      const inner = counter();
      const children = (result) => (result === 1 ? JSON.parse('{') : []);
      const stage = expandBounded(1, (seed) => (seed === 'a' ? inner : ['fine']), { children, settle: true });
      expect(manualConsumer(of('a', 'b').pipe(stage), { open: true }).values).toEqual([
        { ok: true, input: 'a', value: 0 },
        { ok: false, input: 'a', error: expect.any(SyntaxError) },
        { ok: true, input: 'b', value: 'fine' },
      ]);
      expect([inner.reads, inner.closed]).toEqual([2, true]);
    });

    it("never gives a failed value's result to the next value", async () => {
      const children = (node) => (node === 'a' ? JSON.parse('{') : []);
      const run = expand(of('a', 'b'), 1, {}, { children, settle: true }, { a: 1, b: 1 });
      await advance(2);
      expect(run.values).toMatchObject([{ ok: false }, { input: 'b', value: 'b' }]);
    });

    it.each([
      [1, undefined],
      [2, { key: () => 0, limit: 1 }],
    ])(
      'keeps the slot of a task that it has stopped until that has cleaned up, at a limit of %d',
      async (limit, perKey) => {
        const starts: number[] = [];
        async function* task(seed) {
          try {
            yield (starts.push(time()), seed);
          } finally {
            await sleep(20);
          }
        }
        of(1, 2)
          .pipe(expandBounded(limit, task, { children: () => JSON.parse('{'), settle: true, perKey }))
          .subscribe();
        await advance(50);
        expect(starts).toEqual([0, 20]);
      },
    );

    it.each([undefined, 3])('fails a seed whose distinctBy throws, at a maxDepth of %s', (maxDepth) => {
      const options = { maxDepth, distinctBy: (node) => (node === 'b' ? JSON.parse('{') : node) };
      expect(expand(of('b', 'c'), 1, {}, options)).toMatchObject({
        state: 'failed',
        lost: [['b', 'failed']],
      });
      expect(expand(of('b', 'c'), 1, {}, { ...options, settle: true }).values).toMatchObject([
        { ok: false },
        { value: 'c' },
      ]);
    });

    it('starts nothing that a late seed brings nearer once distinctBy has unsubscribed', () => {
      const seeds = new Subject();
      const distinctBy = (node) => (node === 'c' && run.unsubscribe(), node);
      const run = expand(seeds, 9, { a: 'b', b: 'c' }, { maxDepth: 1, distinctBy });
      seeds.next('a');
      seeds.next('b');
      expect(run).toMatchObject({ visits: ['a0', 'b1'], lost: [['c', 'aborted']] });
    });

    it.each([{}, { settle: true }, { failFast: true }])(
      'discards a seed whose distinctBy unsubscribes and then throws, with %o',
      (options) => {
        const seeds = new Subject();
        const run = expand(
          seeds,
          1,
          {},
          { ...options, distinctBy: () => (run.unsubscribe(), JSON.parse('{')) },
        );
        seeds.next('a');
        expect(run).toMatchObject({ visits: [], lost: [['a', 'aborted']] });
      },
    );

    it.each([
      ['seed', 'b', 2],
      ['child', 'x', 3],
    ])(
      'discards what a late %s had brought nearer when distinctBy throws after the end',
      (_, late, maxDepth) => {
        const seeds = new Subject();
        const distinctBy = (node) => (
          node === 'd' && run.unsubscribe(),
          node === 'e' ? JSON.parse('{') : node
        );
        const graph = { a: maxDepth === 2 ? 'p' : 'q', q: 'p', p: 'b', b: 'de', x: 'b' };
        const run = expand(seeds, 9, graph, { maxDepth, distinctBy });
        seeds.next('a');
        seeds.next(late);
        expect(run.lost).toContainEqual(['d', 'aborted']);
      },
    );

    it('calls no value failed when onDiscard unsubscribes at an overflow of the frontier', () => {
      const [seeds, note] = [new Subject(), discards()];
      const onDiscard = (...call) => (note(...call), run.unsubscribe());
      const run = expand(seeds, 1, { a: 'bc' }, { maxFrontier: 1, onDiscard });
      seeds.next('a');
      expect(note.calls).toEqual([
        ['c', 'overflow'],
        ['a', 'aborted'],
        ['b', 'aborted'],
      ]);
    });

    it('ignores an error from the key of a value that has been discarded meanwhile', () => {
      const stop = new AbortController();
      const key = (node) => (node === 'b' ? (stop.abort(), JSON.parse('{')) : node);
      const run = expand(of('a', 'b'), 1, {}, { until: stop.signal, perKey: { key, limit: 1 } });
      expect(run).toMatchObject({ values: ['a'], lost: [['b', 'stopped']], state: 'completed' });
    });

    it('starts no seed whose distinctBy has ended the stage', () => {
      const stop = new AbortController();
      const run = expand(of('a'), 1, {}, { until: stop.signal, distinctBy: () => stop.abort() });
      expect(run).toMatchObject({ visits: [], lost: [['a', 'stopped']], state: 'completed' });
    });
  });
});
