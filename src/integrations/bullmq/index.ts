/**
 * Pipelines that span machines, on BullMQ and Redis.
 *
 * @packageDocumentation
 */
export { fromQueue, type FromQueueOptions } from './from-queue.js';
export type { Delivery } from './lease.js';
export type { AddOptions, OutageOptions } from './options.js';
export { toQueue, type ToQueueOptions } from './to-queue.js';
export { viaQueue, type ViaQueueOptions } from './via-queue.js';
