import type { Observable } from 'rxjs';
import { checkSink, type SinkOptions } from './sink.js';
import { SinkIterator } from './sink-iterator.js';

/**
 * Turns the reads of a `for await` loop into demand.
 *
 * @remarks
 * Each loop is one subscription, made at its first read.
 *
 * - Order: kept.
 * - Holds: nothing from a paced source.
 * - On error: the read after the last value rejects.
 * - On cancel: leaving the loop aborts the pipeline, and waits for its cleanup or for `grace`.
 *
 * @example
 * ```ts
 * import { fromPull, mergeBounded, toAsyncIterable } from 'rx-sluice';
 *
 * const squares = fromPull([1, 2, 3]).pipe(mergeBounded(2, async (n) => n * n));
 * for await (const square of toAsyncIterable(squares)) {
 *   if (square > 1) break;
 *   console.log(square); // 1
 * }
 * ```
 *
 * @public
 */
export function toAsyncIterable<T>(
  source: Observable<T>,
  options: SinkOptions<NoInfer<T>> = {},
): AsyncIterable<T> {
  checkSink('toAsyncIterable', source, options);
  return { [Symbol.asyncIterator]: () => new SinkIterator('toAsyncIterable', source, options) };
}
