import type { Cluster, Redis } from 'ioredis';
import { badArgument, checkCount, checkPositive, checkType } from '../../core/check.js';
import { type LimitOptions, nameOf } from '../../limits/limit.js';

/**
 * The options of {@link RedisSemaphore} and {@link RedisRateLimit}. The default `name` is the key.
 *
 * @public
 */
export interface RedisLimitOptions extends LimitOptions {
  /**
   * The milliseconds after which the permits of a dead process, and its places in the queue, come
   * free. A live one renews them ten times in each. The default is 10,000, and the least is 100.
   */
  readonly lease?: number | undefined;
  /**
   * How long Redis may go without answering before the waiters fail. The default is 5,000 ms if it
   * has never answered, and 60,000 ms after that.
   */
  readonly maxOutage?: number | undefined;
}

export type Client = Redis | Cluster;

/** A limit's arguments, checked. */
export interface Settings {
  readonly kind: string;
  readonly name: string;
  readonly client: Client;
  readonly key: string;
  readonly capacity: number;
  /** 0 for a semaphore. */
  readonly period: number;
  readonly lease: number;
  readonly maxOutage: number | undefined;
}

export function settingsOf(
  kind: string,
  given: Pick<Settings, 'client' | 'key' | 'capacity' | 'period'>,
  options: RedisLimitOptions,
): Settings {
  const { client, key } = given;
  if (typeof (client as Partial<Client> | null | undefined)?.defineCommand !== 'function')
    // Not shown, as it may be a URL with a password.
    throw new TypeError(`${kind}: client must be an instance of ioredis's Redis or Cluster.`);
  checkType(kind, 'key', key, 'string');
  if (!key || /\p{Surrogate}/u.test(key))
    throw badArgument(kind, 'key', 'well-formed and not empty', key, true);
  const name = nameOf(kind, options, 'lease', 'maxOutage') ?? key;
  const { lease = 10_000, maxOutage } = options;
  checkCount(kind, 'lease', lease, 100);
  checkPositive(kind, 'maxOutage', maxOutage);
  return { ...given, kind, name, lease, maxOutage };
}
