export { AdaptiveLimit, type AdaptiveLimitOptions } from './adaptive-limit.js';
export { CustomLimit } from './custom-limit.js';
export type { AcquireOptions, Limit, LimitOptions, Limits, StageLimits } from './limit.js';
export type { Permit } from './permit.js';
export { RateLimit } from './rate-limit.js';
export { Semaphore } from './semaphore.js';
export { Waves } from './waves.js';
export type { WeighedLimit } from './weighed-limit.js';
