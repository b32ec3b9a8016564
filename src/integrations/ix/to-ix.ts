// These two paths exist in old versions of Ix too. Its root would add every operator to its classes.
import type { AsyncIterableX } from 'ix/asynciterable/asynciterablex';
import * as ix from 'ix/Ix';
import type { Observable } from 'rxjs';
import { badArgument } from '../../core/check.js';
import { checkSink, type SinkOptions } from '../../sinks/sink.js';
import { SinkIterator } from '../../sinks/sink-iterator.js';
import { oldPeerError } from '../peer.js';

class PipelineIterable<T> extends ix.AsyncIterable<T> {
  readonly #source: Observable<T>;
  readonly #options: SinkOptions<T>;

  constructor(source: Observable<T>, options: SinkOptions<T>) {
    super();
    this.#source = source;
    this.#options = options;
  }

  [Symbol.asyncIterator](signal?: AbortSignal): AsyncIterator<T> {
    return new SinkIterator('toIx', this.#source, { ...this.#options, signal });
  }
}

/**
 * Turns a pipeline into an Ix `AsyncIterableX`, whose reads are demand.
 *
 * @remarks
 * Each iteration is one subscription, made at its first read. The options are those of the other
 * sinks, except that the signal comes from Ix.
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
export function toIx<T>(
  source: Observable<T>,
  options: Omit<SinkOptions<NoInfer<T>>, 'signal'> = {},
): AsyncIterableX<T> {
  // Ix does not export its version. One that has no `AbortError` passes no signal down.
  if (!ix.AbortError) throw oldPeerError('toIx', 'ix', '6');
  checkSink('toIx', source, options);
  const { signal } = options as SinkOptions<T>;
  if (signal)
    throw badArgument('toIx', 'signal', 'left out, and passed to the Ix function that reads', signal);
  return new PipelineIterable(source, options);
}
