import type { Observable, Observer } from 'rxjs';
import { isAbort } from './abort.js';
import { type Demand, DemandSignal } from './demand.js';
import { Inlet } from './inlet.js';
import type { Destination } from './link.js';
import { MAX_QUEUED, type QueueOptions } from './options.js';
import { COMPLETED, type Downstream, Part } from './part.js';
import type { Description } from './probe.js';

/** With this many values queued from a source that cannot be paused, holding back has failed. */
export const MOST_HELD_BACK = 64;

/** A part with a source: it obeys the demand below it and owns the demand above it. */
export abstract class Stage<T, R> extends Part<T, R> implements Observer<T> {
  readonly demand: Demand;
  protected readonly ownDemand = new DemandSignal(true);
  protected readonly inlet: Inlet<T>;
  readonly maxQueued: number;
  protected failFast = false;
  /**
   * The value being taken came against a closed demand. Its source will not wait for the event
   * loop, so yielding now would only grow the queue.
   */
  #pushed = false;

  /** A `transparent` stage shows its source the demand below, and so takes nothing ahead. */
  constructor(kind: string, subscriber: Downstream<R>, options: QueueOptions<T>, transparent = false) {
    super(kind, subscriber, options);
    this.maxQueued = options.maxQueued ?? MAX_QUEUED;
    this.demand = transparent ? this.below : this.ownDemand;
    this.inlet = new Inlet(this, this.demand, this.scope);
  }

  abstract next(value: T): void;

  /** Whether a paced source may send another value. */
  protected abstract wantsInput(): boolean;

  error(error: unknown): void {
    if (this.failFast || isAbort(error)) return this.fail(error);
    this.ending ??= { failed: true, error };
    this.pump();
  }

  complete(): void {
    this.ending ??= COMPLETED;
    this.pump();
  }

  connect(source: Observable<T>): void {
    this.begin();
    this.inlet.listen(source);
  }

  whereTo(): Destination {
    const isSink = this.description.role === 'consumer';
    return { part: this, isSink, subscriber: this.subscriber, isAtWork: () => !this.closed };
  }

  /** Says what it is to a monitor. */
  protected abstract override describe(): Description;

  protected override afterPump(): void {
    this.ownDemand.set(!this.ending && this.wantsInput());
  }

  protected override mayEmitMore(): boolean {
    return this.#pushed ? this.mayPass() : this.mayContinue();
  }

  /**
   * Pumps for a value that has just been stored, and tells whether it came unasked.
   * `first` runs before the pump, and even if that has to wait for a step to return.
   */
  protected pumpArrival(first?: () => void): boolean {
    const { yielder } = this;
    const unasked = !this.demand.open;
    this.probe?.taken();
    // A pump that is already running has yet to see this value, so no other may follow it.
    if (this.busy) this.ownDemand.open = false;
    if (first) this.withoutSteps(first);
    if (unasked && !yielder.lastResort.open && this.queued > Math.min(this.maxQueued, MOST_HELD_BACK)) {
      yielder.stopHoldingBack();
    }
    this.#pushed = unasked;
    this.pump();
    this.#pushed = false;
    return unasked && !this.closed;
  }

  /** Fails at once because there is no room for `value`, which is no longer held. */
  refuse(value: T, error: Error): void {
    this.withoutSteps(() => {
      this.disconnect();
      this.discard([value], 'overflow');
    });
    this.fail(error);
  }

  /** Closes the demand first, so that no paced source emits into a chain that is half torn down. */
  disconnect(): void {
    this.ownDemand.open = false;
    this.inlet.close();
  }
}
