import { Observable } from 'rxjs';
import { LazySignal, onAbort } from '../core/abort.js';
import {
  badArgument,
  checkAmount,
  checkCount,
  checkOptional,
  checkSignal,
  checkType,
} from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { label } from '../core/errors.js';
import { checkHoldOptions, HOLD_OPTIONS, type DiscardReason, type HoldOptions } from '../core/options.js';
import { COMPLETED, type Downstream, Part } from '../core/part.js';
import { Ring } from '../core/ring.js';

/**
 * Fetches up to `room` items for {@link fromPoll}. Its signal aborts if the consumer leaves meanwhile.
 *
 * @public
 */
export type Poll<T> = (
  room: number,
  context: { readonly signal: AbortSignal },
) => Iterable<T> | PromiseLike<Iterable<T>>;

/**
 * The options of {@link fromPoll}.
 *
 * @public
 */
export interface FromPollOptions<T> extends HoldOptions<T> {
  /** How many items to keep ready. */
  readonly capacity: number;
  /** Milliseconds from one tick to the next. The first tick is at subscription. */
  readonly interval: number;
  /** Polls again as soon as there is room, with no ticks, and rests for `interval` only after an empty poll. */
  readonly eager?: boolean | undefined;
  /** A signal to finish on. The buffer and a poll in flight are delivered, and the stream completes. */
  readonly until?: AbortSignal | undefined;
}

class Poller<T> extends Part<T, T> {
  readonly #buffer = new Ring<T>();
  /** The signal of the poll in flight. */
  #polling: LazySignal | undefined;
  /** Tells the sink that a poll which was aborted has settled. */
  #onSettled: (() => void) | undefined;
  #cancelTick: (() => void) | undefined;
  /** With `eager`: the last poll was empty, and `interval` has yet to pass. */
  #resting = false;

  constructor(
    subscriber: Downstream<T>,
    readonly poll: Poll<T>,
    readonly options: FromPollOptions<T>,
  ) {
    super('fromPoll', subscriber, options);
  }

  get queued(): number {
    return this.#buffer.length;
  }

  start(): void {
    this.begin();
    this.subscriber.add(onAbort(this.options.until, () => this.#finish()));
    if (this.options.eager) this.pump();
    else if (!this.closed) this.#tick();
  }

  protected step(): void {
    if (this.emitFrom(this.#buffer) && this.ending && !this.#polling) this.end(this.ending);
    if (!this.options.eager || this.#resting || this.ending || this.closed) return;
    // Polls that always answer at once would never let the event loop turn.
    if (this.#mayPoll() && this.mayContinue()) void this.#refill();
  }

  protected release(reason: DiscardReason): void {
    const held = this.#buffer.takeAll();
    this.#cancelTick?.();
    if (this.#polling) {
      this.scope.track(new Promise<void>((resolve) => (this.#onSettled = resolve)));
      LazySignal.abort(this.#polling);
    }
    this.discard(held, reason);
  }

  #tick(): void {
    this.#cancelTick = startTimer(this.options.interval, () => this.#tick());
    if (this.#mayPoll()) void this.#refill();
  }

  #rest(): void {
    this.#resting = true;
    this.#cancelTick = startTimer(this.options.interval, () => {
      this.#resting = false;
      this.pump();
    });
  }

  #mayPoll(): boolean {
    return !this.#polling && this.queued < this.options.capacity;
  }

  async #refill(): Promise<void> {
    const { poll, options } = this;
    try {
      const items = await poll(options.capacity - this.queued, (this.#polling = new LazySignal()));
      if (typeof items !== 'object' || !items?.[Symbol.iterator]) {
        throw badArgument(label(this), "a poll's result", 'an array or other iterable', items);
      }
      let empty = true;
      for (const item of items) {
        empty = false;
        this.probe?.taken();
        if (this.closed) this.discard([item], 'aborted');
        else this.#buffer.push(item);
      }
      this.#polling = undefined;
      if (empty && options.eager && !this.ending && !this.closed) this.#rest();
    } catch (error) {
      this.#polling = undefined;
      this.#cancelTick?.();
      this.ending = { failed: true, error };
    }
    this.#onSettled?.();
    this.pump();
  }

  #finish(): void {
    this.ending ??= COMPLETED;
    this.#cancelTick?.();
    this.pump();
  }
}

/**
 * Makes a paced source of something that must be asked for work, such as a table of jobs.
 *
 * @remarks
 * On each tick it asks for just enough to refill its buffer. A tick is skipped if the buffer is full
 * or a poll is in flight. An empty result does not end the stream: only `until` or an error does.
 * Set `eager` to work through a long queue without waiting for ticks.
 *
 * - Order: kept.
 * - Holds: at most `capacity` items. If a poll returns more than its room, they are all kept.
 * - On error: emits what it holds, then the poll's error.
 * - On cancel: signals a poll in flight, and the sinks wait for it. What it still brings goes to
 *   `onDiscard`, as the buffer does.
 *
 * @example
 * ```ts
 * import { take } from 'rxjs';
 * import { collect, fromPoll } from 'rx-sluice';
 *
 * const table = ['a', 'b', 'c'];
 * const jobs = fromPoll(async (room) => table.splice(0, room), { capacity: 2, interval: 10 });
 * console.log(await collect(jobs.pipe(take(3)))); // [ 'a', 'b', 'c' ]
 * ```
 *
 * @public
 */
export function fromPoll<T>(poll: Poll<T>, options: FromPollOptions<NoInfer<T>>): Observable<T> {
  const where = 'fromPoll';
  checkType(where, 'poll', poll, 'function');
  checkHoldOptions(where, options, [...HOLD_OPTIONS, 'capacity', 'interval', 'eager', 'until']);
  checkCount(where, 'capacity', options.capacity, 1);
  checkAmount(where, 'interval', options.interval);
  checkOptional(where, 'eager', options.eager, 'boolean');
  checkSignal(where, 'until', options.until);
  return new Observable((subscriber) => new Poller(subscriber, poll, options).start());
}
