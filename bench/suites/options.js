// What a bounded map costs once it has a limit object, options or a `for await` loop below it.
import { unordered } from '../contestants/maps.js';
import { checked, LIMIT, task, values } from '../contestants/work.js';
import { contest, heapAfterGc, measure, standings, table, target } from '../harness.js';

const KEYS = 50;
const FOR_EACH_KEY = 2;
const FRONTIER = 1_000_000;

const TRANSFORM = 'streaming-iterables transform';
const WITH_RETRY = 'rx-sluice, Semaphore and retry';
const WITH_KEYS = 'rx-sluice, Semaphore, retry and perKey';
const ITERATED = 'rx-sluice, toAsyncIterable';
const KEYED_PEER = 'p-map feeding one fastq for each key';

const retry = () => undefined;

const withOptions = (options) =>
  checked(async () => {
    const { drain, fromPull, mergeBounded, Semaphore } = await import('rx-sluice');
    return (count, add) =>
      drain(fromPull(values(count)).pipe(mergeBounded(new Semaphore(LIMIT), task, options)), add);
  });

export const maps = {
  [TRANSFORM]: unordered[TRANSFORM],
  [WITH_RETRY]: withOptions({ retry }),
  [WITH_KEYS]: withOptions({ retry, perKey: { key: (x) => x % KEYS, limit: FOR_EACH_KEY } }),

  [ITERATED]: checked(async () => {
    const { fromPull, mergeBounded, toAsyncIterable } = await import('rx-sluice');
    return async (count, add) => {
      const results = fromPull(values(count)).pipe(mergeBounded(LIMIT, task));
      for await (const result of toAsyncIterable(results)) add(result);
    };
  }),

  [KEYED_PEER]: checked(async () => {
    const [{ default: pMap }, { default: fastq }] = await Promise.all([import('p-map'), import('fastq')]);
    return async (count, add) => {
      const queues = Array.from({ length: KEYS }, () => fastq.promise(task, FOR_EACH_KEY));
      (await pMap(values(count), (x) => queues[x % KEYS].push(x), { concurrency: LIMIT })).forEach(add);
    };
  }),
};

/** 80 characters, in one piece as a parser would give them. */
function urlOf(n) {
  const url = `https://host-${n % 1000}.example/page/${n}/`.padEnd(80, 'x');
  return Buffer.from(url).toString();
}

/** One page leads to a million others. Resolves with the MB that the stage holds while they all wait. */
const frontierWith = (options) => async () => {
  const { expandBounded, fromPull } = await import('rx-sluice');
  function* children(_, url) {
    if (url === 'start') for (let n = 0; n < FRONTIER; n++) yield urlOf(n);
  }
  return () => {
    const before = heapAfterGc();
    let started = 0;
    const visit = (url) => (started++, url === 'start' ? [url] : new Promise(() => {}));
    const crawl = fromPull(['start'])
      .pipe(expandBounded(LIMIT, visit, { children, distinctBy: (url) => url, ...options }))
      .subscribe();
    const held = heapAfterGc() - before;
    if (started !== LIMIT + 1 || crawl.closed) throw new Error(`${started} tasks started.`);
    crawl.unsubscribe();
    return held;
  };
};

export const frontiers = {
  'no options': frontierWith({}),
  'perKey and retry': frontierWith({
    retry,
    perKey: { key: (url) => url.split('/')[2], limit: FOR_EACH_KEY },
  }),
};

export default async function () {
  const results = await contest(import.meta.url, 'maps', Object.keys(maps));
  standings('100,000 values, limit 16', results, TRANSFORM);
  for (const [ours, peer, atLeast] of [
    [WITH_RETRY, TRANSFORM, 1.5],
    [WITH_KEYS, KEYED_PEER, 2.5],
    [ITERATED, TRANSFORM, 1.2],
  ]) {
    target(`${ours}, speed over ${peer}`, results[peer].ms / results[ours].ms, { atLeast });
  }

  const heaps = [];
  for (const name of Object.keys(frontiers)) {
    heaps.push([name, (await measure(import.meta.url, 'frontiers', name, { warmups: 0, runs: 1 })).result]);
  }
  table(
    ['a frontier of 1,000,000', 'MB'],
    heaps.map(([name, mb]) => [name, mb.toFixed(0)]),
  );
  target('frontier with perKey and retry, heap over that without', heaps[1][1] / heaps[0][1], {
    atMost: 1.3,
  });
}
