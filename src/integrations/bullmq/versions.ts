// The calls to Redis that differ between BullMQ 5 and 6. Version 6 makes them through a `backend`,
// and version 5 has a `client` instead.
import { Job, type Queue, type QueueBase, Worker } from 'bullmq';

/** How a job has ended. */
export type Outcome =
  | { readonly state: 'completed'; readonly result: unknown }
  | { readonly state: 'failed'; readonly reason: string }
  | { readonly state: 'removed' };

interface Client {
  hexists(key: string, field: string): Promise<number>;
  /** Only ioredis has it. */
  pttl?(key: string): Promise<number>;
  disconnect(): void;
  on(event: 'error', listener: () => void): unknown;
}

export const hasBackend = (object: QueueBase): boolean => 'backend' in object;
export const clientOf = (object: object): Promise<Client> => (object as { client: Promise<Client> }).client;

/** BullMQ does not export its version, so this looks for the methods that old ones lack. */
export function checkBullMQ(where: string): void {
  const hasAll =
    'moveToWait' in Job.prototype &&
    ['getNextJob', 'startStalledCheckTimer', 'trace'].every((method) => method in Worker.prototype);
  if (hasAll) return;
  throw new Error(
    `${where} needs bullmq 5.59 or a later 5.x, or 6.x, and the installed version is none of these. ` +
      'Run `npm install bullmq@5` or `npm install bullmq@6 ioredis`.',
  );
}

export function isClosing(object: QueueBase): boolean {
  return !!(hasBackend(object) ? object.backend : object).closing;
}

/** Whether the queue is paused, or has a global concurrency. */
export async function hasSetting(object: QueueBase, setting: 'paused' | 'concurrency'): Promise<boolean> {
  if (hasBackend(object)) return object.backend.hasQueueMetaField(setting);
  return !!(await (await clientOf(object)).hexists(object.toKey('meta'), setting));
}

/** For how many more milliseconds a rate limit holds. It is 0 or less if there is none, or if unknown. */
export async function readRateLimit(worker: Worker): Promise<number> {
  if (hasBackend(worker)) return worker.backend.getRateLimitTtl(worker.opts.limiter?.max);
  return (await clientOf(worker)).pttl?.(worker.toKey('limiter')) ?? 0;
}

/** Ends a worker's wait for a job, and leaves open the connection on which jobs are settled. */
export async function interruptWait(worker: Worker): Promise<void> {
  if (hasBackend(worker)) return worker.backend.disconnectBlocking(false);
  // In version 5 this resolves with the client that waits.
  const client: unknown = await worker.waitUntilReady();
  (client as Client).disconnect();
}

/** The codes of the backend's `isFinished`. */
const COMPLETED = 1;
const FAILED = 2;
const MISSING = -1;

/** Resolves `undefined` for a job that has not ended. */
export async function readOutcome(queue: Queue, id: string): Promise<Outcome | undefined> {
  if (hasBackend(queue)) {
    const [code, text] = (await queue.backend.isFinished(id, true)) as [number, string];
    if (code === COMPLETED) return { state: 'completed', result: JSON.parse(text) };
    if (code === FAILED) return { state: 'failed', reason: text };
    return code === MISSING ? { state: 'removed' } : undefined;
  }
  const job = await queue.getJob(id);
  if (!job) return { state: 'removed' };
  if (!job.finishedOn) return undefined;
  // A job that succeeded on a retry still has its `failedReason`, so only its state can tell.
  if (await job.isCompleted()) return { state: 'completed', result: job.returnvalue ?? null };
  return (await job.isFailed()) ? { state: 'failed', reason: job.failedReason } : undefined;
}
