import type { Observable } from 'rxjs';
import { runSink } from './drain.js';
import { checkSink, Sink, type SinkOptions } from './sink.js';

/**
 * Runs a pipeline to its end, and resolves with all of its values.
 *
 * @remarks
 * - Order: kept.
 * - Holds: every value. Use {@link drain} for a stream that may not fit in memory.
 * - On error: rejects with it, and the values collected so far are lost.
 * - On cancel: as {@link drain}.
 *
 * @example
 * ```ts
 * import { collect, fromPull } from 'rx-sluice';
 *
 * console.log(await collect(fromPull(new Set([1, 2, 3])))); // [ 1, 2, 3 ]
 * ```
 *
 * @public
 */
export function collect<T>(source: Observable<T>, options: SinkOptions<NoInfer<T>> = {}): Promise<T[]> {
  checkSink('collect', source, options);
  const values: T[] = [];
  const sink = new Sink<T>('collect', options, (value) => values.push(value));
  return runSink(sink, source, false).then(() => values);
}
