import { Observable, type ObservableInput, type ObservedValueOf } from 'rxjs';
import { checkOptional } from '../core/check.js';
import { QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { FairMerge } from './fair-merge.js';
import { sourcesOf } from './junction.js';
import { SortedMerge } from './sorted-merge.js';

/**
 * The options of {@link fanIn}.
 *
 * @public
 */
export interface FanInOptions<T> extends QueueOptions<T> {
  /**
   * Merges sorted inputs into one sorted stream. As for an array's `sort`, the result is negative if
   * `a` comes first, and 0 for a tie, which goes to the earlier input. An input that is not sorted
   * loses no value, but makes the output unsorted.
   */
  readonly compare?: ((a: T, b: T) => number) | undefined;
}

/**
 * Merges inputs in fair turns, so that a fast or endless one starves no other. It completes when
 * all have.
 *
 * ```text
 * fanIn([[a, b, c], [x, y]])  (axbyc|)
 * ```
 *
 * @remarks
 * The inputs are channels, Observables, or anything else that RxJS's `from` takes. One that has no
 * value ready loses its turn and delays nobody.
 *
 * - Order: kept within an input.
 * - Holds: nothing from a channel, and at most one value from each other paced input. Unpaced ones
 *   are queued, up to `maxQueued` in all.
 * - On error: leaves the other inputs, emits what is queued, then the error. An abort does not wait.
 * - On cancel: leaves every input. What is held goes to `onDiscard`.
 *
 * With `compare` it waits for a value from every input, holds one of each, and emits the least. After
 * an input fails, it goes on up to that input's last value, and discards what the others hold.
 *
 * @example
 * ```ts
 * import { collect, fanIn } from 'rx-sluice';
 *
 * console.log(await collect(fanIn([['a', 'b', 'c'], [1, 2]]))); // [ 'a', 1, 'b', 2, 'c' ]
 *
 * const sorted = fanIn([[1, 4, 5], [2, 3]], { compare: (a, b) => a - b });
 * console.log(await collect(sorted)); // [ 1, 2, 3, 4, 5 ]
 * ```
 *
 * @public
 */
export function fanIn<I extends ObservableInput<unknown>>(
  inputs: Iterable<I>,
  options: FanInOptions<ObservedValueOf<I>> = {},
): Observable<ObservedValueOf<I>> {
  const sources = sourcesOf('fanIn', inputs, options, [...QUEUE_OPTIONS, 'compare']);
  const { compare } = options;
  checkOptional('fanIn', 'compare', compare, 'function');
  return new Observable((subscriber) => {
    if (compare) new SortedMerge(subscriber, sources, compare, options).connect();
    else new FairMerge(subscriber, sources, options).connect();
  });
}
