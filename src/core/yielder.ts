import { nextTurn, now } from './clock.js';
import { DemandSignal } from './demand.js';

const SLICE = 10;
const LONGEST_STRIDE = 64;

/**
 * Makes a busy pipeline yield to the event loop about every 10 ms.
 *
 * Elapsed time alone cannot tell a busy pipeline from an idle one. So half-way through a slice
 * a callback is left for the loop's next turn, and producers pause only if it is still pending
 * when the slice ends. An idle pipeline, or one on a fake clock, therefore never pauses.
 */
export class Yielder {
  /** Where producers wait once {@link Yielder.due} has said so. */
  readonly pause = new DemandSignal(true);
  enabled = false;
  /** Calls until the clock is next read. The stride grows while steps are cheap. */
  #countdown = 0;
  #stride = 1;
  #readAt = 0;
  #deadline = 0;
  #cancelTurn: (() => void) | undefined;

  enable(): void {
    this.enabled = true;
    this.#deadline = now() + SLICE / 2;
  }

  /** Producers call it before each step of a loop that could go on for ever. */
  due(): boolean {
    return --this.#countdown < 0 && this.#check();
  }

  stop(): void {
    this.enabled = false;
    this.#cancelTurn?.();
  }

  #check(): boolean {
    if (!this.enabled) {
      this.#countdown = LONGEST_STRIDE;
      return false;
    }
    const time = now();
    this.#stride = time - this.#readAt < 1 ? Math.min(this.#stride * 2, LONGEST_STRIDE) : 1;
    this.#readAt = time;
    if (time >= this.#deadline) {
      if (this.#cancelTurn) this.pause.open = false;
      else this.#expectTurn(SLICE / 2);
    }
    // Steps that were refused say nothing of what a step costs.
    if (!this.pause.open) this.#stride = 1;
    this.#countdown = this.#stride - 1;
    return !this.pause.open;
  }

  #expectTurn(within: number): void {
    this.#deadline = now() + within;
    this.#cancelTurn = nextTurn(() => {
      this.#cancelTurn = undefined;
      if (this.pause.open) return this.enable();
      this.#expectTurn(SLICE);
      this.pause.set(true);
    });
  }
}
