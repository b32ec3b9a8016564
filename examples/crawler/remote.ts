import { Queue } from 'bullmq';
import { drain, mergeBounded } from 'rx-sluice';
import { fromQueue, viaQueue } from 'rx-sluice/bullmq';
import type { ShutdownSignals } from 'rx-sluice/node';
import { download, type Order, type Reply } from './download.js';
import type { WorkCommand } from './flags.js';
import type { Fetcher } from './host.js';

const QUEUE = 'rx-sluice-crawler';
/** BullMQ's defaults would keep a dead worker's pages for a minute, and fail a job if two die with it. */
const RECOVERY = { lockDuration: 15_000, stalledInterval: 5000, maxStalledCount: 5 };

/** A fetcher that has workers call `download`. The frontier, limits and retries stay with the crawl. */
export function connectToWorkers(url: string): { fetcher: Fetcher; close(): Promise<void> } {
  const queue = new Queue<Order, Reply>(QUEUE, { connection: { url } });
  // BullMQ would print each failed reconnection. An outage that lasts fails the tasks instead.
  queue.on('error', () => {});
  // `queue.close()` would wait for ever for a Redis that has gone.
  return { fetcher: viaQueue(queue), close: () => queue.backend.close(true) };
}

/** Fetches for every crawl on this Redis until `until`, and tells how many requests it made. */
export async function work(
  { redis, concurrency }: WorkCommand,
  { until, signal }: ShutdownSignals,
): Promise<number> {
  let requests = 0;
  const jobs = fromQueue<Order, Reply>(QUEUE, {
    connection: { url: redis },
    prefetch: concurrency,
    ...RECOVERY,
    until,
  });
  const done = jobs.pipe(mergeBounded(concurrency, ({ data, ack }, task) => download(data, task).then(ack)));
  await drain(done, () => requests++, { signal });
  return requests;
}
