import { now } from '../core/clock.js';

/**
 * A clock that, when asked to, serves its last reading again until the microtasks now queued have
 * run. Nothing can sleep in between, so that reading is old by no more than some synchronous work.
 */
export class CachedClock {
  #time = NaN;
  #reusing = false;

  exact(): number {
    return (this.#time = now());
  }

  recent(): number {
    return this.#reusing ? this.#time : this.exact();
  }

  reuseForNow(): void {
    if (this.#reusing) return;
    this.#reusing = true;
    void Promise.resolve().then(this.#stopReusing);
  }

  readonly #stopReusing = (): void => {
    this.#reusing = false;
  };
}
