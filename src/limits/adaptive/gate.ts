import { timerTime } from '../../core/clock.js';
import type { Outcome } from '../../core/probe.js';
import type { Holder } from '../gate.js';
import { LimitGate } from '../limit-gate.js';
import { Background } from './background.js';
import { Ceiling } from './ceiling.js';
import { Tuner } from './tuner.js';

/** How long an idle limit is worth keeping for what it has learnt. */
const MEMORY = 60_000;

/** Its size is the lower of two opinions: one formed from latency, and one from overload errors. */
export class AdaptiveGate extends LimitGate {
  override readonly fixed = false;
  override readonly timed = true;
  size: number;
  readonly #tuner: Tuner;
  readonly #ceiling = new Ceiling();
  readonly #background: Background | undefined;
  #coolAt = -Infinity;

  constructor(
    readonly min: number,
    max: number,
    readonly isOverload: ((error: unknown) => boolean) | undefined,
    name: string | undefined,
  ) {
    super('AdaptiveLimit', name);
    this.#background = isOverload ? undefined : new Background(min);
    this.#tuner = new Tuner(min, max);
    this.size = this.#tuner.size;
  }

  override get cool(): boolean {
    return super.cool && timerTime() >= this.#coolAt;
  }

  override started(holder: Holder): void {
    this.#tuner.started(holder, this.running);
  }

  override ended(holder: Holder, outcome: Outcome, error: unknown): void {
    // First, because `isOverload` is users' code and may call back in.
    const overloaded = outcome === 'failed' && this.#isOverload(error);
    const { size } = this;
    const time = timerTime();
    this.#coolAt = time + MEMORY;
    this.#tuner.ended(holder, outcome === 'done', time, size, this.running + 1);
    if (outcome === 'done') {
      this.#ceiling.raise(size);
      this.#background?.succeeded(size);
    } else if (overloaded && !this.#background?.excuses(size)) this.#ceiling.lower(size, this.min);
    this.size = Math.min(this.#tuner.size, this.#ceiling.size);
    if (this.size > size) this.grew();
  }

  #isOverload(error: unknown): boolean {
    const { isOverload } = this;
    try {
      return !isOverload || isOverload(error);
    } catch {
      // The task's own error is on its way to the user. Backing off is the safe guess.
      return true;
    }
  }
}
