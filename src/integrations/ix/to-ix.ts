import { AsyncIterableX } from 'ix/asynciterable';
import type { Observable } from 'rxjs';
import { checkObservable } from '../../core/check.js';
import { SinkIterator } from '../../sinks/sink-iterator.js';

class PipelineIterable<T> extends AsyncIterableX<T> {
  readonly #source: Observable<T>;

  constructor(source: Observable<T>) {
    super();
    this.#source = source;
  }

  [Symbol.asyncIterator](signal?: AbortSignal): AsyncIterator<T> {
    return new SinkIterator('toIx', this.#source, { signal });
  }
}

/**
 * Turns a pipeline into an Ix `AsyncIterableX`, whose reads are demand.
 *
 * @remarks
 * Each iteration is one subscription, made at its first read.
 *
 * - Order: kept.
 * - Holds: nothing from a paced source.
 * - On error: the read after the last value rejects.
 * - On cancel: leaving, or the signal that Ix passes down, aborts the pipeline and waits for its
 *   cleanup. After a signal the read rejects with its reason.
 *
 * @example
 * ```ts
 * import { sum } from 'ix/asynciterable';
 * import { fromPull } from 'rx-sluice';
 * import { toIx } from 'rx-sluice/ix';
 *
 * console.log(await sum(toIx(fromPull([1, 2, 3])))); // 6
 * ```
 *
 * @public
 */
export function toIx<T>(source: Observable<T>): AsyncIterableX<T> {
  checkObservable('toIx', 'source', source);
  return new PipelineIterable(source);
}
