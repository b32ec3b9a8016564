import { Observable } from 'rxjs';
import { checkCount, checkOptional, checkOptions } from '../core/check.js';
import { COMPLETED } from '../core/part.js';
import { ChannelIterator } from './channel-iterator.js';
import { ChannelReader } from './channel-reader.js';
import { STATE, ChannelState } from './channel-state.js';
import type { Receiver, Sender } from './halves.js';
import { ReceiveWait, SendWait, signalOf, type WaitOptions } from './wait.js';

/**
 * The options of a {@link Channel}.
 *
 * @public
 */
export interface ChannelOptions {
  /** Appears in errors and in the monitor. */
  readonly name?: string | undefined;
}

const SENT = /* @__PURE__ */ Promise.resolve();

/**
 * A queue between senders and readers that makes each wait for the other, as in Go.
 *
 * @remarks
 * Read it with `receive`, `for await`, `select`, or as a paced Observable. Each value goes to
 * exactly one reader, one that is waiting or has demand.
 *
 * - Order: values, blocked senders and blocked readers are each first in, first out.
 * - Holds: at most `capacity` values. With 0, a send waits until a reader takes its value.
 * - On error: after `fail`, readers get the buffered values and then the error.
 * - On cancel: a reader that leaves takes nothing with it, and does not close the channel.
 *
 * @example
 * ```ts
 * import { Channel } from 'rx-sluice';
 *
 * const words = new Channel<string>(1);
 * async function speak() {
 *   for (const word of ['one', 'two']) await words.send(word);
 *   words.close();
 * }
 * void speak();
 * for await (const word of words) console.log(word);
 * // one
 * // two
 * ```
 *
 * @public
 */
export class Channel<T> extends Observable<T> implements Sender<T>, Receiver<T> {
  readonly #state: ChannelState<T>;

  constructor(capacity = 0, options: ChannelOptions = {}) {
    checkCount('Channel', 'capacity', capacity, 0, true);
    checkOptions('Channel', options, ['name']);
    checkOptional('Channel', 'name', options.name, 'string');
    const state = new ChannelState<T>(capacity, options.name);
    super((subscriber) => new ChannelReader(state, subscriber).start());
    this.#state = state;
    Object.defineProperty(this, STATE, { value: state });
  }

  /** {@inheritDoc Sender.length} */
  get length(): number {
    return this.#state.buffer.length;
  }

  /** {@inheritDoc Sender.capacity} */
  get capacity(): number {
    return this.#state.capacity;
  }

  /** {@inheritDoc Sender.closed} */
  get closed(): boolean {
    return !!this.#state.ending;
  }

  /** {@inheritDoc Sender.send} */
  send(value: T, options?: WaitOptions): Promise<void> {
    const state = this.#state;
    const signal = signalOf('Channel.send', options);
    if (signal?.aborted) return Promise.reject(signal.reason);
    if (state.ending) return Promise.reject(state.closedError());
    return state.offer(value) ? SENT : new SendWait(value).on(state, signal);
  }

  /** {@inheritDoc Sender.trySend} */
  trySend(value: T): boolean {
    if (this.closed) throw this.#state.closedError();
    return this.#state.offer(value);
  }

  /** {@inheritDoc Receiver.receive} */
  receive(options?: WaitOptions): Promise<IteratorResult<T, undefined>> {
    const signal = signalOf('Channel.receive', options);
    if (signal?.aborted) return Promise.reject(signal.reason);
    const state = this.#state;
    if (!state.hasValue) return new ReceiveWait<T>().on(state, signal);
    return Promise.resolve({ done: false, value: state.takeNow() });
  }

  /** {@inheritDoc Receiver.tryReceive} */
  tryReceive(): IteratorResult<T, undefined> | undefined {
    return this.#state.poll();
  }

  /** {@inheritDoc Sender.close} */
  close(): void {
    this.#state.end(COMPLETED);
  }

  /** {@inheritDoc Sender.fail} */
  fail(error: unknown): void {
    this.#state.end({ failed: true, error });
  }

  /** Receives until the channel ends. Leaving the loop takes nothing and does not close it. */
  [Symbol.asyncIterator](): AsyncIterator<T, undefined> & AsyncIterableIterator<T> {
    // Before TypeScript 5.6, `AsyncIterableIterator` has no parameter for the final value.
    return new ChannelIterator(this.#state);
  }
}
