import { AsyncResource } from 'node:async_hooks';
import type { Job, Worker, WorkerOptions } from 'bullmq';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';
import { List } from '../../core/list.js';
import { ownConnection } from './connection.js';
import { Fetcher } from './fetcher.js';
import { type Delivery, type Lease, toError } from './lease.js';
import { LockRenewer } from './lock-renewer.js';
import { openWorker } from './open.js';
import { OutageTimer } from './outage-timer.js';
import { Recorder } from './recorder.js';
import { isRefusal } from '../redis-shared/errors.js';
import { inProcessSpan } from './spans.js';

export interface ConsumerOptions {
  readonly worker: WorkerOptions & { readonly lockDuration: number };
  readonly prefetch: number;
  readonly maxOutage: number | undefined;
}

/** Where a consumer reports. */
export interface Recipient {
  delivered(delivery: Delivery<unknown>): void;
  /** The consumer can take a job again. Call `request` if one is wanted. */
  pump(): void;
  /** An error that does not end the consumer. */
  warned(error: Error): void;
  /** Redis has been given up, and the consumer has closed. */
  lost(error: Error): void;
}

/** How long the jobs that go back wait for the last fetch to end. */
const LAST_FETCH_WAIT = 1000;

/**
 * A BullMQ worker that takes a job only when asked, and holds it until it is settled.
 *
 * A worker with a processor fetches until its concurrency is full, whatever the demand. So this one
 * has none, and follows BullMQ's pattern for processing jobs manually. One fetch runs at a time:
 * demand says only that one more job is welcome, and a job that is taken in vain can stall, and
 * uses up one of its `maxStartedAttempts` and a place in the `limiter`.
 */
export class Consumer {
  /** Resolves when no lock is held any more and the connections are closed. */
  readonly closed: Promise<void>;
  readonly #where: string;
  readonly #prefetch: number;
  readonly #recipient: Recipient;
  readonly #worker: Worker;
  readonly #closeWorker: () => Promise<void>;
  readonly #outage: OutageTimer;
  readonly #fetcher: Fetcher;
  readonly #recorder: Recorder;
  readonly #renewer: LockRenewer;
  /** Demand opens inside the span of an earlier job. Fetching from there would nest every span in the last. */
  readonly #context = new AsyncResource('fromQueue');
  /** In the order in which the jobs were taken. */
  readonly #leases = new List<Lease>();
  #leaseCount = 0;
  /** The fetch under way. It never rejects. */
  #fetching: Promise<void> | undefined;
  /** Set once stopped. It resolves when jobs may go back to the queue. */
  #stopped: Promise<void> | undefined;
  #started = false;
  #resolveClosed!: () => void;

