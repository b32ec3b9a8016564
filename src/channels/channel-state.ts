import { label, type Named } from '../core/errors.js';
import { List } from '../core/list.js';
import type { Ending } from '../core/part.js';
import { Ring } from '../core/ring.js';
import { ChannelClosedError } from './errors.js';

/** A blocked sender. It leaves the queue when either method is called, and runs no user's code. */
export interface BlockedSender<T> {
  readonly value: T;
  sent(): void;
  refuse(error: unknown): void;
}

/** A blocked reader. It leaves the queue on `give` and on `finish`, and then may run users' code. */
export interface BlockedReader<T> {
  /** For a reader whose demand can close while it waits. If so, it has left the queue. */
  withdrawn?(): boolean;
  give(value: T): void;
  finish(ending: Ending): void;
}

/** The pipeline that `toChannel` sends from. */
export interface Producer {
  /** Resolves once it has ended and cleaned up. */
  readonly done: Promise<unknown>;
  /** A value has been taken, so there may be room. */
  resume(): void;
  /** The channel has ended. */
  stop(): void;
}

/** Registered, so that the ESM and CommonJS builds accept each other's channels. */
export const STATE: unique symbol = Symbol.for('rx-sluice.state');

export function stateOf<T = unknown>(channel: unknown): ChannelState<T> | undefined {
  return (channel as { [STATE]?: ChannelState<T> } | null | undefined)?.[STATE];
}

/**
 * The inside of a `Channel`: a buffer and two queues of waiters.
 *
 * Senders wait only while the buffer is full, and readers only while it is empty. Both wait at once
 * only as cases of one `select`. The books are settled before a reader is called, so it may call back.
 */
export class ChannelState<T> implements Named {
  readonly kind = 'Channel';
  readonly buffer = new Ring<T>();
  readonly senders = new List<BlockedSender<T>>();
  readonly readers = new List<BlockedReader<T>>();
  /** Every subscription, paused ones too: an ending needs no demand. */
  readonly subscribers = new Set<BlockedReader<T>>();
  /** Values that the channel has accepted. */
  sent = 0;
  /** Values that readers have taken. */
  received = 0;
  ending: Ending | undefined = undefined;
  producer: Producer | undefined = undefined;

  constructor(
    readonly capacity: number,
    readonly name: string | undefined,
  ) {}

  /** Whether there is a value for `take`. */
  get hasValue(): boolean {
    return this.buffer.length > 0 || !!this.senders.first;
  }

  /** Whether `offer` would accept a value, if the channel is open. */
  get hasRoom(): boolean {
    return this.buffer.length < this.capacity || !!this.#firstReader();
  }

  /** Sends if that needs no wait. The channel must be open. */
  offer(value: T): boolean {
    const reader = this.#firstReader();
    if (!reader && this.buffer.length >= this.capacity) return false;
    this.sent++;
    if (reader) {
      this.received++;
      reader.give(value);
    } else this.buffer.push(value);
    return true;
  }

  /** Removes the oldest value. Callers check `hasValue` first, and call `afterTake` once it is safe to run users' code. */
  take(): T {
    const sender = this.senders.first;
    if (sender) {
      this.sent++;
      this.buffer.push(sender.value);
      sender.sent();
    }
    this.received++;
    return this.buffer.shift();
  }

  afterTake(): void {
    if (this.ending) this.#announceEnd(this.ending);
    else this.producer?.resume();
  }

  /** Takes for a caller that can run users' code at once. */
  takeNow(): T {
    const value = this.take();
    this.afterTake();
    return value;
  }

  /** What a reader gets without waiting, if anything. It throws a failed channel's error. */
  poll(): IteratorResult<T, undefined> | undefined {
    if (this.hasValue) return { done: false, value: this.takeNow() };
    if (this.ending?.failed) throw this.ending.error;
    return this.ending && { done: true, value: undefined };
  }

  /** Only the first ending counts. */
  end(ending: Ending): void {
    if (this.ending) return;
    this.ending = ending;
    for (let sender, error; (sender = this.senders.first);) sender.refuse((error ??= this.closedError()));
    this.producer?.stop();
    this.#announceEnd(ending);
  }

  /** Tells every reader of the end, once the last value has gone. */
  #announceEnd(ending: Ending): void {
    if (this.buffer.length) return;
    for (let reader; (reader = this.readers.first);) reader.finish(ending);
    for (const subscriber of this.subscribers) subscriber.finish(ending);
  }

  closedError(): ChannelClosedError {
    return new ChannelClosedError(
      `${label(this)} is closed, so the value was not sent. Close a channel only after its last send.`,
      this.ending?.failed ? { cause: this.ending.error } : undefined,
    );
  }

  #firstReader(): BlockedReader<T> | undefined {
    let reader;
    while ((reader = this.readers.first)?.withdrawn?.());
    return reader;
  }
}
