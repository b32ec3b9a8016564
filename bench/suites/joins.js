// zipBounded, the sorted fanIn, and batches by key, each beside what would be used without it.
import assert from 'node:assert/strict';
import { contest, heapAfterGc, measure, standings, table, target } from '../harness.js';

const IX = "Ix's zip";
const GROUPS = 'groupBy, bufferCount';
const KEYS = 100;
const BATCH = 50;

function* naturals(count) {
  for (let n = 0; n < count; n++) yield n;
}

async function* naturalsLater(count) {
  for (let n = 0; n < count; n++) yield n;
}

/** Makes a contestant of a way to call `each` for every pair. */
const zipper =
  (prepare) =>
  async ({ count, later }) => {
    const zip = await prepare();
    const input = later ? naturalsLater : naturals;
    return async () => {
      let pairs = 0;
      await zip(input(count), input(count), ([a, b]) => void (a === b && pairs++));
      assert.equal(pairs, count);
    };
  };

/** Ix's asynchronous `zip` is the one that can wait for a consumer or an input, as ours can. */
export const zippers = {
  zipBounded: zipper(async () => {
    const { drain, zipBounded } = await import('rx-sluice');
    return (a, b, each) => drain(zipBounded([a, b]), each);
  }),
  [IX]: zipper(async () => {
    const { from, zip } = await import('ix/asynciterable');
    return async (a, b, each) => {
      for await (const pair of zip(from(a), from(b))) each(pair);
    };
  }),
};

export const mergers = {
  /** The inputs take turns, so that each value sinks to the bottom of the heap. */
  async fanIn({ count, inputs }) {
    const { drain, fanIn } = await import('rx-sluice');
    function* run(first) {
      for (let n = first; n < count; n += inputs) yield n;
    }
    return async () => {
      let [next, comparisons] = [0, 0];
      const compare = (a, b) => (comparisons++, a - b);
      await drain(fanIn(Array.from(naturals(inputs), run), { compare }), (n) => void (n === next && next++));
      assert.equal(next, count);
      return comparisons / count;
    };
  },
};

const keyOf = (n) => n % KEYS;

/** Makes a contestant of a list of operators. Its result is the heap after each count in `marks`. */
const batcher =
  (operatorsFrom) =>
  async ({ count, marks = [] }) => {
    const library = { ...(await import('rxjs')), ...(await import('rx-sluice')) };
    return async () => {
      const heaps = [];
      let seen = 0;
      await library.drain(library.fromPull(naturals(count)).pipe(...operatorsFrom(library)), (batch) => {
        if (keyOf(batch[0]) === keyOf(batch.at(-1))) seen += batch.length;
        if (seen >= marks[heaps.length]) heaps.push(heapAfterGc());
      });
      assert.equal(seen, count);
      return heaps;
    };
  };

export const batchers = {
  'bufferDrain, by': batcher(({ bufferDrain }) => [bufferDrain(BATCH, { by: keyOf })]),
  [GROUPS]: batcher(({ bufferCount, groupBy, mergeMap }) => [groupBy(keyOf), mergeMap(bufferCount(BATCH))]),
};

async function zipping(count, options) {
  for (const later of [false, true]) {
    const inputs = later ? 'async generators' : 'generators';
    const params = { count, later };
    const results = await contest(import.meta.url, 'zippers', Object.keys(zippers), { ...options, params });
    standings(`zip of two ${inputs}`, results, IX);
    target(`zipBounded of ${inputs}: speed / Ix's`, results[IX].ms / results.zipBounded.ms, { atLeast: 3 });
  }
}

async function merging(count, options) {
  const sizes = [4, 32, 1024];
  const runs = [];
  for (const inputs of sizes) {
    const params = { count, inputs };
    runs.push((await contest(import.meta.url, 'mergers', ['fanIn'], { ...options, params })).fanIn);
  }
  table(
    ['sorted inputs', 'ns a value', 'comparisons a value'],
    runs.map(({ ms, result }, i) => [sizes[i], ((ms * 1e6) / count).toFixed(0), result.toFixed(1)]),
  );
  // A cost that grew with k would give 256.
  target('sorted fanIn: time with 1,024 inputs / with 4', runs[2].ms / runs[0].ms, {
    atMost: Math.log2(1024) / Math.log2(4),
  });
}

async function batching(count, most, options) {
  const params = { count };
  const results = await contest(import.meta.url, 'batchers', Object.keys(batchers), { ...options, params });
  standings(`batches for ${KEYS} keys`, results, GROUPS);
  target(`batches by key: speed / that of ${GROUPS}`, results[GROUPS].ms / results['bufferDrain, by'].ms, {
    atLeast: 1,
  });

  const marks = [most / 100, most];
  const once = { params: { count: most, marks }, warmups: 0, runs: 1 };
  const { result: heaps } = await measure(import.meta.url, 'batchers', 'bufferDrain, by', once);
  const [few, many] = marks.map((mark) => mark.toLocaleString('en-US'));
  target(`batches by key: heap at ${many} values / at ${few}`, heaps[1] / heaps[0], { atMost: 1.05 });
}

export default async function ({ count = 200_000, most = 10_000_000, ...options } = {}) {
  await zipping(count, options);
  await merging(count, options);
  await batching(count, most, options);
}
