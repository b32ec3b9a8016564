import type { Job, Worker } from 'bullmq';
import { noop } from '../../core/abort.js';
import { now, startTimer } from '../../core/clock.js';
import { Lease } from './lease.js';
import type { OutageTimer } from './outage-timer.js';
import { hasSetting, interruptWait, readRateLimit } from './versions.js';

/** A fetch that finds nothing sooner than this has not waited in Redis. */
const QUICK = 50;
/** The first may find the queue empty, and the second may only learn when a delayed job is due. */
const USUAL_QUICK_MISSES = 2;
/** A rate limit can be lifted or changed, so a long one is read again this often. */
const LONGEST_LIMIT_WAIT = 1000;
const LONGEST_BACKOFF = 250;
/** For how long it is remembered whether the queue has a global concurrency. */
const SETTING_LIFE = 1000;

/** Takes jobs from Redis, one for each call of `fetch`. Calls must not overlap. */
export class Fetcher {
  readonly #worker: Worker;
  readonly #outage: OutageTimer;
  readonly #warn: (error: unknown) => void;
  #tokens = 0;
  /** Whether the queue was empty at the last look, so that the next may wait in Redis for a job. */
  #mayWait = false;
  #waiting = false;
  /** How many fetches in a row have found nothing without waiting. */
  #quickMisses = 0;
  #isCapped = false;
  #cappedReadAt = -Infinity;
  #pausedUntil = 0;
  #endPause = noop;
  #stopped = false;

  constructor(worker: Worker, outage: OutageTimer, warn: (error: unknown) => void) {
    this.#worker = worker;
    this.#outage = outage;
    this.#warn = warn;
    // BullMQ turns an error during a wait, such as READONLY, into this event and an empty result.
    // A fetch that does not wait rejects with it, and so counts towards `maxOutage`.
    worker.on('error', () => (this.#mayWait = false));
  }

  /**
   * Resolves with a job, or with nothing after a wait of any length. It takes no job after a pause,
   * because the demand may have closed meanwhile. It never rejects.
   */
  async fetch(holdsJobs: boolean): Promise<Lease | undefined> {
    const start = now();
    if (start < this.#pausedUntil) return void (await this.#pause(this.#pausedUntil - start));
    const token = `${this.#worker.id}:${this.#tokens++}`;
    try {
      if (holdsJobs && this.#mayWait) await this.#avoidWaitIfCapped();
      const job = await this.#outage.call(() => this.#take(token), Boolean);
      if (job) {
        this.#quickMisses = 0;
        return new Lease(job, token);
      }
    } catch (error) {
      this.#warn(error);
    }
    this.#quickMisses = now() - start < QUICK ? this.#quickMisses + 1 : 0;
    if (this.#quickMisses > USUAL_QUICK_MISSES && !this.#stopped) await this.#backOff();
    return undefined;
  }

  /** A job has left this worker, which may have made room for one that the last fetch was denied. */
  jobEnded(): void {
    this.#mayWait = false;
    this.#quickMisses = 0;
    this.#endPause();
  }

  /** Takes no job for so long. */
  pauseFor(ms: number): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, now() + ms);
  }

  /** Makes the fetch under way end soon. It may still bring a job that Redis has already handed out. */
  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#endPause();
    if (this.#waiting) interruptWait(this.#worker).catch(noop);
  }

  /**
   * Under a global concurrency, the end of one of our jobs makes room for the next, but does not
   * wake a fetch that waits in Redis. So while we hold jobs of such a queue, we wait here instead.
   */
  async #avoidWaitIfCapped(): Promise<void> {
    if (now() - this.#cappedReadAt > SETTING_LIFE) {
      this.#isCapped = await this.#outage.call(() => hasSetting(this.#worker, 'concurrency'));
      this.#cappedReadAt = now();
    }
    if (this.#isCapped) this.#mayWait = false;
  }

  async #take(token: string): Promise<Job | undefined> {
    if (this.#stopped) return undefined;
    const block = (this.#waiting = this.#mayWait);
    this.#mayWait = true;
    try {
      const job = (await this.#worker.getNextJob(token, { block })) as Job | undefined;
      if (job) this.#mayWait = false;
      return job;
    } catch (error) {
      this.#mayWait = false;
      throw error;
    } finally {
      this.#waiting = false;
    }
  }

  /**
   * Under a rate limit, `getNextJob` returns nothing at once and does not say for how long. Redis
   * does. If it names no limit, the pause grows with each miss, so that no fault can cause a spin.
   */
  async #backOff(): Promise<void> {
    const limit = await this.#outage.call(() => readRateLimit(this.#worker)).catch(() => 0);
    const excess = this.#quickMisses - USUAL_QUICK_MISSES;
    if (excess <= 0 || this.#stopped) return;
    if (limit <= 0) return this.#pause(Math.min(2 ** excess, LONGEST_BACKOFF));
    this.#quickMisses = USUAL_QUICK_MISSES;
    return this.#pause(Math.min(limit, LONGEST_LIMIT_WAIT));
  }

  #pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = startTimer(ms, resolve);
      this.#endPause = () => {
        cancel();
        resolve();
      };
    });
  }
}
