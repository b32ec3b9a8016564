import { startTimer, timerTime } from '../core/clock.js';
import { label, type Named } from '../core/errors.js';

/** The time that one attempt has. It runs only while the task is not paused. */
export class Deadline {
  #left: number;
  #since = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(
    ms: number,
    readonly onDue: () => void,
  ) {
    this.#left = ms;
    this.run();
  }

  run(): void {
    if (this.#cancelTimer) return;
    this.#since = timerTime();
    this.#cancelTimer = startTimer(Math.max(0, this.#left), this.onDue);
  }

  stop(): void {
    if (!this.#cancelTimer) return;
    this.#cancelTimer();
    this.#cancelTimer = undefined;
    this.#left -= timerTime() - this.#since;
  }
}

/** Named as the platform's own timeouts are, so that one test finds both. */
export function timeoutError(stage: Named, ms: number): Error {
  const error = new Error(`${label(stage)}: a task took longer than its timeout of ${ms} ms.`);
  error.name = 'TimeoutError';
  return error;
}
