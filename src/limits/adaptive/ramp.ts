import type { Claim } from '../claim.js';
import { Sample } from './sample.js';

const SMALLEST_WINDOW = 4;
/** The very first tasks to end are the quickest of those begun, and no fair comparison. */
const SMALLEST_PAST = 16;
/** Below this size it grows more slowly, because a small service gives few samples to stop on. */
const FULL_SPEED_SIZE = 20;
/** The slowdown, beyond chance, that shows a queue. */
const SLOWDOWN = 1.25;
/** A few samples may agree by luck, so their noise is taken as this much more, over their count. */
const DOUBT = 2;

/** The opening: the size doubles in each task's time, until tasks slow down or it cannot grow. */
export class Ramp {
  /** The latest tasks to end. */
  window = new Sample();
  /** Whether it ended because tasks slowed down. */
  slowed = false;
  /** The most that ran at once. */
  peak = 0;
  /** The lowest that the earlier mean has been. A queue that forms slowly lifts the mean itself. */
  quickest = Infinity;

  /** `earlier` gathers all tasks before the window. */
  constructor(readonly earlier: Sample) {}

  started(_claim: Claim, running: number): void {
    this.peak = Math.max(this.peak, running);
  }

  /** How much a success adds. A size that the input leaves half empty does not grow. */
  step(size: number): number {
    return size < 2 * this.peak ? Math.min(1, size / FULL_SPEED_SIZE) : 0;
  }

  /** Tells whether the ramp is over. It is if overload errors have `refused` the size. */
  succeeded(duration: number, size: number, refused: boolean): boolean {
    const { earlier, window } = this;
    window.add(duration);
    if (refused) return true;
    if (window.count < Math.max(SMALLEST_WINDOW, size / 3)) return false;
    const margin = earlier.margin(window, DOUBT / earlier.count);
    if (earlier.count >= SMALLEST_PAST) this.quickest = Math.min(this.quickest, earlier.mean);
    this.slowed = earlier.count >= SMALLEST_PAST && window.mean > earlier.mean * SLOWDOWN * margin;
    // While it grows freely the count stays near the size, so this many mean that something holds it.
    if (this.slowed || earlier.count > 3 * (size + FULL_SPEED_SIZE)) return true;
    earlier.absorb(window);
    this.window = new Sample();
    return false;
  }
}
