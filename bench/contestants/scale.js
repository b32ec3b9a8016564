import { setTimeout as sleep } from 'node:timers/promises';
import { checked, LIMIT, Tally, task, values } from './work.js';
import { heapAfterGc } from '../harness.js';
import { unordered } from './maps.js';

export const scale = {
  'rx-sluice, paced': unordered['rx-sluice'],
  'rx-sluice, unpaced': checked(async () => {
    const [{ from }, { drain, mergeBounded }] = await Promise.all([import('rxjs'), import('rx-sluice')]);
    return (count, add) => drain(from(values(count)).pipe(mergeBounded(LIMIT, task)), add);
  }),
  'RxJS mergeMap': unordered['RxJS mergeMap'],
};

export const heap = {
  /** Returns the live heap at each of `marks`, taken while the pipeline runs. */
  async 'rx-sluice'({ marks }) {
    const { drain, fromPull, mergeBounded } = await import('rx-sluice');
    return async () => {
      const heaps = [];
      let seen = 0;
      await drain(fromPull(values(marks.at(-1) + LIMIT)).pipe(mergeBounded(LIMIT, task)), () => {
        if (++seen === marks[heaps.length]) heaps.push(heapAfterGc());
      });
      if (heaps.length !== marks.length) throw new Error(`Only ${seen} values came through`);
      return heaps;
    };
  },
};

/** As a database cursor would, it takes about 1 ms for each page of 100 rows. */
async function* readRows({ count, kilobytes }) {
  for (const id of values(count)) {
    if (id % 100 === 0) await sleep(1);
    yield { id, text: Buffer.alloc(kilobytes * 1000, 'x').toString() };
  }
}

const useRow = ({ id }) => sleep(1, id + 1);

/** Makes a contestant that returns `[seconds, resident MB]` for each 100 ms of its run. */
const sampled = (prepare) => async (params) => {
  const run = await prepare();
  return async () => {
    const [points, tally, start] = [[], new Tally(), performance.now()];
    const sample = () =>
      points.push([(performance.now() - start) / 1000, process.memoryUsage.rss() / 2 ** 20]);
    sample();
    const timer = setInterval(sample, 100);
    await run(readRows(params), tally.add).finally(() => clearInterval(timer));
    sample();
    tally.check(params.count);
    return points;
  };
};

export const overTime = {
  'from + mergeMap': sampled(async () => {
    const { from, mergeMap } = await import('rxjs');
    return (rows, add) => from(rows).pipe(mergeMap(useRow, LIMIT)).forEach(add);
  }),
  'fromPull + mergeBounded': sampled(async () => {
    const { drain, fromPull, mergeBounded } = await import('rx-sluice');
    return (rows, add) => drain(fromPull(rows).pipe(mergeBounded(LIMIT, useRow)), add);
  }),
};
