import type { Queue } from 'bullmq';
import { checkOptional, checkOptions } from '../../core/check.js';
import { label } from '../../core/errors.js';
import { Dispatcher } from './dispatcher.js';
import { checkJson } from './json.js';
import { type AddOptions, checkAddOptions, checkQueue } from './options.js';
import { checkBullMQ } from './versions.js';

/**
 * The options of {@link viaQueue}.
 *
 * @public
 */
export interface ViaQueueOptions extends AddOptions {
  /** Appears in errors. */
  readonly name?: string | undefined;
}

/**
 * Makes a task that adds its value to a BullMQ queue, and resolves with what a worker returns.
 *
 * @remarks
 * The worker is a {@link fromQueue} pipeline or a plain BullMQ `Worker`, and may run a job more
 * than once. A job's record stays in Redis until its outcome has been read. It is then removed,
 * unless `removeOnComplete` or `removeOnFail` is `false`. While tasks are pending they share one
 * more connection. The queue is left open. Values and results travel as JSON: a property that is
 * `undefined` is left out, and a worker that returns nothing gives `null`.
 *
 * - Order: that of the stage that runs the task.
 * - Holds: one job for each running task.
 * - On error: rejects with the worker's message once BullMQ has no attempts left. It also rejects
 *   if the job is removed, if JSON cannot carry the value, or if Redis refuses a command or is
 *   silent for `maxOutage`.
 * - On cancel: a job that has not started is removed. One that is running goes on, and its result
 *   is lost.
 *
 * @example
 * ```ts
 * import { Queue, Worker } from 'bullmq';
 * import { collect, fromPull, mergeBounded } from 'rx-sluice';
 * import { viaQueue } from 'rx-sluice/bullmq';
 *
 * const connection = { url: process.env.REDIS_URL };
 * const worker = new Worker<number, number>('squares', async ({ data }) => data * data, { connection });
 * const queue = new Queue<number, number>('squares', { connection });
 *
 * const squares = fromPull([1, 2, 3]).pipe(mergeBounded(200, viaQueue(queue), { ordered: true }));
 * console.log(await collect(squares)); // [ 1, 4, 9 ]
 * await Promise.all([queue.close(), worker.close()]);
 * ```
 *
 * @public
 */
export function viaQueue<T, R>(
  queue: Queue<T, R>,
  options: ViaQueueOptions = {},
): (value: T, context?: { readonly signal?: AbortSignal | undefined }) => Promise<R> {
  const kind = 'viaQueue';
  checkBullMQ(kind);
  checkQueue(kind, queue);
  checkOptions(kind, options, ['name', 'jobName', 'jobOptions', 'maxOutage']);
  checkOptional(kind, 'name', options.name, 'string');
  checkAddOptions(kind, options);
  const where = label({ kind, name: options.name });
  let dispatcher: Dispatcher | undefined;

  return async (value, context) => {
    const signal = context?.signal;
    signal?.throwIfAborted();
    checkJson(where, 'the value', value);
    if (!dispatcher || dispatcher.closed) dispatcher = new Dispatcher(where, queue, options);
    return dispatcher.run(value, signal) as Promise<R>;
  };
}
