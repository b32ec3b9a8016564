import { LimitClock } from './limit-clock.js';
import { LimitGate } from './limit-gate.js';

/** A gate where time alone makes room. It has a timer only while someone waits. */
export abstract class ClockGate extends LimitGate {
  protected readonly clock = new LimitClock();
  #wakeAt: number | undefined;
  #cancelTimer: (() => void) | undefined;

  /** When room will next be made, or `undefined` if a start or an end must come first. */
  protected abstract get opensAt(): number | undefined;

  override review(): void {
    // The room may have come already, since the waiter's own reading of the clock or before a timer.
    const head = this.queue.first;
    const wakeAt = head && (this.admits(head.weight) ? (this.#wakeAt ?? 0) : this.opensAt);
    if (wakeAt === this.#wakeAt) return;
    this.#cancelTimer?.();
    this.#wakeAt = wakeAt;
    if (wakeAt === undefined) return;
    this.#cancelTimer = this.clock.at(wakeAt, () => {
      // If the timer is early, `admits` still says no, and the review sets another.
      this.#wakeAt = undefined;
      this.dispatch();
    });
  }
}
