import { noop } from './abort.js';

const DEEPEST_NESTING = 100;
const PROBE_EVERY = 256;
/** As arguments, this many take 128 kB of stack: enough for the calls until the next probe. */
const RESERVE = 16_384;

let nesting = 0;
let calls = 0;

function hasReserve(): boolean {
  try {
    Reflect.apply(noop, undefined, new Array(RESERVE));
    return true;
  } catch {
    return false;
  }
}

/**
 * Calls `announceEnd` unless the stack is running out, and tells whether it did.
 *
 * Stock operators answer an ending by subscribing again, and do it recursively. `concatMap` does
 * so inside the call, which can be counted. `repeat` and `retry` do so after it has returned,
 * which only a look at the stack can show.
 */
export function ifStackAllows(announceEnd: () => void): boolean {
  if (nesting >= DEEPEST_NESTING || (++calls % PROBE_EVERY === 0 && !hasReserve())) return false;
  nesting++;
  try {
    announceEnd();
  } finally {
    nesting--;
  }
  return true;
}
