import { checked, LIMIT, task, values } from './work.js';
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
