/**
 * Real backpressure and Go's concurrency patterns for RxJS.
 *
 * @packageDocumentation
 */
export * from './branches/index.js';
export * from './channels/index.js';
export { BufferOverflowError } from './core/errors.js';
export type { DiscardReason, HoldOptions, QueueOptions } from './core/options.js';
export * from './limits/index.js';
export * from './monitor/index.js';
export { abortOn } from './operators/abort-on.js';
export { bufferBounded } from './operators/buffer-bounded.js';
export { bufferDrain } from './operators/buffer-drain.js';
export { expandBounded, type ExpandOptions } from './operators/expand-bounded.js';
export { keepPace } from './operators/keep-pace.js';
export { mergeBounded, type MergeOptions } from './operators/merge-bounded.js';
export { unpaced } from './operators/unpaced.js';
export { withPermit } from './operators/with-permit.js';
export { collect } from './sinks/collect.js';
export { drain } from './sinks/drain.js';
export type { SinkOptions } from './sinks/sink.js';
export { toAsyncIterable } from './sinks/to-async-iterable.js';
export { toChannel } from './sinks/to-channel.js';
export { toReadableStream } from './sinks/to-readable-stream.js';
export * from './sources/index.js';
export type { BufferDrainOptions } from './operators/batch-stage.js';
export type { BufferBoundedOptions } from './operators/buffer-stages.js';
export type { PerKey, TaskOptions } from './tasks/options.js';
export type { StoredFrontier } from './tasks/stored-frontier.js';
export type { ExpandContext, Settled, Task, TaskContext } from './tasks/task.js';
export { TaskGroup, type TaskGroupOptions } from './tasks/task-group.js';
