import { Observable, type ObservableInput, type ObservedValueOf } from 'rxjs';
import { QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { HeadJoin } from './head-join.js';
import { sourcesOf } from './junction.js';

class Zip<T> extends HeadJoin<T, T[]> {
  hasNext(): boolean {
    return !this.finished && this.heads === this.inputs.length;
  }

  shift(): T[] {
    return this.inputs.map((input) => this.takeHead(input));
  }

  protected exhausted(): void {
    this.finished = true;
  }
}

/**
 * Makes a tuple of the first value of each input, then of the second, and so on. Unlike RxJS's `zip`,
 * it pauses an input that is ahead. It ends with the shortest input, and closes the rest.
 *
 * ```text
 * first       -a-b-c-----
 * second      ----1--2|
 * zipBounded  ----x--y|    x = [a, 1], y = [b, 2]
 * ```
 *
 * @remarks
 * The inputs are channels, Observables, or anything else that RxJS's `from` takes. A value that gets no
 * partner goes to `onDiscard`, as `'aborted'` or, after an error, as `'failed'`.
 *
 * - Order: kept.
 * - Holds: one value of each paced input. Unpaced ones are queued, up to `maxQueued` more in all.
 * - On error: goes on until the values of the failed input are used, then fails. An abort does not wait.
 * - On cancel: leaves every input. What is held goes to `onDiscard`.
 *
 * @example
 * ```ts
 * import { collect, zipBounded } from 'rx-sluice';
 *
 * console.log(await collect(zipBounded([['a', 'b', 'c'], [1, 2]]))); // [ [ 'a', 1 ], [ 'b', 2 ] ]
 * ```
 *
 * @public
 */
export function zipBounded<I extends readonly ObservableInput<unknown>[]>(
  inputs: readonly [...I],
  options: QueueOptions<ObservedValueOf<I[number]>> = {},
): Observable<{ -readonly [K in keyof I]: ObservedValueOf<I[K]> }> {
  const sources = sourcesOf('zipBounded', inputs, options, QUEUE_OPTIONS);
  const tuples = new Observable<unknown[]>((subscriber) =>
    new Zip('zipBounded', subscriber, sources, options).connect(),
  );
  return tuples as Observable<{ -readonly [K in keyof I]: ObservedValueOf<I[K]> }>;
}
