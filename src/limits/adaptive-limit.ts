import { checkCount, checkOptional } from '../core/check.js';
import { AdaptiveGate } from './adaptive/gate.js';
import { Limit, type LimitOptions, nameOf } from './limit.js';

const DEFAULT_MAX = 1000;

/**
 * The options of {@link AdaptiveLimit}.
 *
 * @public
 */
export interface AdaptiveLimitOptions extends LimitOptions {
  /** The smallest size. The default is 1. */
  readonly min?: number | undefined;
  /** The largest size. The default is 1,000, or `min` if that is more. */
  readonly max?: number | undefined;
  /**
   * Whether a task's error means that the service has too much to do, as a 429 or a timeout does.
   * Other errors are ignored. If it throws, the answer is taken as yes. By default every error
   * counts, except for a steady trickle that goes on when the size is lowered.
   */
  readonly isOverload?: ((error: unknown) => boolean) | undefined;
}

/**
 * Finds how many tasks to run at once from their latency and their overload errors.
 *
 * @remarks
 * It starts small and doubles until tasks slow down or are refused. Then it holds their mean latency
 * at about 1.45 times the unloaded one, which it measures again now and then at a lower size. It
 * grows only while the input fills it. Give each service its own, under `perKey` if need be.
 *
 * - Order: first in, first out.
 * - Holds: running statistics, and no timer. `perKey` forgets it after a minute of idleness.
 * - On error: each overload takes one slot away. The task still fails, so pair it with `retry`.
 * - On cancel: an aborted task teaches it nothing, and a waiter that leaves has taken nothing.
 *
 * @example
 * ```ts
 * import { setTimeout as sleep } from 'node:timers/promises';
 * import { range } from 'rxjs';
 * import { AdaptiveLimit, drain, mergeBounded } from 'rx-sluice';
 *
 * let running = 0;
 * async function call() {
 *   if (running === 8) throw new Error('busy'); // stands for a service whose capacity is unknown
 *   running++;
 *   await sleep(5);
 *   running--;
 * }
 *
 * const limit = new AdaptiveLimit({ isOverload: (error) => String(error).includes('busy') });
 * await drain(range(400).pipe(mergeBounded(limit, call, { retry: () => 5 })));
 * console.log(limit.size < 20); // true
 * ```
 *
 * @public
 */
export class AdaptiveLimit extends Limit {
  readonly #gate: AdaptiveGate;

  constructor(options: AdaptiveLimitOptions = {}) {
    const where = 'AdaptiveLimit';
    const name = nameOf(where, options, 'min', 'max', 'isOverload');
    const { min = 1, isOverload } = options;
    checkCount(where, 'min', min, 1);
    const { max = Math.max(min, DEFAULT_MAX) } = options;
    checkCount(where, 'max', max, min, true);
    checkOptional(where, 'isOverload', isOverload, 'function');
    const gate = new AdaptiveGate(min, max, isOverload, name);
    super(gate);
    this.#gate = gate;
  }

  /** How many tasks it lets run at once right now. */
  get size(): number {
    return this.#gate.size;
  }
}
