/** Assumed until the first burst of failures, so that a few bad values do not end the ramp. */
const FIRST_ODDS = 0.15;
const FIRST_EXCUSES = 3;
const TRIAL = 24;
/** A retreat is judged once the size is down to this share, and has fallen this many times. */
const RETREAT = 0.6;
const FEWEST_STEPS = 4;
/** A real loss of that much capacity fails more often than this, for each success. */
const HIGHEST_ODDS = 0.35;
/** The most excuses that can be saved up: room for failures that bunch by chance. */
const MOST_EXCUSES = 8;
/** What was learnt fades over about this many tasks for each slot, since it may be wrong or pass. */
const MEMORY = 400;

/** The falls of the size from one height, and the gaps before them, counted in successes. */
class Retreat {
  steps = 0;
  low: number;
  #gaps = 0;
  #longestGap = 0;

  constructor(readonly from: number) {
    this.low = from;
  }

  /** Failures for each success. The longest gap is left out: the calm before a burst is no trickle. */
  get odds(): number {
    return (this.steps - 1) / (this.#gaps - this.#longestGap);
  }

  step(size: number, gap: number): void {
    this.steps++;
    this.low = size;
    this.#gaps += gap;
    this.#longestGap = Math.max(this.#longestGap, gap);
  }
}

/**
 * The failures that come whatever the load, such as those of bad values. With no `isOverload` they
 * look like any other, and a steady few would wear the size down to its minimum.
 *
 * Backing off is the experiment. Overload comes in a burst that ends when the size fits. If a long
 * retreat meets only a trickle that never ends, successes earn excuses at twice the trickle's rate.
 */
export class Background {
  /** Failures for each success. */
  #odds = FIRST_ODDS;
  #excuses = FIRST_EXCUSES;
  /** How many more failures the first guess must explain before a burst no longer withdraws it. */
  #onTrial = TRIAL;
  /** Successes since the last failure. */
  #calm = 0;
  #retreat: Retreat | undefined;

  constructor(readonly min: number) {}

  succeeded(size: number): void {
    this.#calm++;
    this.#odds *= 1 - 1 / (MEMORY * size);
    this.#excuses = Math.min(this.#excuses + 2 * this.#odds, MOST_EXCUSES);
  }

  /** Whether a failure at this size is put down to the background. */
  excuses(size: number): boolean {
    this.#watchRetreat(size);
    if (this.#excuses >= 1) {
      this.#excuses--;
      this.#onTrial--;
      return true;
    }
    if (this.#onTrial > 0) this.#odds = this.#onTrial = 0;
    return false;
  }

  #watchRetreat(size: number): void {
    const gap = this.#calm;
    this.#calm = 0;
    const retreat = this.#retreat;
    const atMin = size === this.min;
    if (!retreat || (size >= retreat.from && !atMin)) this.#retreat = new Retreat(size);
    // Failures that lose no ground are those of a size that has come to rest on the capacity.
    else if (size < retreat.low || atMin) {
      retreat.step(size, gap);
      if (retreat.steps < FEWEST_STEPS || (size > retreat.from * RETREAT && !atMin)) return;
      const { odds } = retreat;
      if (odds <= HIGHEST_ODDS) this.#odds = Math.max(this.#odds, odds);
      this.#retreat = new Retreat(size);
    }
  }
}
