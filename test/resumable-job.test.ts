import { expect, it } from 'vitest';
import { runOrResume } from '../examples/recipes/resumable-job.js';
import { numbers, settle, sleep, useVirtualTime } from './helpers.js';

useVirtualTime();

it('a linear job that breaks off in its work and in its store saves every result once, in order', async () => {
  const saved = { results: [], position: 0 };
  const faults = new Set(['work 700', 'save 1700']);
  const failOnce = (fault) => {
    if (faults.delete(fault)) throw new Error(fault);
  };
  const store = {
    position: async () => saved.position,
    async save(results, position) {
      failOnce(`save ${position}`);
      Object.assign(saved, { results: [...saved.results, ...results], position });
    },
  };
  let started;
  async function work(n, signal) {
    started.push(n);
    await sleep((n * 7) % 5, undefined, signal);
    failOnce(`work ${n}`);
    return -n;
  }

  const runs = [];
  for (let run = 0; run < 4; run++) {
    started = [];
    const { error } = await settle(runOrResume(numbers(2000), work, store));
    runs.push([started[0], error?.message, saved.position]);
  }
  expect(runs).toEqual([
    [0, 'work 700', 700],
    [700, 'save 1700', 1200],
    [1200, undefined, 2000],
    [undefined, undefined, 2000],
  ]);
  expect(saved.results).toEqual(numbers(2000).map((n) => -n));
});
