import { type MonoTypeOperatorFunction, Observable } from 'rxjs';
import { deliverAbort, onAbort } from '../core/abort.js';
import { badArgument, checkSignal } from '../core/check.js';
import { findLink } from '../core/link.js';

/**
 * Fails with a signal's reason when it aborts.
 *
 * ```text
 * source           -a-b-c-d-|
 * signal           ----!
 * abortOn(signal)  -a-b#
 * ```
 *
 * @remarks
 * Every stage that receives this error passes it on at once, as under `failFast`, and a
 * `catchError` contains it. If the signal has already aborted, the source is never subscribed.
 *
 * - Holds: nothing.
 * - On abort: the stages above and below signal their tasks, and report what they hold to
 *   `onDiscard` as `'aborted'`.
 *
 * @example
 * ```ts
 * import { NEVER } from 'rxjs';
 * import { abortOn, drain } from 'rx-sluice';
 *
 * const controller = new AbortController();
 * const run = drain(NEVER.pipe(abortOn(controller.signal)));
 * controller.abort('enough');
 * console.log(await run.catch(String)); // enough
 * ```
 *
 * @public
 */
export function abortOn<T>(signal: AbortSignal): MonoTypeOperatorFunction<T> {
  if (signal === undefined) throw badArgument('abortOn', 'signal', 'an AbortSignal', signal);
  checkSignal('abortOn', 'signal', signal);
  return (source) => abortable(source, signal);
}

/** `abortOn`, for a signal that has been checked already. */
export function abortable<T>(source: Observable<T>, signal: AbortSignal): Observable<T> {
  return new Observable((subscriber) => {
    const abort = (): void => {
      const reason: unknown = signal.reason;
      if (Object(reason) === reason) findLink(subscriber)?.scope.abortReasons.add(reason as object);
      deliverAbort(reason, () => subscriber.error(reason));
    };
    subscriber.add(onAbort(signal, abort));
    if (!subscriber.closed) source.subscribe(subscriber);
  });
}
