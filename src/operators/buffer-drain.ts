import { Observable, type OperatorFunction } from 'rxjs';
import { checkAmount, checkCount, checkOptional, checkType } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS } from '../core/options.js';
import { BatchStage, type BufferDrainOptions } from './batch-stage.js';
import { checkWeightOptions } from './weight.js';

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
 * With `by` each key has its own batch, with its own `maxWait` and `maxWeight`. The source is paused
 * when a value finds its key's batch full, or brings a key beyond `maxKeys`.
 *
 * - Order: kept, or with `by` kept within a key.
 * - Holds: at most `size` values from a paced source, or with `by`, `size * maxKeys + 1`.
 * - On error: emits the open batches, then the error. An abort does not wait.
 * - On cancel: the values of the open batches go to `onDiscard`.
 *
 * @example
 * ```ts
 * import { bufferDrain, collect, fromPull } from 'rx-sluice';
 *
 * const batches = fromPull([1, 2, 3, 4, 5]).pipe(bufferDrain(2, { maxWait: 200 }));
 * console.log(await collect(batches)); // [ [ 1, 2 ], [ 3, 4 ], [ 5 ] ]
 *
 * const byParity = fromPull([1, 2, 3, 4, 5]).pipe(bufferDrain(2, { by: (n) => n % 2 }));
 * console.log(await collect(byParity)); // [ [ 1, 3 ], [ 2, 4 ], [ 5 ] ]
 * ```
 *
 * @public
 */
export function bufferDrain<T>(size: number, options: BufferDrainOptions<T> = {}): OperatorFunction<T, T[]> {
  const where = 'bufferDrain';
  checkCount(where, 'size', size, 1, true);
  checkHoldOptions(where, options, [...QUEUE_OPTIONS, 'maxWait', 'maxWeight', 'weigh', 'by', 'maxKeys']);
  const { maxWait, by, maxKeys } = options;
  if (maxWait !== undefined) checkAmount(where, 'maxWait', maxWait, true);
  checkWeightOptions(where, options);
  checkOptional(where, 'by', by, 'function');
  if (maxKeys !== undefined) {
    checkCount(where, 'maxKeys', maxKeys, 1, true);
    checkType(where, 'by, which maxKeys needs,', by, 'function');
  }
  return (source) =>
    new Observable((subscriber) => new BatchStage(subscriber, size, options).connect(source));
}
