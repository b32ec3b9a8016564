import type { Observable } from 'rxjs';
import { noop } from '../core/abort.js';
import { checkOptional, isThenable } from '../core/check.js';
import { traceWait } from '../core/waits.js';
import { checkSink, Sink, type SinkOptions, throwIfFailed } from './sink.js';

/** Runs a sink to its end, as a wait that the reports on hangs can see. */
export function runSink<T>(sink: Sink<T>, source: Observable<T>, mayHold: boolean): Promise<void> {
  const endWait = traceWait('read', sink);
  sink.start(source, mayHold);
  return sink.done.then((ending) => {
    endWait?.();
    throwIfFailed(ending);
  });
}

/**
 * Runs a pipeline to its end, and calls `each` for every value.
 *
 * @remarks
 * If `each` returns a promise, demand stays closed until it settles. A busy pipeline yields to the
 * event loop about every 10 ms.
 *
 * - Order: kept, and calls of `each` never overlap.
 * - Holds: nothing from a paced source.
 * - On error: rejects with it, after the values before it. An error from `each` cancels the rest.
 * - On cancel: `signal` aborts every task. The promise settles only once they, the iterators'
 *   cleanups and a pending `each` have settled, or after `grace`.
 *
 * @example
 * ```ts
 * import { drain, fromPull } from 'rx-sluice';
 *
 * await drain(fromPull(['a', 'b']), async (row) => console.log(row), {
 *   signal: AbortSignal.timeout(60_000),
 * });
 * // a
 * // b
 * ```
 *
 * @public
 */
export function drain<T>(
  source: Observable<T>,
  each?: (value: T) => unknown,
  options: SinkOptions<NoInfer<T>> = {},
): Promise<void> {
  checkSink('drain', source, options);
  checkOptional('drain', 'each', each, 'function');
  const fail = (error: unknown): void => sink.stop({ failed: true, error });
  const onDone = (): void => {
    sink.endWork();
    sink.ask();
  };
  const onError = (error: unknown): void => {
    fail(error);
    sink.endWork();
  };
  const waitFor = (result: PromiseLike<unknown>): void => {
    sink.hold();
    sink.beginWork();
    Promise.resolve(result).then(onDone, onError);
  };
  const consume = (value: T): void => {
    try {
      const result = (each as (value: T) => unknown)(value);
      if (isThenable(result)) waitFor(result);
    } catch (error) {
      fail(error);
    }
  };
  const sink: Sink<T> = new Sink('drain', options, each ? consume : noop, 'callback');
  return runSink(sink, source, !!each);
}
