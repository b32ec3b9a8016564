import { Job, Worker } from 'bullmq';
import { noop } from '../../core/abort.js';
import { isClient } from './connection.js';
import type { Lease } from './lease.js';

/** As a lock's last renewal, it makes the next one due. BullMQ would take 0 to mean now. */
const LONG_AGO = 1;

/** A job that knows its lease, which saves keeping a map from one to the other. */
export class LeasedJob extends Job {
  /** Private, so that it stays out of `toJSON` and of users' logs. */
  #lease: Lease | undefined;

  get lease(): Lease | undefined {
    return this.#lease;
  }

  set lease(lease: Lease | undefined) {
    this.#lease = lease;
  }
}

/**
 * A worker that tells when it has finished with a job, and whose close can be cut short.
 *
 * Promises are most of what a lease costs. `trace` and `waitUntilReady`, which BullMQ calls for every
 * job, make up for that: they give the same results with fewer promises.
 */
export class LeasingWorker extends Worker {
  onFinished: (job: LeasedJob) => void = noop;
  /** Declared only, because the base constructor may already ask. */
  declare private ready: Promise<void> | undefined;
  /** The token of the latest delivery of each job in hand. */
  readonly #tokens = new Map<string, string>();

  protected override get Job(): typeof Job {
    return LeasedJob as typeof Job;
  }

  /** No event names a job whose outcome could not be recorded. */
  override processJob(job: LeasedJob, token: string, fetchNext?: () => boolean): Promise<void | Job> {
    const id = job.id as string;
    this.#tokens.set(id, token);
    const processing = super.processJob(job, token, fetchNext);
    const finished = (): void => {
      this.#renewLatestOnly(id, token);
      this.onFinished(job);
    };
    processing.then(finished, finished);
    return processing;
  }

  override trace<T>(...args: Parameters<typeof Worker.prototype.trace<T>>): Promise<T | Promise<T>> {
    const [, , , traced] = args;
    return this.opts.telemetry ? super.trace(...args) : Promise.resolve(traced());
  }

  /** It tells of the first connection alone, so its answer never changes. */
  override waitUntilReady(): Promise<void> {
    return (this.ready ??= super.waitUntilReady());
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

  /**
   * A job that has stalled can be in hand twice. BullMQ knows locks by the job's id alone, so
   * finishing with the stale delivery stops the renewal of the good one's.
   */
  #renewLatestOnly(id: string, finishedToken: string): void {
    const latest = this.#tokens.get(id);
    if (latest === finishedToken) {
      this.#tokens.delete(id);
      this.lockManager.untrackJob(id);
    } else if (latest) this.lockManager.trackJob(id, latest, LONG_AGO);
  }
}
