import type { Claim } from '../claim.js';
import { Sample } from './sample.js';

/**
 * One measurement at one size: the next `quota` tasks to start, followed to their ends.
 * Taking the first to end instead would count the quick ones and miss the slow.
 */
export class Round {
  /** The durations of its successes. */
  readonly sample = new Sample();
  /** The most that ran at once. */
  peak = 0;
  readonly #open = new Set<Claim>();
  #starts = 0;
  #levels = 0;
  /** How many more tasks may end, once the quota has started, before stragglers are given up. */
  #patience: number;

  constructor(
    readonly quota: number,
    size: number,
  ) {
    this.#patience = 3 * size;
  }

  /** How many ran at once, on average, as its tasks started. */
  get level(): number {
    return this.#levels / this.#starts;
  }

  started(claim: Claim, running: number): void {
    if (this.#starts >= this.quota) return;
    this.#open.add(claim);
    this.#starts++;
    this.#levels += running;
    this.peak = Math.max(this.peak, running);
  }

  /** Tells whether the round is over. A straggler counts with the time that it has taken so far. */
  ended(claim: Claim, succeeded: boolean, time: number): boolean {
    if (this.#open.delete(claim) && succeeded) this.sample.add(time - claim.startedAt);
    if (this.#starts < this.quota) return false;
    if (succeeded) this.#patience--;
    if (this.#open.size && this.#patience > 0) return false;
    for (const { startedAt } of this.#open) this.sample.add(time - startedAt);
    return true;
  }
}
