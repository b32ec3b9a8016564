import { Observable, type OperatorFunction } from 'rxjs';
import { badArgument, checkAmount, checkCount, checkOptional, checkType } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS } from '../core/options.js';
import { BatchStage, type BufferDrainOptions } from './batch-stage.js';

/**
 * Gathers values into batches and never loses the last one.
 *
 * ```text
 * source          -a-b-c-d-#
 * bufferDrain(3)  -----x---(y#)    x = [a, b, c], y = [d]
 * ```
 *
 * @remarks
 * A batch is due when it is full, `maxWait` after its first value, or when the source ends. It is
 * never empty. While demand is closed a due batch keeps filling, and then the source is paused.
 *
 * - Order: kept.
 * - Holds: at most `size` values from a paced source.
 * - On error: emits the open batch, then the error. An abort does not wait.
 * - On cancel: the values of the open batch go to `onDiscard`.
 *
 * @example
 * ```ts
 * import { bufferDrain, collect, fromPull } from 'rx-sluice';
 *
 * const batches = fromPull([1, 2, 3, 4, 5]).pipe(bufferDrain(2, { maxWait: 200 }));
 * console.log(await collect(batches)); // [ [ 1, 2 ], [ 3, 4 ], [ 5 ] ]
 * ```
 *
 * @public
 */
export function bufferDrain<T>(size: number, options: BufferDrainOptions<T> = {}): OperatorFunction<T, T[]> {
  const where = 'bufferDrain';
  checkCount(where, 'size', size, 1, true);
  checkHoldOptions(where, options, [...QUEUE_OPTIONS, 'maxWait', 'maxWeight', 'weigh']);
  const { maxWait, maxWeight, weigh } = options;
  if (maxWait !== undefined) checkAmount(where, 'maxWait', maxWait, true);
  checkOptional(where, 'weigh', weigh, 'function');
  if (maxWeight !== undefined) {
    const isNumber = typeof maxWeight === 'number';
    if (!isNumber || !(maxWeight > 0))
      throw badArgument(where, 'maxWeight', 'a number above 0', maxWeight, isNumber);
    checkType(where, 'weigh, which maxWeight needs,', weigh, 'function');
  }
  return (source) =>
    new Observable((subscriber) => new BatchStage(subscriber, size, options).connect(source));
}
