import type { Load } from './load.js';
import type { Sample } from './sample.js';

/** The latency aimed at, as a multiple of the unloaded one. Above 1, so that the service stays busy. */
const TOLERANCE = 1.45;
/** No task counts as slower than this, so that one straggler cannot throw the size. */
const SLOWEST = 6;
/** A small size moves in small steps, since it has few tasks at once to average over. */
const GAIN_AT_ZERO = 0.035;
const GAIN_PER_SLOT = 0.007;
const HIGHEST_GAIN = 0.2;
/** A recent latency this near the unloaded one confirms it, and shows that nothing queues yet. */
const NEAR = 0.3;
/** The recent latency is a mean over about one task for each slot, and this many more. */
const SMOOTHING = 24;
/** The factor, beyond one slot, by which the size must move before the unloaded latency is in doubt. */
const MOVED = 1.35;
/** Its length in tasks: longer after a surer measurement, and long enough that probes cost little. */
const TASKS_PER_SAMPLE = 12;
const TASKS_PER_SLOT = 45;

/**
 * The time between two probes. Each task quicker than the tolerance nudges the size up, and each
 * slower one nudges it down, so it comes to rest where the mean latency is at the tolerance.
 */
export class Steady {
  /** Fractional, so that nudges add up. */
  target: number;
  readonly #start: number;
  #recent = TOLERANCE;
  #left: number;

  constructor(
    capacity: number,
    readonly unloaded: Sample,
  ) {
    this.target = this.#start = capacity * TOLERANCE;
    this.#left = TASKS_PER_SAMPLE * unloaded.count + TASKS_PER_SLOT * capacity;
  }

  /**
   * Takes in a success at `size`, the size in force. If it is time to measure the unloaded latency
   * again, gives the load to judge by it. A size that has moved far may be following a change in
   * that latency, and not in the capacity.
   */
  succeeded(duration: number, size: number): Load | undefined {
    const ratio = Math.min(this.unloaded.ratioOf(duration), SLOWEST);
    this.#recent += (ratio - this.#recent) / (size + SMOOTHING);
    const gain = Math.min(GAIN_AT_ZERO + GAIN_PER_SLOT * this.target, HIGHEST_GAIN);
    const step = gain * (1 - ratio / TOLERANCE);
    // While something else holds the size down, quick tasks say nothing of sizes far above it.
    if (step < 0 || this.target < 2 * size) this.target += step;

    const { mean } = this.unloaded;
    // A falling size lags behind the service, so it is no guide to the capacity.
    if (this.#start > MOVED * this.target + 1) return { level: size, latency: this.#recent * mean };
    const rose = this.target > MOVED * this.#start + 1 && Math.abs(this.#recent - 1) > NEAR;
    if (--this.#left > 0 && !rose) return undefined;
    return { level: this.target, latency: TOLERANCE * mean };
  }
}
