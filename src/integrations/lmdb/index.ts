/**
 * A frontier on disk for `expandBounded`. It needs the `lmdb` package.
 *
 * @packageDocumentation
 */
export { openFrontier } from './open-frontier.js';
