// The programs that the queue tests run as separate processes. Each prints lines of JSON, and none
// calls process.exit: that it ends at all shows that nothing was left open.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { Queue } from 'bullmq';
import { bufferDrain, collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { fromQueue, toQueue, viaQueue } from 'rx-sluice/bullmq';

const print = (value) =>
  new Promise((resolve) => process.stdout.write(`${JSON.stringify(value)}\n`, resolve));
const numbers = (count) => Array.from({ length: count }, (_, i) => i);

function onSignal(name) {
  const controller = new AbortController();
  process.once(name, () => controller.abort());
  return controller.signal;
}

async function withQueue({ name, connection, defaultJobOptions }, use) {
  const queue = new Queue(name, { connection: { ...connection, disconnectTimeout: 0 }, defaultJobOptions });
  queue.on('error', () => {});
  try {
    await use(queue);
  } finally {
    await queue.backend.close(true);
  }
}

const programs = {
  /**
   * Doubles numbers. After `hangAfter` jobs it settles no more, so that a kill finds it holding some.
   * After `waitAfter` jobs it goes on only once it has had SIGUSR2, so that it cannot finish too early.
   */
  async double({ name, hangAfter = Infinity, waitAfter = Infinity, ...options }) {
    const allowed = once(process, 'SIGUSR2');
    const work = async ({ data, ack }, { index }) => {
      if (index >= waitAfter) await allowed;
      if (index >= hangAfter) {
        await print({ holding: data });
        await new Promise(() => {});
      }
      await print({ did: data });
      await ack(data * 2);
    };
    const jobs = fromQueue(name, { prefetch: 50, until: onSignal('SIGTERM'), ...options });
    await drain(jobs.pipe(mergeBounded(50, work)));
  },

  /** Prints each batch, and acknowledges it once SIGUSR2 says that it has been written. */
  async batch({ name, ...options }) {
    const jobs = fromQueue(name, { prefetch: 100, until: onSignal('SIGTERM'), ...options });
    await drain(jobs.pipe(bufferDrain(100)), async (batch) => {
      const written = once(process, 'SIGUSR2');
      await print({ writing: batch.map(({ data }) => data) });
      await written;
      for (const { ack } of batch) ack();
    });
  },

  /** Has no sink, and acknowledges only after the stream has completed. */
  async subscribe({ name, count, ...options }) {
    const finish = new AbortController();
    const held = [];
    await new Promise((complete) => {
      fromQueue(name, { prefetch: count, until: finish.signal, ...options }).subscribe({
        next: (delivery) => held.push(delivery) === count && finish.abort(),
        complete,
      });
    });
    await sleep(100);
    await print(await Promise.all(held.map(({ ack }) => ack())));
  },

  /** Works on one job at a time, and is killed by job 0. */
  async crash({ name, ...options }) {
    await drain(fromQueue(name, { until: onSignal('SIGTERM'), ...options }), async ({ data, ack }) => {
      if (data !== 0) return ack();
      await sleep(300);
      process.kill(process.pid, 'SIGKILL');
    });
  },

  async consume({ name, count: _, ...options }) {
    const jobs = fromQueue(name, { prefetch: 5, ...options });
    await drain(jobs, ({ data }) => print({ holding: data }), { signal: onSignal('SIGTERM'), grace: 60_000 });
  },

  produce: ({ count, maxWaiting = 1000, maxOutage, ...params }) =>
    withQueue(params, (queue) =>
      toQueue(fromPull(numbers(count)), queue, {
        maxWaiting,
        maxOutage,
        jobId: (n) => n,
        signal: onSignal('SIGTERM'),
      }),
    ),

  call: ({ count, maxOutage, ...params }) =>
    withQueue(params, async (queue) => {
      const doubled = mergeBounded(200, viaQueue(queue, { maxOutage }), { ordered: true });
      await print(await collect(fromPull(numbers(count)).pipe(doubled), { signal: onSignal('SIGTERM') }));
    }),
};

try {
  await programs[process.argv[2]](JSON.parse(process.argv[3]));
} catch (error) {
  await print({ error: error.message, whole: inspect(error, { depth: 9, showHidden: true }) });
}
// A timer that was left behind would only delay the exit, so it is looked for.
await sleep(200);
if (process.getActiveResourcesInfo().includes('Timeout')) console.error('A timer was left running.');
