import { checkCount } from '../core/check.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';
import { SemaphoreGate } from './semaphore-gate.js';
import { type WeighedLimit, weighedView } from './weighed-limit.js';

/**
 * Caps how much runs at once, across any number of stages, pipelines and plain async functions.
 *
 * @remarks
 * - Order: strictly first in, first out. A light request never overtakes a heavy one.
 * - On error: a stage's or `run`'s permit goes back when the task has really settled.
 * - On cancel: a waiter that leaves has taken nothing.
 *
 * @example
 * ```ts
 * import { collect, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
 *
 * const connections = new Semaphore(2, { name: 'database' });
 * const rows = fromPull([1, 2, 3]).pipe(
 *   mergeBounded(connections, async (id) => `row ${id}`),
 *   mergeBounded(connections, async (row) => `saved ${row}`),
 * );
 * console.log((await collect(rows)).length, connections.available); // 3 2
 * ```
 *
 * @public
 */
export class Semaphore extends Limit {
  readonly #gate: SemaphoreGate;

  /** `size` is a positive integer or `Infinity`. */
  constructor(size: number, options: LimitOptions = {}) {
    checkCount('Semaphore', 'size', size, 1, true);
    const gate = new SemaphoreGate(size, nameOf('Semaphore', options));
    super(gate);
    this.#gate = gate;
  }

  /** How much of the size is not held. It is never negative, even after a shrink. */
  get available(): number {
    return Math.max(0, this.#gate.size - this.#gate.used);
  }

  /** How many requests wait. A stage asks for one permit at a time for each of its keys. */
  get waiting(): number {
    return this.#gate.waiting;
  }

  /**
   * A view of this semaphore for a stage, in which each value holds its weight, such as bytes.
   * It does not cap the number of tasks, so give the stage a number too if weights can be tiny.
   *
   * @remarks
   * - Order: first in, first out, so a heavy value is not starved.
   * - On error: a weight above the size, or one that is not an integer of at least 0, fails its
   *   value with a `RangeError`, and is not retried.
   *
   * @example
   * ```ts
   * import { collect, fromPull, mergeBounded, Semaphore } from 'rx-sluice';
   *
   * const megabytes = new Semaphore(100);
   * const left = fromPull([{ size: 70 }, { size: 60 }]).pipe(
   *   mergeBounded([8, megabytes.weighed((file) => file.size)], async () => megabytes.available),
   * );
   * console.log(await collect(left)); // [ 30, 40 ]
   * ```
   */
  weighed<T>(weigh: (value: T) => number): WeighedLimit<T> {
    return weighedView(this.#gate, weigh);
  }

  /**
   * Changes the size. Growth serves waiters at once. A shrink takes back no permit, and rejects
   * each waiter whose weight is now above the size with a `RangeError`.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const workers = new Semaphore(2);
   * workers.resize(8);
   * console.log(workers.available); // 8
   * ```
   */
  resize(size: number): void {
    checkCount('Semaphore.resize', 'size', size, 1, true);
    this.#gate.resize(size);
  }
}
