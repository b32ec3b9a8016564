import { bindToContext } from '../core/context.js';
import { Entry } from '../core/list.js';
import { type Downstream, type Ending, Part } from '../core/part.js';
import type { Description } from '../core/probe.js';
import type { ChannelState, BlockedReader } from './channel-state.js';

export interface ChannelDescription extends Description {
  /** The channel that the part reads. */
  readonly channel: ChannelState<unknown>;
}

/**
 * One subscription to a channel. It queues as a reader only while it could emit at once, so it
 * never holds a value that another reader could have had.
 */
export class ChannelReader<T> extends Part<T, T> implements BlockedReader<T> {
  readonly queued = 0;
  readonly #entry = new Entry<BlockedReader<T>>(this);
  /** A value on its way from `give` to the step that `give` runs. */
  #given: [T] | undefined;
  /** A sender wakes it, and the pipeline must not go on in the sender's context. */
  readonly #resume = bindToContext(() => this.pump());

  constructor(
    readonly state: ChannelState<T>,
    subscriber: Downstream<T>,
  ) {
    super(state.kind, subscriber, { name: state.name });
  }

  start(): void {
    this.state.subscribers.add(this);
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
    this.#resume();
  }

  finish(): void {
    this.#entry.leave();
    this.#resume();
  }

  protected override describe(): ChannelDescription {
    return { role: 'source', channel: this.state as ChannelState<unknown> };
  }

  protected step(): void {
    const { state } = this;
    const given = this.#given;
    this.#given = undefined;
    if (given) this.#deliver(given[0]);
    while (!this.closed) {
      if (state.ending && !state.hasValue) return this.#end(state.ending);
      if (!this.hasDemand() || !this.mayContinue()) return;
      if (!state.hasValue) return state.readers.push(this.#entry);
      this.#deliver(state.take());
      state.afterTake();
    }
  }

  protected release(): void {
    this.#entry.leave();
    this.state.subscribers.delete(this);
  }

  #deliver(value: T): void {
    this.probe?.taken();
    this.emit(value);
  }

  #end(ending: Ending): void {
    const { producer } = this.state;
    if (producer) this.scope.track(producer.done);
    this.end(ending);
  }
}
