import { Ring } from '../core/ring.js';
import type { Holder } from './gate.js';
import { LimitGate } from './limit-gate.js';

/** A sliding window, kept exactly. Fixed windows and token buckets let double through at a seam. */
export class RateGate extends LimitGate {
  override readonly weighs = true;
  protected override readonly opensByTime = true;
  readonly size = Infinity;
  /** The time and the weight of each start in the window, earliest first. */
  readonly #times = new Ring<number>();
  readonly #weights = new Ring<number>();
  #weightInWindow = 0;

  constructor(
    public count: number,
    public override period: number,
    name: string | undefined,
  ) {
    super('RateLimit', name);
  }

  override get capacity(): number {
    return this.count;
  }

  override get used(): number {
    this.#slide();
    return this.reserved + this.#weightInWindow;
  }

  protected override get opensAt(): number | undefined {
    return this.#times.length ? (this.#times.peek() as number) + this.period : undefined;
  }

  override started(holder: Holder): void {
    const weight = holder.weightAt(this);
    if (weight === 0) return;
    this.#times.push(this.clock.now());
    this.#weights.push(weight);
    this.#weightInWindow += weight;
    this.review();
  }

  resize(count: number, period: number): void {
    // First, so that which starts are remembered does not depend on when somebody last looked.
    this.#slide();
    this.count = count;
    this.period = period;
    this.resized();
  }

  #slide(): void {
    const times = this.#times;
    const time = this.clock.now();
    while (times.length && (times.peek() as number) + this.period <= time) {
      times.shift();
      this.#weightInWindow -= this.#weights.shift();
    }
  }
}
