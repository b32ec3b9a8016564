import type { Round } from './round.js';

/** Assumed until a probe has measured it, so that a few bad values do not end the ramp. */
const FIRST_ODDS = 0.15;
/** The most excuses that can be saved up: room for failures that bunch by chance. */
const MOST_EXCUSES = 5;
/** Failures for each success that need no explaining: trying for more slots costs about half this. */
const USUAL_ODDS = 0.03;

/**
 * The failures that come whatever the load, such as those of bad values. With no `isOverload` they
 * look like any other, and a steady few would wear the size down to its minimum. So the probes
 * count them, and successes earn excuses at twice that rate.
 */
export class Background {
  /** Failures for each success. */
  odds = FIRST_ODDS;
  #older = FIRST_ODDS;
  #newer = 0;
  #excuses = 2;

  succeeded(): void {
    this.#excuses = this.odds && Math.min(this.#excuses + 2 * this.odds, MOST_EXCUSES);
  }

  /** Whether a failure is put down to the background. */
  excuse(): boolean {
    if (this.#excuses < 1) return false;
    this.#excuses--;
    return true;
  }

  /** Whether a round had more failures than the background and chance explain. */
  exceededBy({ failures, sample }: Round): boolean {
    const expected = (USUAL_ODDS + 2 * this.odds) * sample.count;
    return failures > expected + Math.sqrt(expected);
  }

  /** Takes the median of three probes, since one can meet a sudden loss of capacity, or a lucky run. */
  learn({ failures, sample }: Round): void {
    const odds = failures / sample.count;
    this.odds = [this.#older, this.#newer, odds].sort((a, b) => a - b)[1] as number;
    this.#older = this.#newer;
    this.#newer = odds;
  }
}
