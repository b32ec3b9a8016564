/**
 * Files, streams and signals for pipelines that run on Node.
 *
 * @packageDocumentation
 */
export { shutdownSignals, type ShutdownSignals } from './shutdown-signals.js';
export { toWritable, type ToWritableOptions } from './to-writable.js';
