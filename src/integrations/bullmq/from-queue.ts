import type { ConnectionOptions, WorkerOptions } from 'bullmq';
import { Observable } from 'rxjs';
import { noop, onAbort } from '../../core/abort.js';
import {
  badArgument,
  checkCount,
  checkOptional,
  checkPositive,
  checkSignal,
  checkType,
} from '../../core/check.js';
import { startTimer } from '../../core/clock.js';
import { label } from '../../core/errors.js';
import { checkHoldOptions, HOLD_OPTIONS, type DiscardReason, type HoldOptions } from '../../core/options.js';
import { COMPLETED, type Downstream, Part } from '../../core/part.js';
import { realm } from '../../core/realm.js';
import { Ring } from '../../core/ring.js';
import { rootOf } from '../../core/scope.js';
import { isClient, maxRetriesOf, optionsOf } from './connection.js';
import { Consumer, type ConsumerOptions, type Recipient } from './consumer.js';
import type { Delivery } from './lease.js';
import { badSecret, type OutageOptions } from './options.js';
import { PathToSink } from './path-to-sink.js';
import { checkBullMQ } from './versions.js';

/**
 * The options of {@link fromQueue}. Those taken from BullMQ's `WorkerOptions` go to its worker.
 * `onDiscard` gets the data of a job that waited for demand and was never emitted.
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
  /**
   * The most jobs that may be unsettled at once, anywhere in the pipeline. It is a cap, not a
   * target: a job is taken only when there is demand for it.
   */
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
  /** At most one job: the demand that it was fetched for has closed meanwhile. */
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

  start(queueName: string, consumerOptions: ConsumerOptions): void {
    const { until } = this.#options;
    this.begin();
    this.subscriber.add(onAbort(until, () => this.#finish()));
    if (this.closed) return;
    const consumer = new Consumer(label(this), queueName, consumerOptions, this);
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

  /** The error does not wait behind a fetched job, because that could no longer be acknowledged. */
  lost(error: Error): void {
    if (!this.closed) this.fail(error);
    else if (this.ending && !this.#sinkEnded) this.scope.report(error);
  }

  protected step(): void {
    const isEmpty = this.emitFrom(this.#fetched);
    if (this.ending) this.end(this.ending);
    else if (isEmpty && !this.closed && this.hasDemand()) this.#consumer?.request();
  }

  protected release(reason: DiscardReason): void {
    const consumer = this.#consumer;
    if (!consumer || this.ending) return;
    if (realm().aborting) consumer.close();
    else this.#awaitDeadline(consumer);
    // Only the sink waits for the consumer to close. If a task kept its slot or permit until then, it
    // could block the later task that must acknowledge these jobs.
    rootOf(this.scope).track(consumer.closed);
    this.#stop(reason);
  }

  /**
   * Gives the emitted jobs back after `lockDuration`, unless the pipeline is finishing its work on
   * them, as below `take`. Below `retry` or `switchMap` they may have been dropped, and waiting for
   * the sink to end would keep them locked for ever.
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
function toConsumerOptions<T>(where: string, options: FromQueueOptions<T>): ConsumerOptions {
  const { connection, prefetch, maxOutage, lockDuration = LOCK_DURATION } = options;
  if (typeof connection !== 'object' || !connection) {
    throw badSecret(where, 'connection', 'an object such as { url }, or a client', connection);
  }
  if (isClient(connection)) {
    const retries = maxRetriesOf(connection);
    const waits = optionsOf(connection).enableOfflineQueue;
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
  const worker = { ...(Object.fromEntries(given) as Partial<WorkerOptions>), connection, lockDuration };
  return { worker, prefetch, maxOutage };
}

/**
 * Makes a paced source of a BullMQ queue's jobs, each of which is complete only once acknowledged.
 *
 * @remarks
 * Each subscription is one BullMQ worker. It takes a job only when there is demand for it, and renews
 * the lock wherever in the pipeline the job waits. Delivery is at least once. Settle every delivery:
 * one that is dropped keeps its place in `prefetch`, and a batch larger than `prefetch` never fills.
 *
 * - Order: as BullMQ hands the jobs out.
 * - Holds: at most `prefetch` unsettled jobs, of which at most one waits for demand.
 * - On error: fails at once if Redis refuses a command or is silent for `maxOutage`. BullMQ
 *   recovers the jobs that were held when their locks expire.
 * - On cancel: unsettled jobs go back to the queue without using up an attempt. If an operator
 *   unsubscribes while the sink goes on, those already emitted can still be settled: until the
 *   pipeline has finished, as below `take`, or for `lockDuration` if it runs on, as below `retry`.
 *
 * A `take` below a branching point, such as `fanOut`, gives its jobs only `lockDuration`.
 *
 * Under a bare `.subscribe()` there is no sink to end. After `until`, the worker stays open until the
 * last delivery is settled. A `take` with no stage of this library below it is an unsubscription, and
 * its jobs go back at once. A `take` above a stage leaves its jobs locked while the stage works, and
 * for at most `lockDuration` more.
 *
 * BullMQ 5 cannot be closed while it connects. `fromQueue` still ends on time, but its connection
 * stays until the attempt succeeds or fails. So the process stays alive if a server accepts the
 * connection and never answers, or if a client that you passed in keeps trying to connect.
 *
 * With ioredis 5, a process that ends during an outage can take about 10 s longer to exit, because
 * that version leaves a blocking read pending when it is disconnected between tries.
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
  checkBullMQ(where);
  checkType(where, 'queueName', queueName, 'string');
  if (!queueName || queueName.includes(':')) {
    const shown = queueName.replace(/\/\/.*/s, '//…');
    throw badArgument(where, 'queueName', 'a non-empty name with no colon', shown, true);
  }
  if (typeof options === 'string') throw badSecret(where, 'options', 'an object', options);
  checkHoldOptions(where, options, [
    ...HOLD_OPTIONS,
    'connection',
    'onError',
    'prefetch',
    'until',
    'maxOutage',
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
  ]);
  checkPositive(where, 'maxOutage', options.maxOutage);
  checkSignal(where, 'until', options.until);
  checkOptional(where, 'onError', options.onError, 'function');
  const consumerOptions = toConsumerOptions(where, options);
  return new Observable<Delivery<unknown>>((subscriber) =>
    new QueueSource(subscriber, options).start(queueName, consumerOptions),
  ) as Observable<Delivery<T, R>>;
}
