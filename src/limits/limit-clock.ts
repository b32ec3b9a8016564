import { now, startTimer, virtualTime } from '../core/clock.js';

/** A real timer may fire about this many milliseconds early. One that is earlier still is a fake. */
const TIMER_SLACK = 2;

/**
 * The time by which a limit counts: the platform's monotonic clock, or a test runner's.
 * Some runners fake timers and leave every clock alone, so a timer that fires moves it on too.
 */
export class LimitClock {
  #time = 0;
  #offset = 0;
  #virtual: boolean | undefined;

  now(): number {
    const virtual = virtualTime();
    const reading = virtual ?? now();
    // A limit may outlive a test, and the next clock starts wherever it likes.
    const switched = this.#virtual !== undefined && this.#virtual !== (virtual !== undefined);
    if (switched || reading + this.#offset < this.#time) this.#offset = this.#time - reading;
    this.#virtual = virtual !== undefined;
    return (this.#time = reading + this.#offset);
  }

  /** Calls back at about `time`, and returns a function that cancels this. */
  at(time: number, callback: () => void): () => void {
    return startTimer(Math.max(0, time - this.now()), () => {
      const early = time - this.now();
      if (early > (this.#virtual ? 0 : TIMER_SLACK)) {
        this.#offset += early;
        this.#time = time;
      }
      callback();
    });
  }
}
