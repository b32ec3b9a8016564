/**
 * Files, streams and signals for pipelines that run on Node.
 *
 * @packageDocumentation
 */
export { explainOnExit } from './explain-on-exit.js';
export { fromLines, type FromLinesOptions } from './from-lines.js';
export { type Progress, showProgress, type ShowProgressOptions } from './show-progress.js';
export { shutdownSignals, type ShutdownSignals } from './shutdown-signals.js';
export { toWritable, type ToWritableOptions } from './to-writable.js';
