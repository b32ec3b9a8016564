// Tasks that are not plain promises, and a process that has run other pipelines first.
import * as rx from 'rxjs';
import { ordered, unordered } from './maps.js';
import { asyncValues, checked, LIMIT, task, values } from './work.js';

/** Gives twice `LIMIT` values each time as many have come out, so that `mergeMap` has no long backlog. */
function withShortBacklog(operator) {
  return (count, add) =>
    new Promise((resolve, reject) => {
      const source = new rx.Subject();
      let sent = 0;
      let received = 0;
      const send = () => {
        for (const end = Math.min(sent + 2 * LIMIT, count); sent < end;) source.next(sent++);
        if (sent === count) source.complete();
      };
      const next = (result) => {
        add(result);
        if (++received % (2 * LIMIT) === 0) queueMicrotask(send);
      };
      source.pipe(operator).subscribe({ next, error: reject, complete: resolve });
      send();
    });
}

const observableTasks = (project) => ({
  'rx-sluice': checked(async () =>
    withShortBacklog((await import('rx-sluice')).mergeBounded(LIMIT, project)),
  ),
  'RxJS mergeMap': checked(() => withShortBacklog(rx.mergeMap(project, LIMIT))),
});

export const synchronous = observableTasks((x) => rx.of(x + 1));
export const asynchronous = observableTasks((x) => rx.from(task(x)));

const readsSignal = async (x, { signal }) => (signal.aborted ? 0 : x + 1);

export const signal = {
  'rx-sluice': checked(async () => {
    const { drain, fromPull, mergeBounded } = await import('rx-sluice');
    return (count, add) => drain(fromPull(values(count)).pipe(mergeBounded(LIMIT, readsSignal)), add);
  }),
  'p-map, an AbortController each': checked(async () => {
    const { default: pMap } = await import('p-map');
    const mapper = (x) => readsSignal(x, new AbortController());
    return async (count, add) => (await pMap(values(count), mapper, { concurrency: LIMIT })).forEach(add);
  }),
};

const TASKS = [
  async (x) => ({ x }),
  async (x) => String(x),
  async (x) => [x],
  async (x) => x / 2,
  async () => {},
];
const sources = (count) => [[...values(count)], values(count), asyncValues(count), new Set(values(count))];
const OTHER_COUNT = 5000;

async function otherSluicePipelines() {
  const s = await import('rx-sluice');
  const shapes = [
    (fn) => s.mergeBounded(3, fn),
    (fn) =>
      rx.pipe(rx.filter(Number.isInteger), s.mergeBounded(5, fn, { ordered: true }), rx.map(rx.identity)),
    (fn) =>
      s.mergeBounded([8, new s.Semaphore(4)], fn, { settle: true, perKey: { key: (x) => x % 7, limit: 2 } }),
    (fn) =>
      rx.pipe(
        s.bufferBounded(8),
        s.bufferDrain(10),
        s.mergeBounded(2, (batch) => rx.from(fn(batch[0]))),
      ),
    (fn) => s.expandBounded(4, fn, { children: () => [] }),
  ];
  for (const [i, shape] of shapes.entries()) {
    for (const source of sources(OTHER_COUNT)) {
      const piped = s.fromPull(source).pipe(shape(TASKS[i]));
      await (i % 2 ? s.collect(piped) : s.drain(piped, TASKS[i]));
    }
  }
}

const otherPipelines = {
  'rx-sluice': otherSluicePipelines,
  'hand-written loop': async () => {},
  async 'streaming-iterables transform'() {
    const { collect, transform } = await import('streaming-iterables');
    for (const fn of TASKS)
      for (const source of sources(OTHER_COUNT)) await collect(transform(3, fn, source));
  },
  async 'p-map pMapIterable'() {
    const { pMapIterable } = await import('p-map');
    for (const fn of TASKS) {
      for (const source of sources(OTHER_COUNT))
        for await (const _ of pMapIterable(source, fn, { concurrency: 3 }));
    }
  },
};

const afterOthers = (contestants) =>
  Object.fromEntries(
    Object.entries(otherPipelines)
      .filter(([name]) => name in contestants)
      .map(([name, others]) => [name, (params) => others().then(() => contestants[name](params))]),
  );

export const unorderedAfterOthers = afterOthers(unordered);
export const orderedAfterOthers = afterOthers(ordered);
