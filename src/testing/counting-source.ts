import { Observable, type ObservableInput, tap } from 'rxjs';
import { badArgument, checkCount } from '../core/check.js';
import { ANY_INPUT, kindOf } from '../sources/cursor.js';
import { fromPull } from '../sources/from-pull.js';

/**
 * A source that says how it has been used. See {@link countingSource}.
 *
 * @public
 */
export interface CountingSource<T> extends Observable<T> {
  /** Values emitted so far, to all subscribers. */
  readonly sent: number;
  /** How many times it has been subscribed. */
  readonly subscriptions: number;
  /** Subscriptions that have neither ended nor been unsubscribed. */
  readonly active: number;
}

function* countTo(end: number): Generator<number> {
  for (let n = 0; n < end; n++) yield n;
}

/**
 * A paced source of 0, 1, 2… that counts what is taken from it. It is endless unless given a `count`.
 *
 * @remarks
 * - Order: kept.
 * - Holds: nothing.
 * - On cancel: `active` goes down.
 *
 * @example
 * ```ts
 * import { bufferBounded } from 'rx-sluice';
 * import { countingSource, manualConsumer } from 'rx-sluice/testing';
 *
 * const source = countingSource();
 * const consumer = manualConsumer(source.pipe(bufferBounded(3)));
 * console.log(source.sent, source.active); // 3 1
 * consumer.unsubscribe();
 * console.log(source.sent, source.active); // 3 0
 * ```
 *
 * @public
 */
export function countingSource(count?: number): CountingSource<number>;
/**
 * Counts what is taken from any input of `fromPull`, and is paced as `fromPull` would be.
 *
 * @public
 */
export function countingSource<T>(
  input: ObservableInput<T> | ((signal: AbortSignal) => ObservableInput<T>),
): CountingSource<T>;
export function countingSource(input: unknown = Infinity): CountingSource<unknown> {
  if (typeof input === 'number') checkCount('countingSource', 'count', input, 0, true);
  else if (typeof input !== 'function' && !kindOf(input)) {
    throw badArgument('countingSource', 'input', `a count, a function, or ${ANY_INPUT}`, input);
  }
  const values = fromPull(
    typeof input === 'number' ? () => countTo(input) : (input as ObservableInput<unknown>),
  ).pipe(tap(() => source.sent++));
  const counted = new Observable((subscriber) => {
    source.subscriptions++;
    source.active++;
    subscriber.add(() => source.active--);
    values.subscribe(subscriber);
  });
  const source = Object.assign(counted, { sent: 0, subscriptions: 0, active: 0 });
  return source;
}
