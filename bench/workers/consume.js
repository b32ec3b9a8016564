// One contestant of the queue suite, in a process that lives on between bursts of jobs. After each
// burst it sends the time from the first job's start to the last one's completion, and the results' sum.
import { Worker } from 'bullmq';

const { contestant, name, connection, burst, concurrency } = JSON.parse(process.argv[2]);
let start;
let count = 0;
let sum = 0;

async function double(n) {
  start ??= performance.now();
  return n * 2;
}

function completed(result) {
  sum += result;
  if (++count < burst) return;
  process.send({ ms: performance.now() - start, sum });
  start = undefined;
  count = sum = 0;
}

const contestants = {
  async 'BullMQ Worker'() {
    const worker = new Worker(name, ({ data }) => double(data), { connection, concurrency });
    worker.on('completed', (_, result) => completed(result));
    await new Promise((_, reject) => worker.on('error', reject));
  },

  async fromQueue() {
    const { drain, mergeBounded } = await import('rx-sluice');
    const { fromQueue } = await import('rx-sluice/bullmq');
    const work = async ({ data, ack }) => {
      const result = await double(data);
      if (!(await ack(result))) throw new Error('A job was not recorded.');
      completed(result);
    };
    await drain(fromQueue(name, { connection, prefetch: concurrency }).pipe(mergeBounded(concurrency, work)));
  },
};

process.once('disconnect', () => process.exit());
await contestants[contestant]();
