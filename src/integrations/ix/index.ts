/**
 * Pipelines as Ix async iterables. It needs the optional peer `ix`, version 6 or later.
 *
 * @packageDocumentation
 */
export { toIx } from './to-ix.js';
