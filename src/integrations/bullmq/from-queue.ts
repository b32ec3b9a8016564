import type { ConnectionOptions, WorkerOptions } from 'bullmq';
import { Observable } from 'rxjs';
import { noop, onAbort } from '../../core/abort.js';
import { badArgument, checkCount, checkOptional, checkSignal, checkType } from '../../core/check.js';
import { startTimer } from '../../core/clock.js';
import { label } from '../../core/errors.js';
import { checkHoldOptions, type DiscardReason, type HoldOptions } from '../../core/options.js';
import { COMPLETED, type Downstream, Part } from '../../core/part.js';
import { realm } from '../../core/realm.js';
import { Ring } from '../../core/ring.js';
import { isClient, optionsOf } from './connection.js';
import { Consumer, type Delivery, type Recipient } from './consumer.js';
import { badSecret, checkOutageOptions, type OutageOptions } from './options.js';
import { PathToSink } from './path-to-sink.js';

/**
 * The options of {@link fromQueue}. Those taken from BullMQ's `WorkerOptions` go to its worker.
 * `onDiscard` gets the data of each job that waited for demand and was never emitted.
 *
 * @public
 */
export interface FromQueueOptions<T>
  extends
    HoldOptions<T>,
    OutageOptions,
    Pick<
      WorkerOptions,
      | 'prefix'
      | 'lockDuration'
      | 'stalledInterval'
      | 'maxStalledCount'
      | 'maxStartedAttempts'
      | 'limiter'
      | 'removeOnComplete'
      | 'removeOnFail'
      | 'metrics'
      | 'settings'
      | 'telemetry'
      | 'skipVersionCheck'
    > {
  /** BullMQ's connection options, such as `{ url }`, or a client, which is left open. */
  readonly connection: ConnectionOptions;
  /** The most jobs that may be unsettled at once, anywhere in the pipeline. */
  readonly prefetch: number;
  /**
   * A signal to finish on. The stream completes at once, and jobs not yet emitted go back to the
   * queue. The others stay locked until they are settled or the sink ends.
   */
  readonly until?: AbortSignal | undefined;
  /** Sees the errors that BullMQ recovers from, such as a dropped connection or a lost lock. */
  readonly onError?: ((error: Error) => void) | undefined;
}

const WORKER_OPTIONS = [
  'prefix',
  'lockDuration',
  'stalledInterval',
  'maxStalledCount',
  'maxStartedAttempts',
  'limiter',
  'removeOnComplete',
  'removeOnFail',
  'metrics',
  'settings',
  'telemetry',
  'skipVersionCheck',
] as const;

/** BullMQ's default. */
const LOCK_DURATION = 30_000;

/** One subscription. Its consumer outlives it for as long as emitted jobs may still be settled. */
class QueueSource<T> extends Part<T, Delivery<unknown>> implements Recipient {
  readonly #options: FromQueueOptions<T>;
  readonly #fetched = new Ring<Delivery<unknown>>();
  readonly #path = new PathToSink(this.subscriber);
  #consumer: Consumer | undefined;
  #cancelDeadline = noop;
  #sinkEnded = false;

  constructor(subscriber: Downstream<Delivery<unknown>>, options: FromQueueOptions<T>) {
    super('fromQueue', subscriber, options);
    this.#options = options;
  }

  get queued(): number {
    return this.#fetched.length;
  }

