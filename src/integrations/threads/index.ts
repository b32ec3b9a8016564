/**
 * Tasks that run on worker threads. It needs the `piscina` package.
 *
 * @packageDocumentation
 */
export { inThreads, type InThreadsOptions, type ThreadTask } from './in-threads.js';
