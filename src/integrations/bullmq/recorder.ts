import type { Span } from 'bullmq';
import type { Fetcher } from './fetcher.js';
import { type Lease, toError, type Verdict } from './lease.js';
import type { OutageTimer } from './outage-timer.js';
import { noteCompleted, noteFailed } from './spans.js';

/** The message of BullMQ's `RateLimitError`, which is how its own worker knows one. */
const RATE_LIMITED = 'bullmq:rateLimitExceeded';
/** With these, the user says that they have moved the job themselves, as with `job.moveToDelayed`. */
const ALREADY_MOVED = ['DelayedError', 'WaitingError', 'WaitingChildrenError'];

/** Writes verdicts to Redis, with the meaning that they have when a plain worker's processor ends. */
export class Recorder {
  constructor(
    readonly outage: OutageTimer,
    readonly fetcher: Fetcher,
    readonly warn: (error: unknown) => void,
  ) {}

  /**
   * Tells whether the job is now completed or failed, as its verdict asked. It never rejects: a job
   * that could not be moved loses its lock in time, and BullMQ recovers it as stalled.
   */
  async record(lease: Lease, verdict: Verdict, span: Span | undefined): Promise<boolean> {
    const { job, token } = lease;
    try {
      if (verdict.kind === 'fail') return await this.#fail(lease, verdict.error, span);
      if (verdict.kind === 'return') {
        await this.outage.call(() => job.moveToWait(token));
        return false;
      }
      await this.outage.call(() => job.moveToCompleted(verdict.result, token, false));
      noteCompleted(span, verdict.result);
      return true;
    } catch (error) {
      this.warn(error);
      span?.recordException(toError(error));
      // BullMQ refuses to complete a job whose children are pending, for example. That fails the attempt.
      if (verdict.kind === 'complete' && !this.outage.closed) {
        await this.record(lease, { kind: 'fail', error: toError(error) }, span);
      }
      return false;
    }
  }

  async #fail({ job, token }: Lease, error: Error, span: Span | undefined): Promise<boolean> {
    if (ALREADY_MOVED.includes(error.name)) return false;
    if (error.message === RATE_LIMITED) {
      // It resolves with the time for which the limit still holds.
      this.fetcher.pauseFor(await this.outage.call(() => job.moveToWait(token)));
      return false;
    }
    await this.outage.call(() => job.moveToFailed(error, token, false));
    noteFailed(span, error);
    return true;
  }
}
