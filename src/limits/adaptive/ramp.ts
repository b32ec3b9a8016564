import { Sample } from './sample.js';

const SMALLEST_WINDOW = 8;
/** The very first tasks to end are the quickest of those begun, and no fair comparison. */
const SMALLEST_PAST = 16;
/** Below this size it grows more slowly, because a small service gives few samples to stop on. */
const FULL_SPEED_SIZE = 20;
/** The slowdown, beyond chance, that shows a queue. High, because to stop too soon costs far more. */
const SLOWDOWN = 1.75;
/** How much of its peak it forgets with each task. */
const FADE = 0.02;

/** The opening: the size doubles in each task's time, until tasks slow down. */
export class Ramp {
  /** The latest tasks to end. */
  window = new Sample();
  /** The most that ran at once, lately. */
  peak = 0;
  /** The lowest that the earlier mean has been. A queue that forms slowly lifts the mean itself. */
  quickest = Infinity;
  /** All tasks before the window. */
  readonly #earlier = new Sample();

  /** `target` is the size, with the fraction that successes have added. */
  constructor(public target: number) {}

  /** Every success so far. */
  get all(): Sample {
    const all = new Sample();
    all.absorb(this.#earlier);
    all.absorb(this.window);
    return all;
  }

  started(running: number): void {
    this.peak = Math.max(this.peak - FADE, running);
  }

  /** Grows on a success, and tells whether tasks have slowed down. */
  slowed(duration: number): boolean {
    // A size that the input leaves more than half empty is untried, and no size to keep.
    const step = Math.min(1, this.target / FULL_SPEED_SIZE);
    this.target = Math.min(this.target + step, 2 * this.peak + 1);
    const { window } = this;
    const earlier = this.#earlier;
    window.add(duration);
    if (window.count < Math.max(SMALLEST_WINDOW, this.target / 3)) return false;
    if (earlier.count >= SMALLEST_PAST) this.quickest = Math.min(this.quickest, earlier.mean);
    if (window.mean > this.quickest * SLOWDOWN * earlier.margin(window)) return true;
    earlier.absorb(window);
    this.window = new Sample();
    return false;
  }
}
