import { type MonoTypeOperatorFunction, Observable } from 'rxjs';
import { badArgument, checkCount, checkOptional } from '../core/check.js';
import { checkHoldOptions, HOLD_OPTIONS } from '../core/options.js';
import { type BufferBoundedOptions, CountingBuffer, ExaminingBuffer } from './buffer-stages.js';
import { checkWeightOptions } from './weight.js';

const POLICIES: readonly unknown[] = ['error', 'drop-oldest', 'drop-newest'];

/**
 * A buffered channel inside a pipe. It reads ahead of a slow consumer, pauses a paced source when
 * it is full, and applies `overflow` to an unpaced one.
 *
 * ```text
 * source, unpaced                                -a-b-c-d------|
 * demand                                         closed....open
 * bufferBounded(2, { overflow: 'drop-oldest' })  ----------(cd)|
 * ```
 *
 * @remarks
 * A weight is known only when its value has arrived, so the value that fills the buffer may take it
 * over `maxWeight`. `latestBy` replaces waiting values whether or not the buffer is full.
 *
 * - Order: kept. With `latestBy`, a value has the place of the one that it replaced.
 * - Holds: at most `capacity` values, and `maxWeight` plus one value. With 0 it only applies `overflow`.
 * - On error: emits what it holds, then the error. An overflow error does not wait.
 * - On cancel: what it holds goes to `onDiscard`.
 *
 * @example
 * ```ts
 * import { range } from 'rxjs';
 * import { bufferBounded, drain } from 'rx-sluice';
 *
 * const latest = range(1, 100).pipe(bufferBounded(1, { overflow: 'drop-oldest' }));
 * await drain(latest, async (n) => console.log(n));
 * // 1
 * // 100
 * ```
 *
 * @public
 */
export function bufferBounded<T>(
  capacity: number,
  options: BufferBoundedOptions<T> = {},
): MonoTypeOperatorFunction<T> {
  checkCount('bufferBounded', 'capacity', capacity, 0);
  checkHoldOptions('bufferBounded', options, [...HOLD_OPTIONS, 'overflow', 'maxWeight', 'weigh', 'latestBy']);
  const { overflow = 'error', maxWeight, latestBy } = options;
  if (!POLICIES.includes(overflow)) {
    const expected = "'error', 'drop-oldest' or 'drop-newest'";
    throw badArgument('bufferBounded', 'overflow', expected, overflow, typeof overflow === 'string');
  }
  checkWeightOptions('bufferBounded', options);
  checkOptional('bufferBounded', 'latestBy', latestBy, 'function');
  // With no capacity nothing waits, so there is nothing to weigh or to replace.
  const Buffer = capacity && (maxWeight || latestBy) ? ExaminingBuffer : CountingBuffer;
  return (source) =>
    new Observable((subscriber) => new Buffer(subscriber, capacity, options).connect(source));
}
