import type { Holder } from '../gate.js';
import type { Load } from './load.js';
import { Sample } from './sample.js';

/** With fewer, the mean of a noisy service is too often wrong by more than the size can bear. */
const SMALLEST_QUOTA = 64;

/**
 * One probe of the unloaded latency: the next tasks to start, followed to their ends.
 * Taking the first to end instead would count the quick ones and miss the slow.
 */
export class Round {
  /** The durations of its successes. */
  readonly sample = new Sample();
  readonly #open = new Set<Holder>();
  /** How many more tasks it takes in. */
  #quota: number;
  /** How many more tasks may end, once the quota has started, before stragglers are given up. */
  #patience: number;

  /** `target` is the size to run at, and `load` is what came before, to be judged by what it finds. */
  constructor(
    readonly target: number,
    readonly load: Load,
  ) {
    this.#quota = Math.max(target, SMALLEST_QUOTA);
    this.#patience = 3 * target;
  }

  started(holder: Holder): void {
    if (!this.#quota) return;
    this.#quota--;
    this.#open.add(holder);
  }

  /** Tells whether the round is over. A straggler counts with the time that it has taken so far. */
  ended(holder: Holder, succeeded: boolean, time: number): boolean {
    if (this.#open.delete(holder) && succeeded) this.sample.add(time - holder.startedAt);
    if (this.#quota) return false;
    if (succeeded) this.#patience--;
    if (this.#open.size && this.#patience > 0) return false;
    for (const { startedAt } of this.#open) this.sample.add(time - startedAt);
    return true;
  }
}
