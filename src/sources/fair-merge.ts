import type { Observable } from 'rxjs';
import { isAbort } from '../core/abort.js';
import type { Waiter } from '../core/demand.js';
import { Entry, List } from '../core/list.js';
import type { QueueOptions } from '../core/options.js';
import { COMPLETED, type Downstream } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Input, Junction } from './junction.js';

/** An input that sees the demand below, closed from each value to its next turn. */
export class FairInput<T> extends Input<T> {
  declare readonly owner: FairMerge<T>;
  readonly entry: Entry<FairInput<T>> = new Entry(this);

  override get open(): boolean {
    return this.ownDemand.open && this.owner.below.open;
  }

  override wait(waiter: Waiter): void {
    super.wait(waiter);
    this.owner.queueUp(this);
  }
}

/** One subscription to `fanIn`. It lets its inputs through a value at a time, and reads nothing ahead. */
export class FairMerge<T> extends Junction<T, T> {
  readonly inputs: readonly FairInput<T>[];
  /** The inputs that have a value queued, or whose demand is to be reopened. */
  readonly #turns = new List<FairInput<T>>();
  #live: number;
  /** No paced input gets a turn before all are subscribed, or an endless one would be the last. */
  #connected = false;
  /** Whether the last step stopped to let the event loop turn. */
  #yielding = false;
  /** The value being taken came unasked, so yielding would only grow the queue. */
  #pushed = false;

  constructor(subscriber: Downstream<T>, sources: readonly Observable<T>[], options: QueueOptions<T>) {
    super('fanIn', subscriber, options);
    this.inputs = sources.map((source) => new FairInput(this, source));
    this.#live = sources.length;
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
  queueUp(input: FairInput<T>): void {
    input.ownDemand.open = false;
    this.#turns.push(input.entry);
    this.hasDemand();
  }

  arrived(input: FairInput<T>, value: T): void {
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
    if (unasked && this.queued > this.maxQueued && !this.below.open) this.overflow(input);
  }

  completed(): void {
    this.#live--;
    this.pump();
  }

  failed(_input: FairInput<T>, error: unknown): void {
    if (isAbort(error)) return this.fail(error);
    this.disconnect();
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
}
