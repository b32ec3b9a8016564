import type { Cluster, Redis } from 'ioredis';
import { checkCount } from '../../core/check.js';
import { Limit } from '../../limits/limit.js';
import { type WeighedLimit, weighedView } from '../../limits/weighed-limit.js';
import { type RedisLimitOptions, settingsOf } from './options.js';
import { RedisGate } from './redis-gate.js';

/**
 * Caps how much runs at once across all the processes that use one `key`.
 *
 * @remarks
 * A pause is shared too. `paused` says what Redis last told this process, and `tryAcquire` always
 * gives `undefined`. The client stays its owner's. While something waits, a duplicate of it listens
 * for releases.
 *
 * - Order: first in, first out among processes. A request goes ahead only if those before it still fit.
 * - Holds: keys in Redis, which expire when the limit is idle.
 * - On error: while Redis is away nothing starts, and after `maxOutage` the waiters fail.
 * - On cancel: a waiter gives up its place. A dead process's permits come back after `lease`.
 *
 * @example
 * ```ts
 * import { Redis } from 'ioredis';
 * import { collect, fromPull, mergeBounded } from 'rx-sluice';
 * import { RedisSemaphore } from 'rx-sluice/redis';
 *
 * const client = new Redis(process.env.REDIS_URL ?? '');
 * const reports = new RedisSemaphore(client, 'reports', 2);
 * console.log(await collect(fromPull([1, 2, 3]).pipe(mergeBounded(reports, async (n) => n)))); // [ 1, 2, 3 ]
 * await client.quit();
 * ```
 *
 * @public
 */
export class RedisSemaphore extends Limit {
  readonly #gate: RedisGate;

  /** `size` is a positive integer, and should be the same in every process. */
  constructor(client: Redis | Cluster, key: string, size: number, options: RedisLimitOptions = {}) {
    checkCount('RedisSemaphore', 'size', size, 1);
    const gate = new RedisGate(
      settingsOf('RedisSemaphore', { client, key, capacity: size, period: 0 }, options),
    );
    super(gate);
    this.#gate = gate;
  }

  /** A view of this semaphore for a stage, in which each value holds its weight. */
  weighed<T>(weigh: (value: T) => number): WeighedLimit<T> {
    return weighedView(this.#gate, weigh);
  }
}
