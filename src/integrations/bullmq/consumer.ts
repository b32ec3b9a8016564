import { inspect } from 'node:util';
import { type Job, WaitingError, Worker, type WorkerOptions } from 'bullmq';
import { noop } from '../../core/abort.js';
import { isClient, isRefusal, ownConnection } from './connection.js';
import { checkJson } from './json.js';
import { Lifeline } from './lifeline.js';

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

type Verdict = 'completed' | 'failed' | 'returned';

/** One job, from the call of the worker's processor until BullMQ has finished with it. */
class Lease {
  /** What the processor returns. BullMQ renews the lock for as long as it is pending. */
  readonly work: Promise<unknown>;
  readonly recorded: Promise<boolean>;
  verdict: Verdict | undefined;
  confirm!: (recorded: boolean) => void;
  #resolve!: (result: unknown) => void;
  #reject!: (error: Error) => void;

  constructor(readonly job: Job) {
    this.work = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.recorded = new Promise((resolve) => (this.confirm = resolve));
  }

  ack(where: string, result: unknown): Promise<boolean> {
    if (result !== undefined) checkJson(where, 'the result', result);
    if (this.#decide('completed')) this.#resolve(result);
    return this.recorded;
  }

  fail(error: unknown): Promise<boolean> {
    if (this.#decide('failed')) this.#reject(toError(error));
    return this.recorded;
  }

  /** `WaitingError` tells the worker that the job has been moved, so no attempt is counted. */
  giveBack(): void {
    if (!this.#decide('returned')) return;
    const moved = (): void => this.#reject(new WaitingError());
    // If the move fails, the lock expires and BullMQ recovers the job as stalled.
    this.job.moveToWait(this.job.token).then(moved, moved);
  }

  /** Lets go of the job without a word to Redis. */
  abandon(): void {
    if (this.#decide('returned')) this.#reject(new WaitingError());
    this.confirm(false);
  }

  #decide(verdict: Verdict): boolean {
    if (this.verdict) return false;
    this.verdict = verdict;
    return true;
  }
}

/** BullMQ reads the `message` of whatever a processor throws. */
function toError(error: unknown): Error {
  if (typeof (error as Partial<Error> | null | undefined)?.message === 'string') return error as Error;
  return new Error(typeof error === 'string' ? error : inspect(error));
}

/** A worker that tells when it has finished with a job, and whose close can be cut short. */
class LeasingWorker extends Worker {
  onFinished: (job: Job) => void = noop;

  /** No event names a job whose outcome could not be recorded. */
  override async processJob(job: Job, token: string, fetchNext?: () => boolean): Promise<void | Job> {
    try {
      return await super.processJob(job, token, fetchNext);
    } finally {
      this.onFinished(job);
    }
  }

  /** `close(true)` does nothing once a graceful close has begun, and that waits for Redis. */
  cut(): void {
    const { backend } = this;
    if (backend.closing && !isClient(this.opts.connection)) {
      backend.client.then((client) => client.disconnect(), noop);
    }
    // Pausing is what stops the timer of the stalled check.
    const steps = [this.pause(true), this.close(true), this.lockManager.close(), backend.close(true)];
    for (const step of steps) step.catch(noop);
  }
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
  readonly #lifeline: Lifeline;
  /** In the order in which the jobs were taken. */
  readonly #leases = new Map<Job, Lease>();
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
    const worker = new LeasingWorker(queueName, (job) => this.#take(job), {
      ...options,
      connection,
      autorun: false,
    });
    this.#worker = worker;
    this.#lifeline = new Lifeline(where, worker, maxOutage, (error) => this.#lose(error));
    worker.on('completed', (job) => this.#recorded(job, 'completed'));
    worker.on('failed', (job) => this.#recorded(job as Job, 'failed'));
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
        this.#lifeline.close();
        this.#resolveClosed();
      };
      this.#worker.close().then(done, done);
    }
    // Each goes to the front of the queue, so the last goes first.
    for (const { job } of unwanted.toReversed()) this.#leases.get(job)?.giveBack();
    if (!this.#leases.size) this.#lifeline.hurry();
  }

  /** Stops, and gives back every job that is not settled. */
  close(): void {
    this.stop();
    for (const lease of [...this.#leases.values()].reverse()) lease.giveBack();
    this.#lifeline.hurry();
  }

  #take(job: Job): Promise<unknown> {
    const lease = new Lease(job);
    this.#leases.set(job, lease);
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

  #recorded(job: Job, verdict: Verdict): void {
    const lease = this.#leases.get(job);
    lease?.confirm(lease.verdict === verdict);
    this.#lifeline.heard();
  }

  #finished(job: Job): void {
    this.#leases.get(job)?.confirm(false);
    this.#leases.delete(job);
    if (!this.#stopped) return;
    this.#lifeline.heard();
    if (!this.#leases.size) this.#lifeline.hurry();
  }

  #lose(error: Error): void {
    this.#lifeline.close();
    const matters = !this.#stopped || this.#leases.size > 0;
    this.#stopped = true;
    this.#worker.cut();
    for (const lease of this.#leases.values()) lease.abandon();
    this.#leases.clear();
    this.#resolveClosed();
    if (matters) this.#recipient.lost(error);
  }
}
