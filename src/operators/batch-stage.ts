import { checkAmount } from '../core/check.js';
import { startTimer } from '../core/clock.js';
import { label, overflowError } from '../core/errors.js';
import { ExaminingStage } from '../core/examining-stage.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import type { Downstream, Outbox } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Ring } from '../core/ring.js';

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
}

/** The stage behind `bufferDrain`. */
export class BatchStage<T> extends ExaminingStage<T, T[]> {
  /** Values in all batches. */
  queued = 0;
  /** Batches that can take no more. A paced source is paused while there is one. */
  readonly #sealed = new Ring<T[]>();
  #open: T[] = [];
  readonly #label = label(this);
  #weight = 0;
  /** The open batch has waited long enough, and keeps filling only until demand opens. */
  #overdue = false;
  #cancelTimer: (() => void) | undefined;
  readonly #maxWait: number;
  readonly #maxWeight: number;
  readonly #weigh: BufferDrainOptions<T>['weigh'];
  readonly #due: Outbox<T[]> = { hasNext: () => this.#hasDueBatch(), shift: () => this.#takeBatch() };

  constructor(
    subscriber: Downstream<T[]>,
    readonly size: number,
    options: BufferDrainOptions<T>,
  ) {
    super('bufferDrain', subscriber, options);
    this.#maxWait = options.maxWait ?? Infinity;
    this.#maxWeight = options.maxWeight ?? Infinity;
    this.#weigh = options.weigh;
  }

  protected override describe(): Description {
    return { role: 'buffer', capacity: this.size, queue: 'batches' };
  }

  protected accept(value: T): void {
    if (this.#weigh && !this.#makeRoomFor(value, this.#weigh)) return;
    if (!this.ownDemand.open && this.queued - this.size >= this.maxQueued) {
      return this.refuse(value, overflowError(this, this.maxQueued));
    }
    this.queued++;
    const length = this.#open.push(value);
    if (length >= this.size || this.#weight >= this.#maxWeight) this.#seal();
    else if (length === 1 && this.#maxWait < Infinity) {
      this.#cancelTimer = startTimer(this.#maxWait, () => {
        this.#overdue = true;
        this.pump();
      });
    }
    // Most values only join the open batch, which changes nothing that a step would act on.
    if (this.#sealed.length || this.needsStep || this.probe) this.pumpArrival();
  }

  protected step(): void {
    if (this.emitFrom(this.#due) && this.ending) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return !this.#sealed.length;
  }

  protected override release(reason: DiscardReason): void {
    this.#seal();
    const batches = this.#sealed.takeAll();
    this.queued = 0;
    super.release(reason);
    for (const batch of batches) this.discard(batch, reason);
  }

  /** Seals the open batch if the value would make it too heavy. Tells whether to take the value. */
  #makeRoomFor(value: T, weigh: (value: T) => number): boolean {
    let weight: number;
    try {
      weight = this.examine(weigh, value);
      checkAmount(this.#label, 'the result of weigh', weight, true);
    } catch (error) {
      this.failOn(value, error);
      return false;
    }
    if (this.closed) {
      this.discard([value], 'aborted');
      return false;
    }
    if (this.#open.length && this.#weight + weight > this.#maxWeight) this.#seal();
    this.#weight += weight;
    return true;
  }

  #hasDueBatch(): boolean {
    return this.#sealed.length > 0 || (this.#open.length > 0 && (this.#overdue || !!this.ending));
  }

  #takeBatch(): T[] {
    if (!this.#sealed.length) this.#seal();
    const batch = this.#sealed.shift();
    this.queued -= batch.length;
    return batch;
  }

  #seal(): void {
    this.#sealed.push(this.#open);
    this.#open = [];
    this.#weight = 0;
    this.#overdue = false;
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }
}
