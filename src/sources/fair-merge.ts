import type { Observable, Observer } from 'rxjs';
import { isAbort } from '../core/abort.js';
import { type Demand, DemandSignal, type Waiter } from '../core/demand.js';
import { overflowError } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import type { Destination } from '../core/link.js';
import { Entry, List } from '../core/list.js';
import { type DiscardReason, MAX_QUEUED, type QueueOptions } from '../core/options.js';
import { COMPLETED, type Downstream, Part } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Ring } from '../core/ring.js';

/** One input, and the demand that it sees: the demand below, closed from each value to its next turn. */
export class Input<T> implements Demand, Observer<T> {
  readonly entry: Entry<Input<T>> = new Entry(this);
  readonly ownDemand = new DemandSignal(false);
  readonly queue = new Ring<T>();
  readonly inlet: Inlet<T>;

  constructor(
    readonly owner: FairMerge<T>,
    readonly source: Observable<T>,
  ) {
    this.inlet = new Inlet(this, this, owner.scope);
  }

  get open(): boolean {
    return this.ownDemand.open && this.owner.below.open;
  }

  wait(waiter: Waiter): void {
    this.ownDemand.wait(waiter);
    this.owner.queueUp(this);
  }

  whereTo(): Destination {
    return { part: this.owner, subscriber: this.owner.subscriber };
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
export class FairMerge<T> extends Part<T, T> {
  queued = 0;
  readonly inputs: readonly Input<T>[];
  /** The inputs that have a value queued, or whose demand is to be reopened. */
  readonly #turns = new List<Input<T>>();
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
    this.inputs = sources.map((source) => new Input(this, source));
    this.#live = sources.length;
    this.#maxQueued = options.maxQueued ?? MAX_QUEUED;
  }

  connect(): void {
    this.begin();
    for (const { inlet, source } of this.inputs) inlet.listen(source);
    // An unpaced input that emitted has disturbed the order.
    for (const { entry } of this.inputs) entry.leave();
    for (const { entry } of this.inputs) this.#turns.push(entry);
    this.#connected = true;
    this.pump();
  }

  /** The input's source waits for its turn. */
  queueUp(input: Input<T>): void {
    input.ownDemand.open = false;
    this.#turns.push(input.entry);
    this.hasDemand();
  }

  arrived(input: Input<T>, value: T): void {
    const unasked = !input.open;
    this.probe?.taken();
    this.queued++;
    input.queue.push(value);
    input.ownDemand.open = false;
    if (this.#yielding && !unasked) {
      // A source that yielded in its turn has woken first. While it is on the stack it could not
      // take another turn, so its value waits, at the front, for this part to wake as well.
      input.entry.leave();
      return input.entry.insertBefore(this.#turns.end.next);
    }
    this.#turns.push(input.entry);
    this.#pushed = unasked;
    this.pump();
    this.#pushed = false;
    if (unasked && this.queued > this.#maxQueued && !this.below.open) this.#overflow(input);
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

  protected override describe(): Description {
    return { role: 'buffer' };
  }

  protected step(): void {
    this.#yielding = false;
    for (let input; !this.closed && (input = this.#turns.first) && this.hasDemand();) {
      if (!this.#pushed && !this.mayContinue()) {
        this.#yielding = true;
        break;
      }
      input.entry.leave();
      if (!input.queue.length && this.#connected) input.ownDemand.set(true);
      if (!input.queue.length) continue;
      this.#turns.push(input.entry);
      if (!this.hasDemand()) break;
      this.queued--;
      this.emit(input.queue.shift());
    }
    if (!this.queued && (this.ending || !this.#live)) this.end(this.ending ?? COMPLETED);
  }

  protected release(reason: DiscardReason): void {
    const held = this.inputs.flatMap(({ queue }) => queue.takeAll());
    this.queued = 0;
    this.#disconnect();
    this.discard(held, reason);
  }

  #overflow(input: Input<T>): void {
    const value = input.queue.pop();
    this.queued--;
    this.withoutSteps(() => {
      this.#disconnect();
      this.discard([value], 'overflow');
    });
    this.fail(overflowError(this, this.#maxQueued));
  }

  /** Closes every demand first, so that no input emits while another is being torn down. */
  #disconnect(): void {
    for (const { ownDemand } of this.inputs) ownDemand.open = false;
    for (const { inlet } of this.inputs) inlet.close();
  }
}
