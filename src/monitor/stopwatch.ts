import { now } from '../core/clock.js';

/** Calls shorter than this are sampled, since reading the clock would be much of their cost. */
const BRIEF = 0.02;
/** A prime, so that the samples do not fall in step with a stage's limit or a batch's size. */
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
    // One long call among brief ones may be a pause of the collector's, so it is not multiplied.
    const total = ms + (this.#weight - 1) * Math.min(ms, BRIEF);
    this.timing = false;
    this.#weight = ms < BRIEF ? STRIDE : 1;
    this.#skip = this.#weight - 1;
    return total;
  }
}
