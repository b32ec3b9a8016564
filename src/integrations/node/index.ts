/**
 * Files, streams and signals for pipelines that run on Node.
 *
 * @packageDocumentation
 */
export * from './diagnostics.js';
export { fromLines, type FromLinesOptions } from './from-lines.js';
export { shutdownSignals, type ShutdownSignals } from './shutdown-signals.js';
export { toWritable, type ToWritableOptions } from './to-writable.js';
