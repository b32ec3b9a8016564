export { AdaptiveLimit, type AdaptiveLimitOptions } from './adaptive-limit.js';
export type { Limit, LimitOptions, Limits } from './limit.js';
export type { Permit } from './permit.js';
export { RateLimit } from './rate-limit.js';
export { type AcquireOptions, Semaphore } from './semaphore.js';
export { Waves } from './waves.js';
