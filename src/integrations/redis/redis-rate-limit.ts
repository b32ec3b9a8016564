import type { Cluster, Redis } from 'ioredis';
import { checkCount } from '../../core/check.js';
import { Limit } from '../../limits/limit.js';
import { type WeighedLimit, weighedView } from '../../limits/weighed-limit.js';
import { type RedisLimitOptions, settingsOf } from './options.js';
import { RedisGate } from './redis-gate.js';

/**
 * Lets at most `count` tasks start in any window of `period` milliseconds on Redis's clock, across
 * all the processes that use one `key`.
 *
 * @remarks
 * A pause is shared too. `paused` says what Redis last told this process, and `tryAcquire` always
 * gives `undefined`. The client stays its owner's.
 *
 * - Order: first in, first out among processes. A request goes ahead only if those before it still fit.
 * - Holds: an entry in Redis for each start in the window. The keys expire when the limit is idle.
 * - On error: while Redis is away nothing starts, and after `maxOutage` the waiters fail.
 * - On cancel: a waiter gives up its place, and a turn that was not used goes back.
 *
 * @example
 * ```ts
 * import { Redis } from 'ioredis';
 * import { collect, fromPull, mergeBounded } from 'rx-sluice';
 * import { RedisRateLimit } from 'rx-sluice/redis';
 *
 * const client = new Redis(process.env.REDIS_URL ?? '');
 * const quota = new RedisRateLimit(client, 'search-api', 2, 100);
 * const starts = await collect(fromPull('abc').pipe(mergeBounded([8, quota], async () => performance.now())));
 * console.log(Math.max(...starts) - Math.min(...starts) >= 100); // true
 * await client.quit();
 * ```
 *
 * @public
 */
export class RedisRateLimit extends Limit {
  readonly #gate: RedisGate;

  /** `count` and `period` are positive integers, and should be the same in every process. */
  constructor(
    client: Redis | Cluster,
    key: string,
    count: number,
    period: number,
    options: RedisLimitOptions = {},
  ) {
    checkCount('RedisRateLimit', 'count', count, 1);
    checkCount('RedisRateLimit', 'period', period, 1);
    const gate = new RedisGate(
      settingsOf('RedisRateLimit', { client, key, capacity: count, period }, options),
    );
    super(gate);
    this.#gate = gate;
  }

  /** A view of this rate for a stage, in which each value costs its weight. */
  weighed<T>(weigh: (value: T) => number): WeighedLimit<T> {
    return weighedView(this.#gate, weigh);
  }
}
