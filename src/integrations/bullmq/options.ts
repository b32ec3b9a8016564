import type { DefaultJobOptions, Queue } from 'bullmq';
import { badArgument, checkObject, checkOptional, checkPositive } from '../../core/check.js';

/**
 * How long to wait for Redis.
 *
 * @public
 */
export interface OutageOptions {
  /**
   * How long Redis may go without answering, or turn commands away as during a failover, before
   * that is an error. A shorter outage only delays the work. The default is 5,000 ms for a
   * connection that has never been made, and 60,000 ms after that.
   */
  readonly maxOutage?: number | undefined;
}

/**
 * The options of the functions that add jobs.
 *
 * @public
 */
export interface AddOptions extends OutageOptions {
  /** The name of each job. The default is the name of the queue. */
  readonly jobName?: string | undefined;
  /** BullMQ's options for each job, such as `attempts`, over the queue's `defaultJobOptions`. */
  readonly jobOptions?: DefaultJobOptions | undefined;
}

export function checkAddOptions(where: string, options: AddOptions): void {
  checkPositive(where, 'maxOutage', options.maxOutage);
  checkOptional(where, 'jobName', options.jobName, 'string');
  if (options.jobOptions === undefined) return;
  checkObject(where, 'jobOptions', options.jobOptions);
  // One id for all jobs would make BullMQ drop every value but the first.
  for (const key of ['jobId', 'deduplication']) {
    const value = (options.jobOptions as Record<string, unknown>)[key];
    if (value !== undefined) throw badArgument(where, `jobOptions.${key}`, 'left out', value);
  }
}

/** As `badArgument`, for a place where a string is likely to be a URL with a password in it. */
export function badSecret(where: string, argument: string, expected: string, value: unknown): Error {
  return typeof value === 'string'
    ? new TypeError(`${where}: ${argument} must be ${expected}, but got a string.`)
    : badArgument(where, argument, expected, value);
}

export function checkQueue(where: string, queue: unknown): asserts queue is Queue {
  if (typeof (queue as Partial<Queue> | null | undefined)?.addBulk !== 'function') {
    throw badSecret(where, 'queue', 'a BullMQ Queue', queue);
  }
}
