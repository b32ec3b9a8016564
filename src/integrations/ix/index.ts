/**
 * Pipelines as Ix async iterables. It needs the optional peer `ix`.
 *
 * @packageDocumentation
 */
export { toIx } from './to-ix.js';
