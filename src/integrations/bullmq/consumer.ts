import type { Job, WorkerOptions } from 'bullmq';
import { noop } from '../../core/abort.js';
import { List } from '../../core/list.js';
import { isRefusal, ownConnection } from './connection.js';
import { Lease, type Verdict } from './lease.js';
import { type LeasedJob, LeasingWorker } from './leasing-worker.js';
import { OutageTimer } from './outage-timer.js';

/**
 * A job that this process holds the lock of, until `ack` or `fail` settles it.
 *
 * @remarks
 * Both resolve `true` once Redis has recorded the outcome. They resolve `false` if that could not
 * be confirmed, because the lock was lost, the job had gone back to the queue, or Redis was given
 * up: the job may then run again. They never reject, and need not be awaited. Only the first call
 * has an effect, and later ones return its promise.
 *
 * @public
 */
export interface Delivery<T, R = unknown> {
  /** The value that was added. */
  readonly data: T;
  /** BullMQ's job, for its `id`, `name`, `attemptsMade`, `updateProgress` and `log`. */
  readonly job: Job<T, R>;
  /** Completes the job. A result that JSON cannot carry throws, and leaves the job unsettled. */
  readonly ack: (result?: R) => Promise<boolean>;
  /** Fails this attempt. BullMQ retries the job if it has `attempts` left. */
  readonly fail: (error: unknown) => Promise<boolean>;
}

/** Where a consumer reports. */
export interface Recipient {
  delivered(delivery: Delivery<unknown>): void;
  /** BullMQ has met an error that it recovers from. */
  warned(error: Error): void;
  /** Redis has been given up, and the consumer has closed. */
  lost(error: Error): void;
}

/** A BullMQ worker whose jobs are settled from outside its processor. */
export class Consumer {
  /** Resolves when no lock is held any more and the connections are closed. */
  readonly closed: Promise<void>;
  readonly #where: string;
  readonly #recipient: Recipient;
  readonly #worker: LeasingWorker;
  readonly #outage: OutageTimer;
  /** In the order in which the jobs were taken. */
  readonly #leases = new List<Lease>();
  #stopped = false;
  #resolveClosed!: () => void;

  constructor(
    where: string,
    queueName: string,
    options: WorkerOptions,
    maxOutage: number | undefined,
    recipient: Recipient,
  ) {
    this.#where = where;
    this.#recipient = recipient;
    this.closed = new Promise((resolve) => (this.#resolveClosed = resolve));
    const connection = ownConnection(options.connection);
    const worker = new LeasingWorker(queueName, (job) => this.#take(job as LeasedJob), {
      ...options,
      connection,
      autorun: false,
    });
    this.#worker = worker;
    this.#outage = new OutageTimer(where, worker, maxOutage, (error) => this.#lose(error));
    worker.on('completed', (job) => this.#recorded(job as LeasedJob, 'completed'));
    worker.on('failed', (job) => this.#recorded(job as LeasedJob, 'failed'));
    worker.on('error', (error) => {
      if (!this.#stopped && !isRefusal(error)) recipient.warned(error);
    });
    worker.onFinished = (job) => this.#finished(job);
    // Not sooner: a worker that has not fully connected is cut off, and so must hold no job.
    worker
      .waitUntilReady()
      .then(() => worker.run(), noop)
      .catch((error) => this.#lose(error));
  }

  /** Takes no more jobs, gives these back, and closes once all the others are settled. */
  stop(unwanted: readonly Delivery<unknown>[] = []): void {
    if (!this.#stopped) {
      this.#stopped = true;
      const done = (): void => {
        this.#outage.close();
        this.#resolveClosed();
      };
      this.#worker.close().then(done, done);
    }
    // Each goes to the front of the queue, so the last goes first.
    for (const { job } of unwanted.toReversed()) (job as LeasedJob).lease?.giveBack();
    if (!this.#leases.first) this.#outage.hurry();
  }

  /** Stops, and gives back every job that is not settled. */
  close(): void {
    this.stop();
    for (const lease of this.#leases.toArray().reverse()) lease.giveBack();
    this.#outage.hurry();
  }

  #take(job: LeasedJob): Promise<unknown> {
    const lease = (job.lease = new Lease(job));
    this.#leases.push(lease.entry);
    if (this.#stopped) lease.giveBack();
    else {
      this.#recipient.delivered({
        data: job.data,
        job,
        ack: (result) => lease.ack(this.#where, result),
        fail: (error) => lease.fail(error),
      });
    }
    return lease.work;
  }

  #recorded({ lease }: LeasedJob, verdict: Verdict): void {
    lease?.confirm(lease.verdict === verdict);
    this.#outage.heard();
  }

  #finished(job: LeasedJob): void {
    job.lease?.confirm(false);
    job.lease?.entry.leave();
    job.lease = undefined;
    if (!this.#stopped) return;
    this.#outage.heard();
    if (!this.#leases.first) this.#outage.hurry();
  }

  #lose(error: Error): void {
    this.#outage.close();
    const matters = !this.#stopped || !!this.#leases.first;
    this.#stopped = true;
    this.#worker.cut();
    for (let lease; (lease = this.#leases.shift());) lease.abandon();
    this.#resolveClosed();
    if (matters) this.#recipient.lost(error);
  }
}
