// CPU tasks of 5 ms on one thread and on two, and against piscina with nothing around it.
import assert from 'node:assert/strict';
import { contest, standings, target } from '../harness.js';
import churn from '../workers/churn.js';

const MODULE = new URL('../workers/churn.js', import.meta.url);
const TASK_MS = 5;
const TASKS = 160;
const [ONE, TWO, BARE] = ['inThreads, 1 thread', 'inThreads, 2 threads', 'piscina, 2 threads'];

const jobsOf = (rounds) => Array.from({ length: TASKS }, (_, seed) => ({ seed, rounds }));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

const ours =
  (threads) =>
  async ({ rounds, expected }) => {
    const { collect, fromPull, mergeBounded } = await import('rx-sluice');
    const { inThreads } = await import('rx-sluice/threads');
    const results = fromPull(jobsOf(rounds)).pipe(mergeBounded(threads * 2, inThreads(MODULE, { threads })));
    return async () => assert.equal(sum(await collect(results)), expected);
  };

export const pools = {
  [ONE]: ours(1),
  [TWO]: ours(2),
  async [BARE]({ rounds, expected }) {
    const { Piscina } = await import('piscina');
    const pool = new Piscina({ filename: MODULE.href, minThreads: 2, maxThreads: 2 });
    const jobs = jobsOf(rounds);
    return async () => assert.equal(sum(await Promise.all(jobs.map((job) => pool.run(job)))), expected);
  },
};

/** A fixed amount of work, not a wait on the clock, which two threads could share one core for. */
function roundsFor(ms) {
  const rounds = 1_000_000;
  const times = Array.from({ length: 20 }, (_, seed) => {
    const start = performance.now();
    assert.ok(churn({ seed, rounds }));
    return performance.now() - start;
  });
  return Math.round((rounds * ms) / Math.min(...times));
}

export default async function () {
  const rounds = roundsFor(TASK_MS);
  const params = { rounds, expected: sum(jobsOf(rounds).map(churn)) };
  const results = await contest(import.meta.url, 'pools', Object.keys(pools), {
    params,
    rounds: 5,
    warmups: 1,
    runs: 3,
  });
  standings(`${TASKS} tasks of ${TASK_MS} ms`, results, BARE);
  target("inThreads' speed on two threads / on one", results[ONE].ms / results[TWO].ms, { atLeast: 1.7 });
  target("inThreads' time / bare piscina's", results[TWO].ms / results[BARE].ms, { atMost: 1.1 });
}
