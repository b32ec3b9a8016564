import type { Observable } from 'rxjs';
import { Channel } from '../channels/channel.js';
import { type ChannelState, stateOf, type Producer, type BlockedSender } from '../channels/channel-state.js';
import { deliverAbort, isAbort } from '../core/abort.js';
import { checkCount } from '../core/check.js';
import { bindToContext } from '../core/context.js';
import { Entry } from '../core/list.js';
import type { DiscardReason } from '../core/options.js';
import { COMPLETED, type Ending } from '../core/part.js';
import { checkSink, Sink, type SinkOptions } from './sink.js';

/** Sends a pipeline's values to a channel, and waits in its queue like any other sender. */
class ChannelSink<T> implements Producer, BlockedSender<T> {
  /** Meaningful only while the entry is listed. */
  value = undefined as T;
  readonly done: Promise<Ending>;
  readonly sink: Sink<T>;
  readonly #entry = new Entry<BlockedSender<T>>(this);
  /** A value that the channel's end refused, until `stop` reports it. */
  readonly #refused: T[] = [];
  /** A reader wakes it, and the pipeline must not go on in the reader's context. */
  readonly #ask = bindToContext(() => this.sink.ask());
  #aborted = false;
  /** Whether the channel's end stopped the pipeline, rather than the other way round. */
  #cancelled = false;

  constructor(
    readonly state: ChannelState<T>,
    options: SinkOptions<T>,
  ) {
    this.sink = new Sink('toChannel', options, (value) => this.#send(value), 'channel');
    this.done = this.sink.done;
  }

  start(source: Observable<T>): void {
    this.state.producer = this;
    this.sink.endings.add(() => this.#dropIfAborted());
    void this.done.then((ending) => this.#finish(ending));
    this.sink.start(source, true);
  }

  sent(): void {
    this.#entry.leave();
    this.value = undefined as T;
  }

  refuse(): void {
    this.#refused.push(this.value);
    this.sent();
  }

  resume(): void {
    if (!this.#entry.listed) this.#ask();
  }

  stop(): void {
    const { sink } = this;
    const reason = sink.outcome ? 'failed' : 'aborted';
    this.#cancelled = !sink.outcome;
    sink.stop(COMPLETED);
    this.#discard(this.#refused.splice(0), reason);
  }

  #send(value: T): void {
    if (this.state.offer(value)) return;
    this.value = value;
    this.state.senders.push(this.#entry);
    this.sink.hold();
  }

  /** Readers must see an abort at once, so the values before it are taken out of the channel. */
  #dropIfAborted(): void {
    const { state } = this;
    const { failed, error } = this.sink.outcome as Ending;
    const held: T[] = [];
    this.#aborted = failed && isAbort(error);
    while (this.#aborted && state.hasValue) held.push(state.take());
    this.#discard(held, 'aborted');
  }

  #finish(ending: Ending): void {
    const end = (): void => this.state.end(ending);
    // Only `onDiscard` or a teardown fails a pipeline that was cancelled, and no reader will hear of it.
    if (this.#cancelled && ending.failed) this.sink.report(ending.error);
    else if (this.#aborted) deliverAbort(ending.error, end);
    else end();
  }

  #discard(values: readonly T[], reason: DiscardReason): void {
    const { sink } = this;
    for (const value of values) sink.discard(sink.options.onDiscard, value, reason);
  }
}

/**
 * Starts a pipeline that sends its values to a new channel, which ends as the pipeline does.
 *
 * @remarks
 * It subscribes at once. The channel ends when the pipeline has ended and its cleanups have
 * settled, or after `grace`. A busy pipeline yields to the event loop about every 10 ms.
 *
 * - Order: kept.
 * - Holds: at most `capacity + 1` values from a paced source: the buffer, and one that waits to be
 *   sent. An unpaced source is queued, up to `maxQueued`.
 * - On error: readers get it after the values before it. An abort does not wait, and the buffer
 *   goes to `onDiscard`. A `BufferOverflowError` ends the channel once nobody has read for `grace`.
 * - On cancel: closing the channel unsubscribes the source, and a reader's leaving does not.
 *   Buffered values can still be received, and the others go to `onDiscard`.
 *
 * @example
 * ```ts
 * import { interval } from 'rxjs';
 * import { toChannel } from 'rx-sluice';
 *
 * const ticks = toChannel(interval(10), 1);
 * console.log(await ticks.receive()); // { done: false, value: 0 }
 * ticks.close();
 * ```
 *
 * @public
 */
export function toChannel<T>(
  source: Observable<T>,
  capacity = 0,
  options: SinkOptions<NoInfer<T>> = {},
): Channel<T> {
  checkSink('toChannel', source, options);
  checkCount('toChannel', 'capacity', capacity, 0, true);
  const channel = new Channel<T>(capacity, { name: options.name });
  new ChannelSink(stateOf<T>(channel) as ChannelState<T>, options).start(source);
  return channel;
}
