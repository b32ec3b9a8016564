import type { Observable } from 'rxjs';
import { badArgument, checkCount, checkObservable, checkOptional } from '../core/check.js';
import { label } from '../core/errors.js';
import { checkHoldOptions, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { branchesOf } from './branch.js';
import type { Branches } from './branches.js';
import { Splitter, Route } from './splitter.js';

/**
 * The options of {@link fanOut}.
 *
 * @public
 */
export interface FanOutOptions<T> extends QueueOptions<T> {
  /**
   * Routes by key, so that equal keys always meet the same branch. An integer `number` goes to the
   * branch of that index, modulo `n`; `false` and `true` count as 0 and 1; other keys are hashed.
   */
  readonly by?: ((value: T) => string | number | bigint | boolean | null | undefined) | undefined;
}

/** 32-bit FNV-1a. Its low bits mix poorly, so the high ones are folded in. */
function hash(text: string): number {
  let sum = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) sum = Math.imul(sum ^ text.charCodeAt(i), 0x01000193);
  return (sum ^ (sum >>> 16)) >>> 0;
}

/** Computed rather than remembered, so that any number of keys takes no memory. */
function indexFor(where: string, key: unknown, n: number): number {
  if (Object(key) === key || typeof key === 'symbol') {
    throw badArgument(where, 'the result of by', 'a string, number, bigint or boolean', key);
  }
  const code = typeof key === 'boolean' || Number.isInteger(key) ? Number(key) : hash(String(key));
  return ((code % n) + n) % n;
}

/**
 * Splits a source into `n` branches. Each value goes to one: whichever has demand, in turns, or
 * the one for its key.
 *
 * ```text
 * source  -a-b-c-d-|
 * first   -a---c---|
 * second  ---b---d-|
 * ```
 *
 * @remarks
 * Each branch can be subscribed once. The first subscribes to the source, which is released when
 * all have left. With `by`, a value waits for its branch, subscribed or not, and holds the source
 * back meanwhile: read the branches at once, not one after another.
 *
 * - Order: kept within a branch.
 * - Holds: at most one value from a paced source. An unpaced one is queued, up to `maxQueued`.
 * - On error: every branch gets it, after the values meant for that branch. An abort does not wait.
 * - On cancel: a branch that leaves stops holding the others back, and the values for its keys go
 *   to `onDiscard`. The sink of the last to leave waits for the source's cleanup.
 *
 * @example
 * ```ts
 * import { collect, fanOut, fromPull } from 'rx-sluice';
 *
 * const [even, odd] = fanOut(fromPull([1, 2, 3, 4]), 2, { by: (n) => n % 2 });
 * console.log(await Promise.all([collect(even), collect(odd)])); // [ [ 2, 4 ], [ 1, 3 ] ]
 * ```
 *
 * @public
 */
export function fanOut<T, N extends number = number>(
  source: Observable<T>,
  n: N,
  options: FanOutOptions<NoInfer<T>> = {},
): Branches<T, N> {
  const kind = 'fanOut';
  checkObservable(kind, 'source', source);
  checkCount(kind, 'n', n, 1);
  checkHoldOptions(kind, options, [...QUEUE_OPTIONS, 'by']);
  const { by, name } = options;
  checkOptional(kind, 'by', by, 'function');
  const where = label({ kind, name });
  const shared = new Route<T>();
  const routes = Array.from({ length: n }, () => (by ? new Route<T>() : shared));
  const pick = by && ((value: T) => routes[indexFor(where, by(value), n)] as Route<T>);
  return branchesOf(new Splitter(kind, source, routes, 0, options, pick)) as Branches<T, N>;
}
