// The frontier on disk: its heap, its time for each value as it grows, and Crawlee's request queue beside it.
import assert from 'node:assert/strict';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installCrawlee } from '../crawlee/install.js';
import { heapAfterGc, measure, table, target } from '../harness.js';

const HEAP_MB = 128;
const FAN_OUT = 10;
const SLOTS = 16;

/** URLs of 80 characters in a tree. Nine in ten are waiting when the last is found. */
function site({ count, hosts }) {
  const urlOf = (n) =>
    `https://host${String(n % hosts).padStart(7, '0')}.example/${String(n).padStart(52, '0')}`;
  function children(url) {
    const first = FAN_OUT * Number(url.slice(-52)) + 1;
    const links = [];
    for (let n = first; n < first + FAN_OUT && n < count; n++) links.push(urlOf(n));
    return links;
  }
  return { seed: urlOf(0), children };
}

/** Makes a contestant that opens a store and crawls until `count` values are done, or `stopAfter` more. */
async function crawl({ path, stopAfter = Infinity, ...size }) {
  const { drain, expandBounded, fromPull } = await import('rx-sluice');
  const { openFrontier } = await import('rx-sluice/lmdb');
  const { seed, children } = site(size);
  return async () => {
    const frontier = await openFrontier(path);
    const stop = new AbortController();
    const perKey = { key: (url) => url.slice(8, 27), limit: 2 };
    const options = { children, distinctBy: (url) => url, perKey, until: stop.signal, frontier };
    let visits = 0;
    await drain(fromPull([seed]).pipe(expandBounded(SLOTS, async (url) => url, options)), (url) => {
      frontier.done(url);
      if (++visits === stopAfter) stop.abort();
    });
    const { finished, pending } = frontier;
    if (stopAfter === Infinity) assert.deepEqual([finished, pending], [size.count, 0]);
    const heapMb = stopAfter > 1 && pending ? heapAfterGc() : undefined;
    await frontier.close();
    return { visits, pending, heapMb };
  };
}

export const queues = {
  'rx-sluice': crawl,
  async Crawlee({ path, ...size }) {
    const { crawlQueue } = await import('../crawlee/request-queue.js');
    return async () => assert.equal(await crawlQueue(path, site(size), SLOTS), size.count);
  },
};

/** Crawlee's queue can fail on the locks of its own files, even with as few as 1,000 URLs. */
async function retryIfLocked(run) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await run(attempt);
    } catch (error) {
      if (attempt === 5 || !error.stderr?.includes('ELOCKED')) throw error;
      console.log("Crawlee's queue has failed on a lock, and runs again.");
    }
  }
}

export default async function ({ small = 500_000, large = 5_000_000, beside = 1000, hosts = 1000 } = {}) {
  installCrawlee();
  const folder = await mkdtemp(join(tmpdir(), 'rx-sluice-frontier-'));
  const once = (name, store, params, flags = [`--max-old-space-size=${HEAP_MB}`]) =>
    measure(import.meta.url, 'queues', name, {
      params: { path: join(folder, store), hosts, ...params },
      warmups: 0,
      runs: 1,
      flags,
    });
  try {
    const rows = [];
    for (const count of [small, large]) {
      const store = String(count);
      // The first part ends when the frontier is at its largest, which is the time to reopen it.
      const first = await once('rx-sluice', store, { count, stopAfter: count / FAN_OUT });
      const reopened = await once('rx-sluice', store, { count, stopAfter: 1 });
      const rest = await once('rx-sluice', store, { count });
      const { size } = await stat(join(folder, store, 'data.mdb'));
      const microseconds = (1000 * (first.ms + rest.ms)) / count;
      rows.push({ count, microseconds, reopenMs: reopened.ms, fileMb: size / 2 ** 20, ...first.result });
      await rm(join(folder, store), { recursive: true });
    }
    table(
      ['URLs', 'most waiting', 'µs each', 'live heap, MB', 'file, MB', 'reopening, ms'],
      rows.map((row) => [
        row.count,
        row.pending,
        row.microseconds.toFixed(1),
        ...[row.heapMb, row.fileMb, row.reopenMs].map(Math.round),
      ]),
    );
    const [few, many] = rows;
    target(`live heap in MB with ${large} URLs`, many.heapMb, { atMost: HEAP_MB });
    target(`time for each value at ${large} / at ${small}`, many.microseconds / few.microseconds, {
      atMost: 2,
    });
    for (const { count, microseconds } of rows)
      target(`values a second at ${count}`, 1e6 / microseconds, { atLeast: 50_000 });
    target(`time to reopen and visit one value at ${large} / at ${small}`, many.reopenMs / few.reopenMs, {
      atMost: 2,
    });

    const ours = await once('rx-sluice', 'ours', { count: beside });
    const theirs = await retryIfLocked((attempt) =>
      once('Crawlee', `theirs-${attempt}`, { count: beside }, []),
    );
    const perSecond = ({ ms }) => Math.round((1000 * beside) / ms);
    table(
      [`${beside} URLs`, 'values a second'],
      [
        ['rx-sluice', perSecond(ours)],
        ["Crawlee's RequestQueue", perSecond(theirs)],
      ],
    );
    target("speed / that of Crawlee's persistent request queue", theirs.ms / ours.ms, { atLeast: 10 });
  } finally {
    await rm(folder, { recursive: true });
  }
}
