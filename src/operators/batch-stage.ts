import { startTimer } from '../core/clock.js';
import { overflowError } from '../core/errors.js';
import { ExaminingStage } from '../core/examining-stage.js';
import { Entry, List } from '../core/list.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import type { Downstream, Outbox } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { checkedWeigh } from './weight.js';

/**
 * The options of `bufferDrain`.
 *
 * @public
 */
export interface BufferDrainOptions<T> extends QueueOptions<T> {
  /** A batch is due this long after its first value. 0 means whatever has gathered by the next turn. */
  readonly maxWait?: number | undefined;
  /** The most that a batch may weigh. A heavier value goes alone. It needs `weigh`. */
  readonly maxWeight?: number | undefined;
  /** A value's weight, such as its size in bytes. */
  readonly weigh?: ((value: T) => number) | undefined;
  /** A value's key. Each key has batches of its own. Keys are compared as a `Map` compares them. */
  readonly by?: ((value: T) => unknown) | undefined;
  /** How many keys may gather at once. One more makes the oldest batch due. The default is 1,024. It needs `by`. */
  readonly maxKeys?: number | undefined;
}

const MAX_KEYS = 1024;

class Batch<T> {
  readonly values: T[] = [];
  /** Listed until the batch is due. */
  readonly entry: Entry<Batch<T>> = new Entry(this);
  weight = 0;
  /** It takes no more values, and its key has been left to a later batch. */
  sealed = false;
  cancelTimer: (() => void) | undefined = undefined;

  constructor(readonly key: unknown) {}
}

/**
 * The stage behind `bufferDrain`. A batch gathers, becomes due, and leaves when demand is open.
 * Until then it goes on filling, and is sealed once a value finds no room in it.
 */
export class BatchStage<T> extends ExaminingStage<T, T[]> {
  /** Values in all batches. */
  queued = 0;
  /** The unsealed batch of each key. With no keys there is only one, which needs no map. */
  readonly #byKey = new Map<unknown, Batch<T>>();
  #only: Batch<T> | undefined;
  /** The batches that are not due, oldest first. */
  readonly #gathering = new List<Batch<T>>();
  readonly #due = new Ring<Batch<T>>();
  #batches = 0;
  #sealed = 0;
  /** How many values it held after the last one that it had room for. */
  #heldWithRoom = 0;
  readonly #maxWait: number;
  readonly #maxWeight: number;
  readonly #maxKeys: number;
  readonly #weigh: BufferDrainOptions<T>['weigh'];
  readonly #by: BufferDrainOptions<T>['by'];
  readonly #outbox: Outbox<T[]> = { hasNext: () => this.#hasDueBatch(), shift: () => this.#takeBatch() };

  constructor(
    subscriber: Downstream<T[]>,
    readonly size: number,
    options: BufferDrainOptions<T>,
  ) {
    super('bufferDrain', subscriber, options);
    this.#maxWait = options.maxWait ?? Infinity;
    this.#maxWeight = options.maxWeight ?? Infinity;
    this.#maxKeys = options.maxKeys ?? MAX_KEYS;
    this.#weigh = options.weigh && checkedWeigh(this, options.weigh);
    this.#by = options.by;
  }

  protected override describe(): Description {
    return { role: 'buffer', capacity: this.size, queue: 'batches' };
  }

  protected accept(value: T): void {
    let key: unknown;
    let weight = 0;
    try {
      if (this.#by) key = this.examine(this.#by, value);
      if (this.#weigh) weight = this.examine(this.#weigh, value);
    } catch (error) {
      return this.failOn(value, error);
    }
    if (this.closed) return this.discard([value], 'aborted');
    if (!this.ownDemand.open && this.queued - this.#room() >= this.maxQueued) {
      return this.refuse(value, overflowError(this, this.maxQueued));
    }
    if (this.wantsInput()) this.#heldWithRoom = this.queued + 1;
    const batch = this.#batchFor(key, weight);
    this.queued++;
    batch.values.push(value);
    batch.weight += weight;
    if (this.#isFull(batch)) {
      // With keys, the next value may belong to another batch. With none, it is sure to find no room.
      if (this.#by) this.#makeDue(batch);
      else this.#seal(batch);
    } else if (batch.values.length === 1 && this.#maxWait < Infinity) this.#startTimer(batch);
    // Most values only join a batch, which changes nothing that a step would act on.
    if (this.#due.length || this.needsStep || this.probe) this.pumpArrival();
  }

  protected step(): void {
    if (this.emitFrom(this.#outbox) && this.ending) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return !this.#sealed && this.#batches <= this.#maxKeys;
  }

  protected override release(reason: DiscardReason): void {
    const batches = [];
    while (this.#batches) batches.push(this.#takeBatch());
    super.release(reason);
    for (const values of batches) this.discard(values, reason);
  }

  /** How many values the keys in use may hold. Only those beyond it count towards `maxQueued`. */
  #room(): number {
    // With no size, only weight or the number of keys can fill it.
    if (this.size === Infinity && !this.wantsInput()) return this.#heldWithRoom;
    return this.size * Math.min(this.#byKey.size || 1, this.#maxKeys);
  }

  #isFull({ values, weight }: Batch<T>): boolean {
    return values.length >= this.size || weight >= this.#maxWeight;
  }

  /** The batch that has room for a value of this key and weight, which may be a new one. */
  #batchFor(key: unknown, weight: number): Batch<T> {
    const current = this.#by ? this.#byKey.get(key) : this.#only;
    if (current) {
      if (!this.#isFull(current) && current.weight + weight <= this.#maxWeight) return current;
      this.#seal(current);
    }
    if (this.#batches - this.#due.length >= this.#maxKeys) this.#makeDue(this.#gathering.first as Batch<T>);
    const batch = new Batch<T>(key);
    if (this.#by) this.#byKey.set(key, batch);
    else this.#only = batch;
    this.#gathering.push(batch.entry);
    this.#batches++;
    return batch;
  }

  #startTimer(batch: Batch<T>): void {
    batch.cancelTimer = startTimer(this.#maxWait, () => {
      this.#makeDue(batch);
      this.pump();
    });
  }

  #makeDue(batch: Batch<T>): void {
    if (!batch.entry.listed) return;
    batch.entry.leave();
    batch.cancelTimer?.();
    this.#due.push(batch);
  }

  #seal(batch: Batch<T>): void {
    this.#makeDue(batch);
    this.#freeKey(batch);
    batch.sealed = true;
    this.#sealed++;
  }

  #freeKey({ key }: Batch<T>): void {
    if (this.#by) this.#byKey.delete(key);
    else this.#only = undefined;
  }

  #hasDueBatch(): boolean {
    return (this.ending ? this.#batches : this.#due.length) > 0;
  }

  /** Takes the batch that has been due for longest or, if none is due, the oldest. */
  #takeBatch(): T[] {
    if (!this.#due.length) this.#makeDue(this.#gathering.first as Batch<T>);
    const batch = this.#due.shift();
    if (batch.sealed) this.#sealed--;
    else this.#freeKey(batch);
    this.#batches--;
    this.queued -= batch.values.length;
    return batch.values;
  }
}
