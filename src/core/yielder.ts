import { nextTurn, now, virtualTime } from './clock.js';
import { DemandSignal } from './demand.js';

const SLICE = 10;
const LONGEST_STRIDE = 64;
/** A value passes several parts in one step, so each pass counts as this fraction of a step. */
const PASSES_IN_A_STEP = 4;
/** Rounds of microtasks that may follow a pause before they are taken for an endless loop. */
const MOST_ROUNDS = 64;
/** How many rounds to let pass after holding back has failed to stop one. */
const ROUNDS_AFTER_FAILURE = 4096;

/**
 * Makes a busy pipeline yield to the event loop about every 10 ms.
 *
 * Elapsed time alone cannot tell a busy pipeline from an idle one. So half-way through a slice
 * a callback is left for the loop's next turn, and producers pause only if it is still pending
 * when the slice ends. An idle pipeline, or one on a fake clock, therefore never pauses.
 *
 * Some loops have no producer of ours to pause: `repeat()` below a stage, or a Subject that feeds
 * results back. They show as microtasks that keep coming after the pause. As a last resort, parts
 * then hold back what they would otherwise only pass on.
 */
export class Yielder {
  /** Where producers wait once {@link Yielder.due} has said so. */
  readonly pause = new DemandSignal(true);
  /** Where parts wait once {@link Yielder.overdue} has said so. */
  readonly lastResort = new DemandSignal(true);
  enabled = false;
  /** Passes until the clock is next read. The stride, in steps, grows slowly while steps are cheap. */
  #countdown = 0;
  #stride = 1;
  #readAt = 0;
  #deadline = 0;
  #cancelTurn: (() => void) | undefined;
  /** Rounds of microtasks in which a part has passed something on since the pause began. */
  #rounds = 0;
  #inRound = false;

  enable(): void {
    // A test that runs on virtual time must not depend on how long it really takes.
    this.enabled = virtualTime() === undefined;
    this.#deadline = now() + SLICE / 2;
  }

  /** Producers call it before each step of a loop that could go on for ever. */
  due(): boolean {
    return (this.#countdown -= PASSES_IN_A_STEP) < 0 && this.#check();
  }

  /**
   * Parts call it before they pass on a value or an ending that was not of their own making. It adds no
   * waiter, so a short cut that gets `true` must fall back to a step, which does.
   */
  overdue(): boolean {
    return --this.#countdown < 0 && this.#checkRounds();
  }

  /** Values keep coming from a source that nothing can pause, so holding back only queues them. */
  stopHoldingBack(): void {
    this.#rounds = -ROUNDS_AFTER_FAILURE;
    this.lastResort.set(true);
  }

  stop(): void {
    this.enabled = false;
    this.#cancelTurn?.();
  }

  #check(): boolean {
    if (!this.enabled) {
      this.#countdown = LONGEST_STRIDE * PASSES_IN_A_STEP;
      return false;
    }
    if (this.pause.open) {
      const time = now();
      this.#stride = time - this.#readAt < 1 ? Math.min(this.#stride + 1, LONGEST_STRIDE) : 1;
      this.#readAt = time;
      if (time >= this.#deadline) {
        if (this.#cancelTurn) this.pause.open = false;
        else this.#expectTurn(SLICE / 2);
      }
    }
    this.#countdown = this.pause.open ? (this.#stride - 1) * PASSES_IN_A_STEP : 0;
    return !this.pause.open;
  }

  /** Counts the rounds of microtasks that come while producers are paused, and tells whether they are too many. */
  #checkRounds(): boolean {
    if (!this.#check()) return false;
    if (!this.#inRound) {
      this.#inRound = true;
      void Promise.resolve().then(() => (this.#inRound = false));
      if (++this.#rounds > MOST_ROUNDS) this.lastResort.open = false;
    }
    return !this.lastResort.open;
  }

  #expectTurn(within: number): void {
    this.#deadline = now() + within;
    this.#cancelTurn = nextTurn(() => {
      this.#cancelTurn = undefined;
      if (this.pause.open) return this.enable();
      this.#expectTurn(SLICE);
      // The time spent paused says nothing of what a step costs.
      this.#readAt = now();
      this.#rounds = 0;
      this.lastResort.open = true;
      this.pause.set(true);
      this.lastResort.set(true);
    });
  }
}
