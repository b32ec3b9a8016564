import { Entry } from '../core/list.js';
import { type Downstream, type Ending, Part } from '../core/part.js';
import type { Conduit, Taker } from './conduit.js';

/**
 * One subscription to a channel. It queues as a reader only while it could emit at once, so it
 * never holds a value that another reader could have had.
 */
export class ChannelReader<T> extends Part<T, T> implements Taker<T> {
  readonly queued = 0;
  readonly #entry = new Entry<Taker<T>>(this);
  /** A value on its way from `give` to the step that `give` runs. */
  #given: [T] | undefined;

  constructor(
    readonly conduit: Conduit<T>,
    subscriber: Downstream<T>,
  ) {
    super(conduit.kind, subscriber, { name: conduit.name });
  }

  start(): void {
    this.conduit.subscribers.add(this);
    this.begin();
    this.pump();
  }

  withdrawn(): boolean {
    if (this.hasDemand()) return false;
    this.#entry.leave();
    return true;
  }

  give(value: T): void {
    this.#entry.leave();
    this.#given = [value];
    this.pump();
  }

  finish(): void {
    this.#entry.leave();
    this.pump();
  }

  protected step(): void {
    const { conduit } = this;
    const given = this.#given;
    this.#given = undefined;
    if (given) this.#deliver(given[0]);
    while (!this.closed) {
      if (conduit.ending && !conduit.hasValue) return this.#end(conduit.ending);
      if (!this.hasDemand() || !this.hasBreath()) return;
      if (!conduit.hasValue) return conduit.readers.push(this.#entry);
      this.#deliver(conduit.take());
      conduit.afterTake();
    }
  }

  protected release(): void {
    this.#entry.leave();
    this.conduit.subscribers.delete(this);
  }

  #deliver(value: T): void {
    this.probe?.taken();
    this.emit(value);
  }

  #end(ending: Ending): void {
    const { feeder } = this.conduit;
    if (feeder) this.scope.track(feeder.done);
    this.end(ending);
  }
}
