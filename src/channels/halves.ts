import type { Observable } from 'rxjs';
import type { WaitOptions } from './wait.js';

/**
 * The sending half of a {@link Channel}, like Go's `chan<- T`.
 *
 * @public
 */
export interface Sender<in T> {
  /** How many values are buffered. Those of blocked senders do not count. */
  readonly length: number;
  /** How many values the buffer can hold. */
  readonly capacity: number;
  /** Whether `close` or `fail` has been called. Buffered values may still be there to receive. */
  readonly closed: boolean;
  /**
   * Resolves once the value is buffered or a reader has taken it. If it rejects, with a
   * {@link ChannelClosedError} or the signal's reason, the value was not sent.
   */
  send(value: T, options?: WaitOptions): Promise<void>;
  /**
   * Sends only if that needs no wait, and tells whether it did.
   * It throws a {@link ChannelClosedError} if the channel is closed.
   */
  trySend(value: T): boolean;
  /**
   * Says that nothing more will be sent. Buffered values are still received, blocked and later
   * senders get a {@link ChannelClosedError}, and a second call does nothing.
   */
  close(): void;
  /** Like `close`, but after the buffered values every reader gets `error`. */
  fail(error: unknown): void;
}

/**
 * The receiving half of a {@link Channel}, like Go's `<-chan T`.
 *
 * @public
 */
export interface Receiver<out T> extends Observable<T>, AsyncIterable<T> {
  /** {@inheritDoc Sender.length} */
  readonly length: number;
  /** {@inheritDoc Sender.capacity} */
  readonly capacity: number;
  /** {@inheritDoc Sender.closed} */
  readonly closed: boolean;
  /**
   * Resolves with the next value, or with `done` once the channel is closed and empty. It rejects
   * with the error of a channel that has failed and is empty. An aborted call took nothing.
   */
  receive(options?: WaitOptions): Promise<IteratorResult<T, undefined>>;
  /** Like `receive`, but it returns `undefined` rather than wait, and throws rather than reject. */
  tryReceive(): IteratorResult<T, undefined> | undefined;
}
