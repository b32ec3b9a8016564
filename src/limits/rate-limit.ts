import { checkAmount, checkCount } from '../core/check.js';
import { Ring } from '../core/ring.js';
import { ClockGate } from './clock-gate.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';

/** A sliding window, kept exactly. Fixed windows and token buckets let double through at a seam. */
class RateGate extends ClockGate {
  readonly size = Infinity;
  /** When each recent start leaves the window, earliest first. */
  readonly #expiries = new Ring<number>();

  constructor(
    readonly count: number,
    override readonly period: number,
    name: string | undefined,
  ) {
    super('RateLimit', name);
  }

  override get capacity(): number {
    return this.count;
  }

  override get used(): number {
    const expiries = this.#expiries;
    const time = this.clock.now();
    while (expiries.length && (expiries.peek() as number) <= time) expiries.shift();
    return this.reserved + expiries.length;
  }

  protected get opensAt(): number | undefined {
    return this.#expiries.peek();
  }

  override started(): void {
    this.#expiries.push(this.clock.now() + this.period);
    this.review();
  }
}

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
  constructor(count: number, period: number, options: LimitOptions = {}) {
    checkCount('RateLimit', 'count', count, 1);
    checkAmount('RateLimit', 'period', period);
    super(new RateGate(count, period, nameOf('RateLimit', options)));
  }
}
