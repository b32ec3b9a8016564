import { Observable, type ObservableInput, type ObservedValueOf } from 'rxjs';
import { badArgument } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { ANY_INPUT, kindOf } from './cursor.js';
import { fromPull } from './from-pull.js';
import { FairMerge } from './fair-merge.js';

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
 * @example
 * ```ts
 * import { collect, fanIn } from 'rx-sluice';
 *
 * console.log(await collect(fanIn([['a', 'b', 'c'], [1, 2]]))); // [ 'a', 1, 'b', 2, 'c' ]
 * ```
 *
 * @public
 */
export function fanIn<I extends ObservableInput<unknown>>(
  inputs: Iterable<I>,
  options: QueueOptions<ObservedValueOf<I>> = {},
): Observable<ObservedValueOf<I>> {
  type T = ObservedValueOf<I>;
  if (typeof inputs !== 'object' || !inputs?.[Symbol.iterator]) {
    throw badArgument('fanIn', 'inputs', 'an array or other iterable', inputs);
  }
  checkHoldOptions('fanIn', options, QUEUE_OPTIONS);
  const sources = Array.from(inputs, (input, index) => {
    if (!kindOf(input)) throw badArgument('fanIn', `inputs[${index}]`, ANY_INPUT, input);
    return fromPull(input as ObservableInput<T>, { onDiscard: options.onDiscard });
  });
  return new Observable((subscriber) => new FairMerge(subscriber, sources, options).connect());
}
