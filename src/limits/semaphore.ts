import { checkCount, checkOptions, checkSignal, checkType } from '../core/check.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';
import type { Permit } from './permit.js';
import { SemaphoreGate } from './semaphore-gate.js';

/**
 * The options of a wait for a {@link Semaphore}.
 *
 * @public
 */
export interface AcquireOptions {
  /** How much of the semaphore's size to take: an integer of at least 0. The default is 1. */
  readonly weight?: number | undefined;
  /** Ends the wait, which rejects with the signal's reason. It does not take back a permit. */
  readonly signal?: AbortSignal | undefined;
}

function weightOf(where: string, options: AcquireOptions): number {
  checkOptions(where, options, ['weight', 'signal']);
  const { weight = 1, signal } = options;
  checkCount(where, 'weight', weight, 0);
  checkSignal(where, 'signal', signal);
  return weight;
}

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
   * Waits for a permit, which the caller must release.
   *
   * @remarks
   * - On error: rejects with a `RangeError` as soon as the weight is above the size.
   * - On cancel: an aborted wait took nothing. One that is abandoned without its signal, as in
   *   `Promise.race`, still gets a permit that nobody releases.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const megabytes = new Semaphore(100);
   * const permit = await megabytes.acquire({ weight: 30 });
   * console.log(megabytes.available); // 70
   * permit.release();
   * ```
   */
  acquire(options?: AcquireOptions): Promise<Permit> {
    if (options === undefined) return this.#gate.take(1, undefined);
    return this.#gate.take(weightOf('Semaphore.acquire', options), options.signal);
  }

  /**
   * A permit, or `undefined` if that would mean waiting or overtaking a waiter.
   * A weight above the size throws a `RangeError`.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const lock = new Semaphore(1);
   * console.log(!!lock.tryAcquire(), !!lock.tryAcquire()); // true false
   * ```
   */
  tryAcquire(options: Pick<AcquireOptions, 'weight'> = {}): Permit | undefined {
    const weight = weightOf('Semaphore.tryAcquire', options);
    if (weight > this.#gate.size) throw this.#gate.tooHeavy(weight);
    return this.#gate.tryTake(weight);
  }

  /**
   * Calls `fn` with a permit held, never synchronously, and settles as it does.
   *
   * @remarks
   * - On error: the permit goes back, and the error is passed on.
   * - On cancel: if the signal aborts first, `fn` is never called. Once called, it is awaited.
   *
   * @example
   * ```ts
   * import { Semaphore } from 'rx-sluice';
   *
   * const lock = new Semaphore(1);
   * console.log(await Promise.all([lock.run(() => 'a'), lock.run(async () => 'b')])); // [ 'a', 'b' ]
   * ```
   */
  run<R>(fn: () => R | PromiseLike<R>, options: AcquireOptions = {}): Promise<R> {
    checkType('Semaphore.run', 'fn', fn, 'function');
    const weight = weightOf('Semaphore.run', options);
    const { signal } = options;
    return this.#gate.take(weight, signal).then(async (permit) => {
      try {
        if (signal?.aborted) throw signal.reason;
        return await fn();
      } finally {
        permit.release();
      }
    });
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
