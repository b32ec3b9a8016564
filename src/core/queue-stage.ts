import { overflowError } from './errors.js';
import type { DiscardReason, QueueOptions } from './options.js';
import type { Downstream } from './part.js';
import type { Description } from './probe.js';
import { Ring } from './ring.js';
import { Stage } from './stage.js';

/**
 * A first-in, first-out stage. It reads up to `capacity` values ahead of the demand below, and
 * queues up to `maxQueued` that come unasked. With a capacity of 0 it only makes an unpaced
 * source look paced.
 */
export class QueueStage<T> extends Stage<T, T> {
  protected readonly queue = new Ring<T>();

  constructor(
    kind: string,
    subscriber: Downstream<T>,
    options: QueueOptions<T>,
    readonly capacity = 0,
    transparent = false,
  ) {
    super(kind, subscriber, options, transparent);
    this.ownDemand.open = this.wantsInput();
  }

  get queued(): number {
    return this.queue.length;
  }

  next(value: T): void {
    const { below } = this;
    if (this.busy === true || this.queue.length !== 0 || below.open === false || this.yielder.overdue())
      return this.#enqueue(value);
    this.suspendSteps();
    if (this.probe !== undefined) this.reportPassing();
    this.target.next(value);
    this.resumeSteps();
    if (this.needsStep === true || (below.open as boolean) === false || this.probe !== undefined)
      this.#afterPassing();
  }

  /** Tells the monitor of a value that goes down without having been queued. */
  protected reportPassing(): void {
    this.probe?.taken();
    this.probe?.delivered();
  }

  protected override describe(): Description {
    return { role: 'buffer', capacity: this.capacity };
  }

  /** The queue holds one value too many. */
  protected overflow(): void {
    this.refuse(this.queue.pop(), overflowError(this, this.maxQueued));
  }

  protected step(): void {
    if (this.emitFrom(this.queue) && this.ending) this.end(this.ending);
  }

  protected wantsInput(): boolean {
    return this.capacity ? this.queue.length < this.capacity : !this.queue.length && this.hasDemand();
  }

  protected release(reason: DiscardReason): void {
    const held = this.queue.takeAll();
    this.disconnect();
    this.discard(held, reason);
  }

  #afterPassing(): void {
    if (this.needsStep === true) return this.pump();
    if (this.below.open === false) this.ownDemand.set(this.wantsInput());
    this.probe?.changed();
  }

  #enqueue(value: T): void {
    this.queue.push(value);
    this.pumpArrival();
    if (this.queue.length > this.maxQueued && !this.below.open) this.overflow();
  }
}
