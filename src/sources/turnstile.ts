import type { Observable, Observer } from 'rxjs';
import { isAbort } from '../core/abort.js';
import { type Demand, Valve, type Waiter } from '../core/demand.js';
import { overflowError } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import { Entry, List } from '../core/list.js';
import { type DiscardReason, MAX_QUEUED, type QueueOptions } from '../core/options.js';
import { COMPLETED, type Downstream, Part } from '../core/part.js';
import { Ring } from '../core/ring.js';

/** One input, and the demand that it sees: the demand below, closed from each value to its next turn. */
export class Feed<T> implements Demand, Observer<T> {
  readonly entry: Entry<Feed<T>> = new Entry(this);
  readonly valve = new Valve(false);
  readonly queue = new Ring<T>();
  readonly inlet: Inlet<T>;

  constructor(
    readonly owner: Turnstile<T>,
    readonly source: Observable<T>,
  ) {
    this.inlet = new Inlet(this, this, owner.scope);
  }

  get open(): boolean {
    return this.valve.open && this.owner.below.open;
  }

  wait(waiter: Waiter): void {
    this.valve.wait(waiter);
    this.owner.queueUp(this);
  }

  next(value: T): void {
    this.owner.arrived(this, value);
  }

  error(error: unknown): void {
    this.owner.failed(error);
  }

  complete(): void {
    this.owner.completed();
  }
}

/** One subscription to `fanIn`. It lets its inputs through a value at a time, and reads nothing ahead. */
export class Turnstile<T> extends Part<T, T> {
  queued = 0;
  readonly feeds: readonly Feed<T>[];
  /** The feeds that have a value queued, or whose demand is to be reopened. */
  readonly #turns = new List<Feed<T>>();
  readonly #maxQueued: number;
  #live: number;
  /** No paced input gets a turn before all are subscribed, or an endless one would be the last. */
  #connected = false;
  /** Whether the last step stopped to let the event loop turn. */
  #yielding = false;
  /** The value being taken came unasked, so yielding would only grow the queue. */
  #pushed = false;

  constructor(subscriber: Downstream<T>, sources: readonly Observable<T>[], options: QueueOptions<T>) {
    super('fanIn', subscriber, options);
    this.feeds = sources.map((source) => new Feed(this, source));
    this.#live = sources.length;
    this.#maxQueued = options.maxQueued ?? MAX_QUEUED;
  }

  connect(): void {
    this.begin();
    for (const { inlet, source } of this.feeds) inlet.listen(source);
    // An unpaced input that emitted has disturbed the order.
    for (const { entry } of this.feeds) entry.leave();
    for (const { entry } of this.feeds) this.#turns.push(entry);
    this.#connected = true;
    this.pump();
  }

  /** The feed's source waits for its turn. */
  queueUp(feed: Feed<T>): void {
    feed.valve.open = false;
    this.#turns.push(feed.entry);
    this.hasDemand();
  }

  arrived(feed: Feed<T>, value: T): void {
    const unasked = !feed.open;
    this.probe?.taken();
    this.queued++;
    feed.queue.push(value);
    feed.valve.open = false;
    if (this.#yielding && !unasked) {
      // A source that yielded in its turn has woken first. While it is on the stack it could not
      // take another turn, so its value waits, at the front, for this part to wake as well.
      feed.entry.leave();
      return feed.entry.insertBefore(this.#turns.end.next);
    }
    this.#turns.push(feed.entry);
    this.#pushed = unasked;
    this.pump();
    this.#pushed = false;
    if (unasked && this.queued > this.#maxQueued && !this.below.open) this.#overflow(feed);
  }

  completed(): void {
    this.#live--;
    this.pump();
  }

  failed(error: unknown): void {
    if (isAbort(error)) return this.fail(error);
    this.#disconnect();
    this.ending = { failed: true, error };
    this.pump();
  }

  protected step(): void {
    this.#yielding = false;
    for (let feed; !this.closed && (feed = this.#turns.first) && this.hasDemand();) {
      if (!this.#pushed && !this.hasBreath()) {
        this.#yielding = true;
        break;
      }
      feed.entry.leave();
      if (!feed.queue.length && this.#connected) feed.valve.set(true);
      if (!feed.queue.length) continue;
      this.#turns.push(feed.entry);
      if (!this.hasDemand()) break;
      this.queued--;
      this.emit(feed.queue.shift());
    }
    if (!this.queued && (this.ending || !this.#live)) this.end(this.ending ?? COMPLETED);
  }

  protected release(reason: DiscardReason): void {
    const held = this.feeds.flatMap(({ queue }) => queue.takeAll());
    this.queued = 0;
    this.#disconnect();
    this.discard(held, reason);
  }

  #overflow(feed: Feed<T>): void {
    const value = feed.queue.pop();
    this.queued--;
    this.withoutSteps(() => {
      this.#disconnect();
      this.discard([value], 'overflow');
    });
    this.fail(overflowError(this, this.#maxQueued));
  }

  /** Closes every demand first, so that no input emits while another is being torn down. */
  #disconnect(): void {
    for (const { valve } of this.feeds) valve.open = false;
    for (const { inlet } of this.feeds) inlet.close();
  }
}
