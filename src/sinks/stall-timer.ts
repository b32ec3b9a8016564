import { startTimer } from '../core/clock.js';

/**
 * Tells those who wait for a consumer that it has made no progress for `grace`.
 * The time counts from when the first of them began to wait, and no timer runs while none does.
 */
export class StallTimer {
  /** Whether the present stall has outlasted the grace. */
  expired = false;
  #stalled = false;
  readonly #callbacks = new Set<() => void>();
  #cancel: (() => void) | undefined;

  constructor(readonly grace: number) {}

  /** Says whether the consumer is now unable to take a value. */
  set(stalled: boolean): void {
    if (stalled === this.#stalled) return;
    this.#stalled = stalled;
    this.restart();
  }

  /** The consumer has made progress, so it gets the whole grace again. */
  restart(): void {
    this.expired = false;
    if (this.#callbacks.size) this.#schedule();
  }

  /** Calls back on expiry, or at once if that has passed. It returns a function that cancels this. */
  add(callback: () => void): () => void {
    if (this.expired) callback();
    else if (this.#callbacks.add(callback).size === 1) this.#schedule();
    return () => {
      if (this.#callbacks.delete(callback) && !this.#callbacks.size) this.#cancel?.();
    };
  }

  #schedule(): void {
    this.#cancel?.();
    if (!this.#stalled || this.grace === Infinity) return;
    this.#cancel = startTimer(this.grace, () => {
      this.expired = true;
      for (const callback of this.#callbacks) {
        this.#callbacks.delete(callback);
        callback();
      }
    });
  }
}
