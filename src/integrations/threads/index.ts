/**
 * Tasks that run on worker threads. It needs the `piscina` package, version 5 or later.
 *
 * @packageDocumentation
 */
export { inThreads, type InThreadsOptions, type ThreadTask } from './in-threads.js';
