import { from, Observable, type ObservableInput, takeUntil, tap } from 'rxjs';
import { LazySignal, onAbort } from '../core/abort.js';
import { badArgument, checkSignal } from '../core/check.js';
import { checkHoldOptions, HOLD_OPTIONS, type HoldOptions } from '../core/options.js';
import { ANY_INPUT, kindOf } from './cursor.js';
import { keepStreamError } from './node-stream.js';
import { Reader } from './reader.js';

/**
 * The options of {@link fromPull}.
 *
 * @public
 */
export interface FromPullOptions<T> extends HoldOptions<T> {
  /**
   * A signal to finish on. A value in hand is delivered, the input is closed, and the stream
   * completes. A pending read is not awaited, and what it brings goes to `onDiscard`.
   */
  readonly until?: AbortSignal | undefined;
}

/**
 * Makes a paced source of a web stream. This signature only keeps `undefined` out of its type.
 *
 * @public
 */
export function fromPull<T>(
  input: ReadableStream<T> | ((signal: AbortSignal) => ReadableStream<T>),
  options?: FromPullOptions<NoInfer<T>>,
): Observable<T>;
/**
 * Makes a paced source: like RxJS's `from`, but it reads only while demand is open.
 *
 * ```text
 * demand               two, then closed..open
 * fromPull([a,b,c,d])  (ab)--------------(cd|)
 * ```
 *
 * @remarks
 * The input is anything that `from` takes, or a function that makes one for each subscription.
 * The function's signal aborts on leaving, unless the input has already ended by itself. That
 * makes it an abortable `defer`, so stock `retry` and `timeout` cancel the work of a promise.
 * An Observable passes through as it is: an unpaced one stays unpaced.
 *
 * - Order: kept.
 * - Holds: at most one value, from a read that ended after demand had closed.
 * - On error: passes it on. A Node stream's error from before the subscription is kept for it.
 * - On cancel: closes the input at once, even during a read. A value in hand, or one that a
 *   pending read brings, goes to `onDiscard`. An error from closing the input is ignored.
 *
 * @example
 * ```ts
 * import { take } from 'rxjs';
 * import { collect, fromPull } from 'rx-sluice';
 *
 * function* naturals() {
 *   for (let n = 1; ; n++) yield n;
 * }
 * console.log(await collect(fromPull(naturals).pipe(take(3)))); // [ 1, 2, 3 ]
 * ```
 *
 * @public
 */
export function fromPull<T>(
  input: ObservableInput<T> | ((signal: AbortSignal) => ObservableInput<T>),
  options?: FromPullOptions<NoInfer<T>>,
): Observable<T>;
export function fromPull<T>(
  input: ObservableInput<T> | ((signal: AbortSignal) => ObservableInput<T>),
  options: FromPullOptions<NoInfer<T>> = {},
): Observable<T> {
  const isFactory = typeof input === 'function' && !kindOf(input);
  if (!isFactory && !kindOf(input))
    throw badArgument('fromPull', 'input', `${ANY_INPUT}, or a function`, input);
  checkHoldOptions('fromPull', options, [...HOLD_OPTIONS, 'until']);
  const { until } = options;
  checkSignal('fromPull', 'until', until);
  keepStreamError(input);

  let subscriptions = 0;
  return new Observable<T>((subscriber) => {
    if (isFactory && until?.aborted) return subscriber.complete();
    // Made first, to find the sink below even if the function itself ends the subscription.
    const reader = new Reader<T>('fromPull', subscriber, options);
    const cancellation = new LazySignal();
    const made = (isFactory ? input(cancellation.signal) : input) as ObservableInput<T>;
    const kind = kindOf(made);
    if (!kind) throw badArgument('fromPull', "the function's result", ANY_INPUT, made);

    if (kind === 'observable') {
      const finished = new Observable<void>((notifier) => onAbort(until, () => notifier.next()));
      let abortable = isFactory;
      const ended = (): void => void (abortable = false);
      subscriber.add(() => abortable && LazySignal.abort(cancellation));
      from(made)
        .pipe(tap({ complete: ended, error: ended }), takeUntil(finished))
        .subscribe(subscriber);
      return;
    }
    reader.repeated = subscriptions++ > 0;
    reader.onCutShort = () => LazySignal.abort(cancellation);
    reader.begin();
    subscriber.add(onAbort(until, () => reader.stop()));
    reader.read(made, kind, cancellation, isFactory);
  });
}
