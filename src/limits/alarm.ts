import { LimitClock } from './limit-clock.js';

/** One timer on a limit's clock, which is moved only when its time changes. */
export class Alarm {
  readonly clock = new LimitClock();
  /** When it will ring, if it is set. */
  time: number | undefined = undefined;
  #cancel: (() => void) | undefined;

  /** A real timer can be a little early, so `ring` must read the clock. */
  constructor(readonly ring: () => void) {}

  set(time: number | undefined): void {
    if (time === this.time) return;
    this.#cancel?.();
    this.time = time;
    if (time === undefined) return;
    this.#cancel = this.clock.at(time, () => {
      this.time = undefined;
      this.ring();
    });
  }
}