  constructor(where: string, queueName: string, options: ConsumerOptions, recipient: Recipient) {
    const { connection, lockDuration } = options.worker;
    const { worker, close } = openWorker(queueName, {
      ...options.worker,
      connection: ownConnection(connection),
    });
    const outage = new OutageTimer(where, worker, options.maxOutage, (error) => this.#lose(error));
    this.closed = new Promise((resolve) => (this.#resolveClosed = resolve));
    this.#where = where;
    this.#prefetch = options.prefetch;
    this.#recipient = recipient;
    this.#worker = worker;
    this.#closeWorker = close;
    this.#outage = outage;
    this.#fetcher = new Fetcher(worker, outage, this.#warn);
    this.#recorder = new Recorder(outage, this.#fetcher, this.#warn);
    this.#renewer = new LockRenewer(worker, outage, this.#leases, lockDuration, this.#warn);
    worker.on('error', this.#warn);
    // The outage timer reports a connection that fails.
    worker
      .waitUntilReady()
      .then(() => this.#start(), noop)
      .catch((error) => this.#lose(toError(error)));
  }

  /** Asks for one job. If none can be taken now, the recipient is pumped when one can. */
  request(): void {
    if (!this.#started || this.#stopped || this.#fetching || this.#leaseCount >= this.#prefetch) return;
    this.#fetching = this.#context.runInAsyncScope(this.#fetch, this);
  }

  /** Takes no more jobs, gives these back, and closes once all the others are settled. */
  stop(unwanted: readonly Delivery<unknown>[] = []): void {
    this.#giveBack((lease) => unwanted.some(({ job }) => job === lease.job));
  }

  /** Stops, and gives back every job that is not settled. */
  close(): void {
    this.#giveBack(() => true);
    this.#outage.beginCleanup();
  }

  async #start(): Promise<void> {
    if (this.#stopped) return;
    await this.#worker.startStalledCheckTimer();
    this.#renewer.start();
    this.#started = true;
    this.#recipient.pump();
  }

  async #fetch(): Promise<void> {
    const lease = await this.#fetcher.fetch(this.#leaseCount > 0);
    this.#fetching = undefined;
    if (lease && !this.#outage.closed) this.#hold(lease);
    this.#proceed();
  }

  #hold(lease: Lease): void {
    this.#leases.push(lease.entry);
    this.#leaseCount++;
    let isRecorded = false;
    const finish = (): void => {
      lease.entry.leave();
      this.#leaseCount--;
      this.#fetcher.jobEnded();
      lease.confirm(isRecorded);
      this.#proceed();
    };
    inProcessSpan(this.#worker, lease.job, async (span) => {
      this.#offer(lease);
      isRecorded = await this.#recorder.record(lease, await lease.verdict, span);
    }).then(finish, (error) => {
      this.#warn(error);
      finish();
    });
  }

  #offer(lease: Lease): void {
    // It goes back before the jobs that were taken earlier, so that it ends up behind them.
    if (this.#stopped) return lease.giveBack(Promise.resolve());
    const reason = reasonNotToStart(lease.job, this.#worker.opts);
    // BullMQ does not retry a job that fails with an error of this name.
    if (reason) void lease.fail(Object.assign(new Error(reason), { name: 'UnrecoverableError' }));
    else this.#recipient.delivered(lease.toDelivery(this.#where));
  }

  #giveBack(isUnwanted: (lease: Lease) => boolean): void {
    const turn = (this.#stopped ??= this.#stopFetching());
    // Each goes to the front of the queue, so the last goes first.
    for (const lease of this.#leases.toArray().reverse()) if (isUnwanted(lease)) lease.giveBack(turn);
    this.#proceed();
  }

  /** A job that went back while a fetch was under way could be taken again, or be overtaken by its job. */
  #stopFetching(): Promise<void> {
    const fetching = this.#fetching;
    this.#fetcher.stop();
    if (!fetching) return Promise.resolve();
    return new Promise((resolve) => {
      const cancel = startTimer(LAST_FETCH_WAIT, resolve);
      void fetching.then(cancel).then(resolve);
    });
  }

  /** A fetch or a lease has ended, or the consumer has been stopped. */
  #proceed(): void {
    if (!this.#stopped) return this.#recipient.pump();
    if (this.#leaseCount) return;
    if (this.#fetching) this.#outage.beginCleanup();
    else this.#disconnect();
  }

  /** A refusal is left out, because it ends the consumer and is reported as its error. */
  readonly #warn = (error: unknown): void => {
    if (!this.#stopped && !isRefusal(error)) this.#recipient.warned(toError(error));
  };

  #lose(error: Error): void {
    const matters = !this.#stopped || this.#leaseCount > 0;
    // With the timer closed, nothing more is sent: the leases end, and their jobs stall.
    this.#outage.close();
    this.#giveBack(() => true);
    this.#disconnect();
    if (matters) this.#recipient.lost(error);
  }

  #disconnect(): void {
    this.#outage.close();
    this.#renewer.stop();
    void this.#closeWorker().then(this.#resolveClosed);
  }
}

/** Why a plain worker would fail this job without running it, as after too many stalls. */
function reasonNotToStart(job: Job, { maxStartedAttempts }: WorkerOptions): string | undefined {
  if (job.deferredFailure) return job.deferredFailure;
  const isTooOften = maxStartedAttempts && job.attemptsStarted > maxStartedAttempts;
  return isTooOften ? 'job started more than allowable limit' : undefined;
}