  start(queueName: string, workerOptions: WorkerOptions): void {
    const { until, maxOutage } = this.#options;
    this.begin();
    this.subscriber.add(onAbort(until, () => this.#finish()));
    if (this.closed) return;
    const consumer = new Consumer(label(this), queueName, workerOptions, maxOutage, this);
    const onSinkEnd = (): void => {
      this.#sinkEnded = true;
      consumer.close();
      this.scope.track(consumer.closed);
    };
    this.#consumer = consumer;
    this.scope.endings.add(onSinkEnd);
    void consumer.closed.then(() => {
      this.scope.endings.delete(onSinkEnd);
      this.#cancelDeadline();
    });
  }

  delivered(delivery: Delivery<unknown>): void {
    this.#fetched.push(delivery);
    this.probe?.taken();
    this.pump();
  }

  warned(error: Error): void {
    try {
      this.#options.onError?.(error);
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  /** Fetched jobs do not go first: they could no longer be acknowledged. */
  lost(error: Error): void {
    if (!this.closed) this.fail(error);
    else if (this.ending && !this.#sinkEnded) this.scope.report(error);
  }

  protected step(): void {
    this.emitFrom(this.#fetched);
    if (this.ending) this.end(this.ending);
  }

  protected release(reason: DiscardReason): void {
    const consumer = this.#consumer;
    if (!consumer || this.ending) return;
    if (realm().aborting) consumer.close();
    else this.#awaitDeadline(consumer);
    // Only the sink waits. A task or a permit that did could hold up the very jobs that it waits for.
    this.scope.root.track(consumer.closed);
    this.#stop(reason);
  }

  /**
   * After `take`, emitted jobs are still being worked on. After `retry` or `switchMap` they may
   * have been dropped, under a sink that never ends, or that waits for them to come again.
   */
  #awaitDeadline(consumer: Consumer): void {
    this.#cancelDeadline = startTimer(this.#options.lockDuration ?? LOCK_DURATION, () => {
      if (this.#path.isFinishing) this.#awaitDeadline(consumer);
      else consumer.close();
    });
  }

  #finish(): void {
    this.ending = COMPLETED;
    this.#stop('stopped');
    this.pump();
  }

  #stop(reason: DiscardReason): void {
    const unwanted = this.#fetched.takeAll();
    this.#consumer?.stop(unwanted);
    this.discard(
      unwanted.map(({ data }) => data as T),
      reason,
    );
  }
}

/** All is checked here, because a `Worker` that throws has already opened its connections. */
function toWorkerOptions<T>(where: string, options: FromQueueOptions<T>): WorkerOptions {
  const { connection, prefetch } = options;
  if (typeof connection !== 'object' || !connection) {
    throw badSecret(where, 'connection', 'an object such as { url }, or a client', connection);
  }
  if (isClient(connection)) {
    const { maxRetriesPerRequest: retries, enableOfflineQueue: waits } = optionsOf(connection);
    if (retries) throw badArgument(where, "the client's maxRetriesPerRequest", 'null', retries, true);
    if (waits === false) throw badArgument(where, "the client's enableOfflineQueue", 'true', waits, true);
  }
  checkCount(where, 'prefetch', prefetch, 1);
  checkOptional(where, 'prefix', options.prefix, 'string');
  const least = { lockDuration: 1, stalledInterval: 1, maxStalledCount: 0, maxStartedAttempts: 0 };
  for (const key of Object.keys(least) as (keyof typeof least)[]) {
    if (options[key] !== undefined) checkCount(where, key, options[key], least[key]);
  }
  // An explicit `undefined` would replace BullMQ's default.
  const given = WORKER_OPTIONS.filter((key) => options[key] !== undefined).map((key) => [key, options[key]]);
  return { ...(Object.fromEntries(given) as Partial<WorkerOptions>), connection, concurrency: prefetch };
}

/**
 * Makes a paced source of a BullMQ queue's jobs, each of which is complete only once acknowledged.
 *
 * @remarks
 * Each subscription is one BullMQ worker, which renews a job's lock wherever in the pipeline the
 * job waits. Delivery is at least once. Settle every delivery: one that is dropped keeps its place
 * in `prefetch`, and a batch larger than `prefetch` never fills.
 *
 * - Order: as BullMQ hands the jobs out.
 * - Holds: at most `prefetch` unsettled jobs, emitted or not.
 * - On error: fails at once if Redis refuses a command or is silent for `maxOutage`. BullMQ
 *   recovers the jobs that were held when their locks expire.
 * - On cancel: unsettled jobs go back to the queue without using up an attempt. If an operator
 *   unsubscribes while the sink goes on, those already emitted can still be settled: until the
 *   pipeline has finished, as below `take`, or for `lockDuration` if it runs on, as below `retry`.
 *
 * @example
 * ```ts
 * import { Queue } from 'bullmq';
 * import { take } from 'rxjs';
 * import { drain } from 'rx-sluice';
 * import { fromQueue } from 'rx-sluice/bullmq';
 *
 * const connection = { url: process.env.REDIS_URL };
 * const queue = new Queue<string>('greetings', { connection });
 * await queue.add('greet', 'Ada');
 * await queue.close();
 *
 * const deliveries = fromQueue<string>('greetings', { connection, prefetch: 10 });
 * await drain(deliveries.pipe(take(1)), async ({ data, ack }) => {
 *   console.log(`Hello, ${data}`); // Hello, Ada
 *   await ack();
 * });
 * ```
 *
 * @public
 */
export function fromQueue<T = unknown, R = unknown>(
  queueName: string,
  options: FromQueueOptions<T>,
): Observable<Delivery<T, R>> {
  const where = 'fromQueue';
  checkType(where, 'queueName', queueName, 'string');
  if (!queueName || queueName.includes(':')) {
    const shown = queueName.replace(/\/\/.*/s, '//…');
    throw badArgument(where, 'queueName', 'a non-empty name with no colon', shown, true);
  }
  if (typeof options === 'string') throw badSecret(where, 'options', 'an object', options);
  checkHoldOptions(where, options);
  checkOutageOptions(where, options);
  checkSignal(where, 'until', options.until);
  checkOptional(where, 'onError', options.onError, 'function');
  const workerOptions = toWorkerOptions(where, options);
  return new Observable<Delivery<unknown>>((subscriber) =>
    new QueueSource(subscriber, options).start(queueName, workerOptions),
  ) as Observable<Delivery<T, R>>;
}
