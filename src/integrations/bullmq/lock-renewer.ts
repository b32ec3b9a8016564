import type { Worker } from 'bullmq';
import { noop } from '../../core/abort.js';
import { startTimer } from '../../core/clock.js';
import type { List } from '../../core/list.js';
import type { Lease } from './lease.js';
import type { OutageTimer } from './outage-timer.js';
import { inRenewalSpan } from './spans.js';

/** A lock then survives an event loop that is blocked for three quarters of its duration. */
const RENEWALS_PER_LOCK = 4;

/**
 * Keeps the locks of a list of leases. Each is renewed with its own token, so a job that has stalled
 * and come again keeps its new lock, whatever becomes of the stale delivery.
 */
export class LockRenewer {
  #cancel = noop;

  constructor(
    readonly worker: Worker,
    readonly outage: OutageTimer,
    readonly leases: List<Lease>,
    readonly lockDuration: number,
    readonly warn: (error: unknown) => void,
  ) {}

  start(): void {
    if (this.outage.closed) return;
    this.#cancel = startTimer(this.lockDuration / RENEWALS_PER_LOCK, () => {
      void this.#renewAll()
        .catch(this.warn)
        .then(() => this.start());
    });
  }

  /** Call once the outage timer has closed. */
  stop(): void {
    this.#cancel();
  }

  async #renewAll(): Promise<void> {
    const leases = this.leases.toArray();
    if (!leases.length) return;
    const jobs = leases.map(({ job }) => job);
    await inRenewalSpan(this.worker, jobs, () => Promise.all(leases.map((lease) => this.#renew(lease))));
  }

  async #renew(lease: Lease): Promise<void> {
    const { job, token } = lease;
    const isRenewed = await this.outage.call(() => job.extendLock(token, this.lockDuration));
    // A job with a verdict may have given up its lock just now.
    if (!isRenewed && !lease.decided) this.warn(new Error(`could not renew lock for job ${job.id}`));
  }
}
