/**
 * Limits that many processes share through Redis. They need Redis 6 or later, and a client of ioredis.
 *
 * @packageDocumentation
 */
export type { RedisLimitOptions } from './options.js';
export { RedisRateLimit } from './redis-rate-limit.js';
export { RedisSemaphore } from './redis-semaphore.js';
