import { type Named, overflowError } from '../core/errors.js';
import { ExaminingStage } from '../core/examining-stage.js';
import type { DiscardReason, HoldOptions } from '../core/options.js';
import type { Downstream, Outbox } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';
import { Ring } from '../core/ring.js';
import { checkedWeigh } from './weight.js';

/**
 * The options of `bufferBounded`.
 *
 * @public
 */
export interface BufferBoundedOptions<T> extends HoldOptions<T> {
  /** What to do when an unpaced source sends to a full buffer. The default is `'error'`. */
  readonly overflow?: 'error' | 'drop-oldest' | 'drop-newest' | undefined;
  /** The buffer is also full once its values weigh this much. It needs `weigh`. */
  readonly maxWeight?: number | undefined;
  /** A value's weight, such as its size in bytes. */
  readonly weigh?: ((value: T) => number) | undefined;
  /**
   * A value's key. A value takes the place of the waiting one with the same key, which goes to
   * `onDiscard` as `'overflow'`. Keys are compared as a `Map` compares them.
   */
  readonly latestBy?: ((value: T) => unknown) | undefined;
}

function fullError(stage: Named, count: number, limit: 'capacity' | 'maxWeight'): Error {
  const advice = `Its source cannot be paused: create it with fromPull, raise the ${limit}, or set overflow to 'drop-oldest' or 'drop-newest'.`;
  return overflowError(stage, count, limit, advice);
}

/** The stage behind `bufferBounded`, when it only counts its values. */
export class CountingBuffer<T> extends QueueStage<T> {
  readonly #policy: BufferBoundedOptions<T>['overflow'];

  constructor(subscriber: Downstream<T>, capacity: number, options: BufferBoundedOptions<T>) {
    // With no room for even one value, a paced source must see the demand below as it is.
    super('bufferBounded', subscriber, { ...options, maxQueued: capacity }, capacity, capacity === 0);
    this.#policy = options.overflow;
  }

  protected override describe(): Description {
    return { ...super.describe(), queue: 'buffer' };
  }

  protected override overflow(): void {
    if (this.#policy === 'drop-oldest') this.discard([this.queue.shift()], 'overflow');
    else if (this.#policy === 'drop-newest') this.discard([this.queue.pop()], 'overflow');
    else this.refuse(this.queue.pop(), fullError(this, this.capacity, 'capacity'));
  }
}

/** A place in the queue. A later value with the same key may take it over. */
interface Place<T> {
  readonly key: unknown;
  value: T;
  weight: number;
}

/** The stage behind `bufferBounded`, when it asks for the weight or the key of each value. */
export class ExaminingBuffer<T> extends ExaminingStage<T, T> {
  readonly #queue = new Ring<Place<T>>();
  /** Empty without `latestBy`. */
  readonly #byKey = new Map<unknown, Place<T>>();
  #weight = 0;
  readonly #maxWeight: number;
  readonly #weigh: BufferBoundedOptions<T>['weigh'];
  readonly #latestBy: BufferBoundedOptions<T>['latestBy'];
  readonly #policy: BufferBoundedOptions<T>['overflow'];
  readonly #outbox: Outbox<T> = { hasNext: () => this.#queue.hasNext(), shift: () => this.#shift() };

  constructor(
    subscriber: Downstream<T>,
    readonly capacity: number,
    { maxWeight = Infinity, weigh, latestBy, overflow, ...options }: BufferBoundedOptions<T>,
  ) {
    super('bufferBounded', subscriber, { ...options, maxQueued: capacity });
    this.#maxWeight = maxWeight;
    this.#weigh = weigh && maxWeight < Infinity ? checkedWeigh(this, weigh) : undefined;
    this.#latestBy = latestBy;
    this.#policy = overflow;
  }

  get queued(): number {
    return this.#queue.length;
  }

  protected override describe(): Description {
    return { role: 'buffer', capacity: this.capacity, queue: 'buffer' };
  }

  protected accept(value: T): void {
    let key: unknown;
    let weight = 0;
    try {
      if (this.#latestBy) key = this.examine(this.#latestBy, value);
      // More than the maximum fills the buffer no further, and Infinity could not be subtracted again.
      if (this.#weigh) weight = Math.min(this.examine(this.#weigh, value), this.#maxWeight);
    } catch (error) {
      return this.failOn(value, error);
    }
    if (this.closed) return this.discard([value], 'aborted');

    const dropped: T[] = [];
    // While demand is open, what is queued is about to leave.
    if (this.below.open || this.#hasRoomFor(key, weight)) this.#store(value, key, weight, dropped);
    else if (this.#policy === 'drop-newest') dropped.push(value);
    else if (this.#policy === 'drop-oldest') {
      while (!this.#hasRoomFor(key, weight)) dropped.push(this.#shift());
      this.#store(value, key, weight, dropped);
    } else {
      this.probe?.taken();
      const limit = this.#weight >= this.#maxWeight ? 'maxWeight' : 'capacity';
      return this.refuse(value, fullError(this, this.queued, limit));
    }
    this.pumpArrival(dropped.length ? () => this.#drop(dropped) : undefined);
  }

  protected step(): void {
    if (this.emitFrom(this.#outbox) && this.ending) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return this.#queue.length < this.capacity && this.#weight < this.#maxWeight;
  }

  protected override release(reason: DiscardReason): void {
    const held = this.#queue.takeAll().map(({ value }) => value);
    this.#byKey.clear();
    super.release(reason);
    this.discard(held, reason);
  }

  /**
   * A buffer that is not full takes a value of any weight, because a paced source has been asked
   * for it. A value that replaces another needs no new place, and only weight can stand in its way.
   */
  #hasRoomFor(key: unknown, weight: number): boolean {
    const place = this.#byKey.get(key);
    if (!place) return this.wantsInput();
    return weight <= place.weight || this.#weight - place.weight < this.#maxWeight;
  }

  #store(value: T, key: unknown, weight: number, dropped: T[]): void {
    let place = this.#byKey.get(key);
    if (place) {
      this.probe?.replaced();
      dropped.push(place.value);
      this.#weight -= place.weight;
      place.value = value;
      place.weight = weight;
    } else {
      this.#queue.push((place = { key, value, weight }));
      if (this.#latestBy) this.#byKey.set(key, place);
    }
    this.#weight += weight;
  }

  #shift(): T {
    const { key, value, weight } = this.#queue.shift();
    this.#byKey.delete(key);
    // Fractions do not add up exactly, and what is left over must not keep an empty buffer full.
    this.#weight = this.#queue.length ? this.#weight - weight : 0;
    return value;
  }

  #drop(values: T[]): void {
    // `onDiscard` may make a paced source send, before the pump has closed the demand.
    this.ownDemand.open = false;
    this.discard(values, 'overflow');
  }
}
