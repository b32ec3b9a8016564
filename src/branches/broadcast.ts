import type { Observable } from 'rxjs';
import { checkCount, checkObservable } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { branchesOf } from './branch.js';
import type { Branches } from './branches.js';
import { Splitter, Route } from './splitter.js';

/**
 * The options of {@link broadcast}. `maxQueued` and `onDiscard` apply to each branch's copy of a value.
 *
 * @public
 */
export interface BroadcastOptions<T> extends QueueOptions<T> {
  /** How many values may wait for a branch without holding the others back. The default is 0. */
  readonly capacity?: number | undefined;
}

/**
 * Splits a source into `n` branches that each get every value, at the pace of the slowest.
 *
 * ```text
 * source  -a-b-----c-|
 * fast    -a-b-----c-|
 * slow    -a-------b----(c|)
 * ```
 *
 * @remarks
 * Each branch can be subscribed once. The first subscribes to the source, which is released when
 * all have left. A branch that is not yet subscribed misses nothing, and so holds the source back:
 * read the branches at once, not one after another.
 *
 * - Order: kept.
 * - Holds: at most `capacity + 1` values from a paced source. An unpaced one is queued, up to
 *   `maxQueued`.
 * - On error: every branch gets it after its values. An abort does not wait.
 * - On cancel: a branch that leaves stops holding the others back, and what waited for it goes to
 *   `onDiscard`. The sink of the last to leave waits for the source's cleanup.
 *
 * @example
 * ```ts
 * import { count } from 'rxjs';
 * import { broadcast, collect, fromPull } from 'rx-sluice';
 *
 * const [rows, tally] = broadcast(fromPull(['a', 'b']), 2);
 * console.log(await Promise.all([collect(rows), collect(tally.pipe(count()))])); // [ [ 'a', 'b' ], [ 2 ] ]
 * ```
 *
 * @public
 */
export function broadcast<T, N extends number = number>(
  source: Observable<T>,
  n: N,
  options: BroadcastOptions<NoInfer<T>> = {},
): Branches<T, N> {
  const kind = 'broadcast';
  checkObservable(kind, 'source', source);
  checkCount(kind, 'n', n, 1);
  checkHoldOptions(kind, options, [...QUEUE_OPTIONS, 'capacity']);
  const { capacity = 0 } = options;
  checkCount(kind, 'capacity', capacity, 0, true);
  const routes = Array.from({ length: n }, () => new Route<T>());
  return branchesOf(new Splitter(kind, source, routes, capacity, options)) as Branches<T, N>;
}
