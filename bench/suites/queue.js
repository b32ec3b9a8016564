// fromQueue against a bare BullMQ worker, each emptying a full queue on a Redis started here.
import { Queue, Worker } from 'bullmq';
import { contest, standings, target } from '../harness.js';

const JOBS = 10_000;
const CONCURRENCY = 50;
const WARMUPS = 1;
const RUNS = 3;

const double = async (n) => n * 2;

/** Fills a queue for each run, and makes a run of `consume`, which resolves with its results' sum. */
async function prepare(connection, consume) {
  const queues = [];
  for (let i = 0; i < WARMUPS + RUNS; i++) {
    const queue = new Queue(`bench-${process.pid}-${i}`, { connection });
    const opts = { removeOnComplete: true };
    await queue.addBulk(Array.from({ length: JOBS }, (_, data) => ({ name: 'double', data, opts })));
    queues.push(queue);
  }
  return async () => {
    const queue = queues.pop();
    const sum = await consume(queue.name);
    const left = await queue.getJobCountByTypes('waiting', 'active', 'failed');
    if (sum !== JOBS * (JOBS - 1) || left) throw new Error(`The sum is ${sum}, and ${left} jobs are left.`);
  };
}

export const consumers = {
  'BullMQ Worker': ({ connection }) =>
    prepare(connection, async (name) => {
      const worker = new Worker(name, ({ data }) => double(data), { connection, concurrency: CONCURRENCY });
      let sum = 0;
      let count = 0;
      await new Promise((resolve, reject) => {
        worker.on('error', reject).on('completed', (_, result) => {
          sum += result;
          if (++count === JOBS) resolve();
        });
      });
      await worker.close();
      return sum;
    }),

  async fromQueue({ connection }) {
    const { take } = await import('rxjs');
    const { drain, mergeBounded } = await import('rx-sluice');
    const { fromQueue } = await import('rx-sluice/bullmq');
    return prepare(connection, async (name) => {
      let sum = 0;
      const work = async ({ data, ack }) => {
        const result = await double(data);
        if (await ack(result)) sum += result;
      };
      const jobs = fromQueue(name, { connection, prefetch: CONCURRENCY });
      await drain(jobs.pipe(mergeBounded(CONCURRENCY, work), take(JOBS)));
      return sum;
    });
  },
};

export default async function () {
  const { tsImport } = await import('tsx/esm/api');
  const { startRedis } = await tsImport('../../test/integration/redis.ts', import.meta.url);
  const { connection, stop } = await startRedis();
  try {
    const options = { params: { connection }, warmups: WARMUPS, runs: RUNS, rounds: 7 };
    const results = await contest(import.meta.url, 'consumers', Object.keys(consumers), options);
    standings(`${JOBS.toLocaleString('en-US')} jobs, ${CONCURRENCY} at a time`, results, 'BullMQ Worker');
    const share = results['BullMQ Worker'].ms / results.fromQueue.ms;
    target("fromQueue's share of a bare worker's throughput", share, { atLeast: 0.9 });
  } finally {
    await stop();
  }
}
