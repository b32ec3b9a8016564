import { now } from '../../core/clock.js';
import type { Outcome } from '../../core/probe.js';
import type { Claim } from '../claim.js';
import { Gate } from '../gate.js';
import { Background } from './background.js';
import { Ceiling } from './ceiling.js';
import type { Verdict } from './round.js';
import { Tuner } from './tuner.js';

/** How long an idle limit is worth keeping for what it has learnt. */
const MEMORY = 60_000;

/** Its size is the lower of two opinions: one formed from latency, and one from overload errors. */
export class AdaptiveGate extends Gate {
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
    this.#background = isOverload ? undefined : new Background();
    this.#tuner = new Tuner(min, max, this.#background);
    this.size = this.#tuner.size;
  }

  override get cool(): boolean {
    return super.cool && now() >= this.#coolAt;
  }

  override started(claim: Claim): void {
    this.#tuner.started(claim, this.running);
  }

  override ended(claim: Claim, outcome: Outcome, error: unknown): void {
    const verdict = this.#judge(outcome, error);
    const time = now();
    const before = this.size;
    this.#coolAt = time + MEMORY;
    this.#tuner.ended(claim, verdict, time, before);
    if (verdict === 'success') {
      this.#ceiling.raise(before);
      this.#background?.succeeded();
    } else if (verdict === 'overload' && !this.#background?.excuse()) this.#ceiling.lower(before, this.min);
    this.size = Math.min(this.#tuner.size, this.#ceiling.size);
    if (this.size > before) this.grew();
  }

  #judge(outcome: Outcome, error: unknown): Verdict {
    if (outcome !== 'failed') return outcome === 'done' ? 'success' : 'ignored';
    const { isOverload } = this;
    try {
      return !isOverload || isOverload(error) ? 'overload' : 'ignored';
    } catch {
      // The task's own error is on its way to the user. Backing off is the safe guess.
      return 'overload';
    }
  }
}
