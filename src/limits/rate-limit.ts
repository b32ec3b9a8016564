import { checkAmount, checkCount } from '../core/check.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';
import { RateGate } from './rate-gate.js';
import { type WeighedLimit, weighedView } from './weighed-limit.js';

/**
 * Lets at most `count` tasks start in any window of `period` milliseconds, however long they run.
 *
 * ```text
 * values               (abcde)
 * RateLimit(2, 6 ms)   (ab)--(cd)--e
 * ```
 *
 * @remarks
 * It does not cap how many run at once. For both, give a stage `[8, new RateLimit(100, 1000)]`.
 *
 * - Order: first in, first out. Nothing is dropped.
 * - Holds: the times of at most `count` recent starts, and a timer only while someone waits.
 * - On error: a task that fails has still used its start.
 * - On cancel: a waiter that leaves uses no allowance.
 *
 * @example
 * ```ts
 * import { collect, fromPull, mergeBounded, RateLimit } from 'rx-sluice';
 *
 * const began = performance.now();
 * const rate = new RateLimit(2, 100);
 * const starts = await collect(fromPull('abcde').pipe(mergeBounded(rate, async () => performance.now())));
 * console.log(Math.max(...starts) - began >= 200); // true
 * ```
 *
 * @public
 */
export class RateLimit extends Limit {
  readonly #gate: RateGate;

  constructor(count: number, period: number, options: LimitOptions = {}) {
    checkCount('RateLimit', 'count', count, 1);
    checkAmount('RateLimit', 'period', period);
    const gate = new RateGate(count, period, nameOf('RateLimit', options));
    super(gate);
    this.#gate = gate;
  }

  /**
   * A view of this rate for a stage, in which each value costs its weight, such as tokens or bytes.
   *
   * @remarks
   * - Order: first in, first out, so a heavy value is not starved.
   * - On error: a weight above `count`, or one that is not an integer of at least 0, fails its value
   *   with a `RangeError`, and is not retried.
   *
   * @example
   * ```ts
   * import { collect, fromPull, mergeBounded, RateLimit } from 'rx-sluice';
   *
   * const letters = new RateLimit(5, 50);
   * const sent = fromPull(['abc', 'defgh', 'too long']).pipe(
   *   mergeBounded([4, letters.weighed((text) => text.length)], async (text) => text, { settle: true }),
   * );
   * console.log((await collect(sent)).filter(({ ok }) => ok).length); // 2
   * ```
   */
  weighed<T>(weigh: (value: T) => number): WeighedLimit<T> {
    return weighedView(this.#gate, weigh);
  }

  /**
   * Changes the rate at once. The starts in the present window count against the new rate, and each
   * waiter whose weight is now above `count` fails with a `RangeError`.
   *
   * @example
   * ```ts
   * import { RateLimit } from 'rx-sluice';
   *
   * const rate = new RateLimit(10, 60_000);
   * await rate.run(() => 'sent');
   * rate.resize(1);
   * console.log(rate.tryAcquire()); // undefined
   * ```
   */
  resize(count: number, period: number = this.#gate.period): void {
    checkCount('RateLimit.resize', 'count', count, 1);
    checkAmount('RateLimit.resize', 'period', period);
    this.#gate.resize(count, period);
  }
}
