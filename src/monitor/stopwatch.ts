import { now } from '../core/clock.js';

/** Calls of fewer milliseconds are sampled, since reading the clock would be much of their cost. */
const BRIEF = 0.02;
/** One brief call in this many is timed. It is a prime, so as not to line up with a limit or a batch size. */
const STRIDE = 31;

/** Estimates the time spent inside synchronous calls. */
export class Stopwatch {
  /** Whether a call is being timed. */
  timing = false;
  #startedAt = 0;
  /** How many calls the next timed one stands for. */
  #weight = 1;
  #skip = 0;

  /** Whether to time the call that is about to be made. */
  due(): boolean {
    return --this.#skip < 0;
  }

  start(time: number): void {
    this.timing = true;
    this.#startedAt = time;
  }

  /** Returns the time of this call, and of those that were skipped before it. */
  stop(): number {
    const ms = now() - this.#startedAt;
    // One long call among brief ones may be a garbage collection, so the skipped calls count as brief.
    const total = ms + (this.#weight - 1) * Math.min(ms, BRIEF);
    this.timing = false;
    this.#weight = ms < BRIEF ? STRIDE : 1;
    this.#skip = this.#weight - 1;
    return total;
  }
}
