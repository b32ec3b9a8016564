// Uses all three queue functions through whichever bullmq is installed beside it, and prints what
// happened as JSON. It does not call process.exit: that it ends shows that nothing was left open.
import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { of, take } from 'rxjs';
import { collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { fromQueue, toQueue, viaQueue } from 'rx-sluice/bullmq';

const { connection, prefix } = JSON.parse(process.argv[2]);
const messageOf = ({ message }) => message;
const jobsOf = (queue, options) => fromQueue(queue.name, { connection, prefix, prefetch: 10, ...options });

const scenarios = {
  async calls(queue) {
    const finish = new AbortController();
    const work = ({ data, job, ack, fail }) =>
      data === 0 || job.attemptsMade === 0 ? fail(`not ${data}`) : ack(data * 2);
    const working = drain(jobsOf(queue, { until: finish.signal }), work);
    const task = viaQueue(queue, { jobOptions: { attempts: 2 } });
    const results = await Promise.all([0, 1, 2].map((n) => task(n).catch(messageOf)));
    finish.abort();
    await working;
    return results;
  },

  /** Draining raises no event, so only the job's record can tell. */
  async drained(queue) {
    const result = viaQueue(queue)(1).catch(messageOf);
    while (!(await queue.count())) await sleep(10);
    await queue.drain();
    return result;
  },

  /** The first job outlasts its lock, and the second is left unsettled. */
  async demand(queue) {
    await toQueue(fromPull(['a', 'b', 'c', 'a']), queue, { maxWaiting: 10, jobId: (id) => `id:${id}` });
    const seen = [];
    await drain(jobsOf(queue, { lockDuration: 1000 }).pipe(take(2)), async ({ data, ack }) => {
      if (data !== 'a') return;
      await sleep(1300);
      seen.push(await queue.getActiveCount(), await ack());
    });
    const waiting = await queue.getWaiting();
    return [...seen, ...waiting.map((job) => [job.id, job.attemptsStarted, job.attemptsMade])];
  },

  /** Each abort falls at another stage of connecting. */
  async leftEarly(queue) {
    const names = new Set();
    for (let ms = 0; ms < 10; ms++) {
      const signal = AbortSignal.timeout(ms);
      const runs = [
        drain(jobsOf(queue), undefined, { signal }),
        viaQueue(queue, { jobOptions: { delay: 1e6 } })(1, { signal }),
      ];
      for (const { reason } of await Promise.allSettled(runs)) names.add(reason.name);
    }
    return [...names];
  },

  async refused(queue) {
    const stranger = { ...connection, username: 'nobody', password: 'wrong' };
    return drain(jobsOf(queue, { connection: stranger })).catch(messageOf);
  },

  async onClient({ name }) {
    const client = new Redis({ ...connection, maxRetriesPerRequest: null });
    const queue = new Queue(name, { connection: client, prefix });
    const working = drain(jobsOf(queue, { connection: client }).pipe(take(1)), ({ ack }) => ack('done'));
    const [result] = await Promise.all([viaQueue(queue)(1), working]);
    await queue.close();
    await client.quit();
    return result;
  },

  async limited(queue) {
    await toQueue(of(1, 2), queue, { maxWaiting: 10 });
    const start = async ({ job, ack }) => (await ack(), job.processedOn);
    const jobs = jobsOf(queue, { limiter: { max: 1, duration: 300 } });
    const [first, second] = await collect(jobs.pipe(take(2), mergeBounded(1, start)));
    return second - first;
  },
};

const refusals = {
  toQueue: (queue) => toQueue(of(1), queue, { maxWaiting: 1 }),
  viaQueue,
  fromQueue: jobsOf,
};

const results = Object.entries(process.argv[3] === 'refusals' ? refusals : scenarios).map(
  async ([name, run]) => {
    const queue = new Queue(name, { connection, prefix });
    try {
      await queue.waitUntilReady();
      return [name, await run(queue)];
    } catch (error) {
      return [name, error.message];
    } finally {
      await queue.close();
    }
  },
);
console.log(JSON.stringify(Object.fromEntries(await Promise.all(results))));
// With BullMQ 5, a client that was refused has one more try to make before it ends.
await sleep(500);
if (process.getActiveResourcesInfo().includes('Timeout')) console.error('A timer was left running.');
