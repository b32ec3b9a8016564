import type { Observable } from 'rxjs';
import { isAbort } from '../core/abort.js';
import type { DiscardReason, QueueOptions } from '../core/options.js';
import { COMPLETED, type Downstream, type Outbox } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { Ring } from '../core/ring.js';
import { MOST_HELD_BACK } from '../core/stage.js';
import { Input, Junction } from './junction.js';

export class JoinInput<T> extends Input<T> {
  state: 'active' | 'completed' | 'failed' = 'active';

  constructor(
    owner: Junction<T, never>,
    source: Observable<T>,
    readonly index: number,
  ) {
    super(owner, source);
  }
}

/**
 * A junction that needs the head, or next value, of every input before it can emit. An input's
 * demand is open while it has no head, and its ending counts only once its values have been used.
 */
export abstract class HeadJoin<T, R> extends Junction<T, R> implements Outbox<R> {
  readonly inputs: readonly JoinInput<T>[];
  /** How many inputs have a head. */
  protected heads = 0;
  /** Set once nothing more can be emitted. */
  protected finished: boolean;
  /** The inputs whose demand is to be reopened. */
  readonly #emptied = new Ring<JoinInput<T>>();
  /** It does not end before it has subscribed to every input, or an open stream would never be closed. */
  #connected = false;
  /** The value being taken came unasked, so yielding would only grow the queue. */
  #pushed = false;

  constructor(
    kind: string,
    subscriber: Downstream<R>,
    sources: readonly Observable<T>[],
    options: QueueOptions<T>,
  ) {
    super(kind, subscriber, options);
    this.inputs = sources.map((source, index) => new JoinInput(this, source, index));
    this.finished = !sources.length;
  }

  abstract hasNext(): boolean;

  abstract shift(): R;

  /** The input has a new head. */
  protected advanced(_input: JoinInput<T>): void {}

  /** The input has ended, and all its values have been used. */
  protected abstract exhausted(input: JoinInput<T>): void;

  connect(): void {
    this.begin();
    for (const input of this.inputs) {
      // Set before the last, whose source may be one that emits until it is unsubscribed.
      this.#connected = input === this.inputs.at(-1);
      input.ownDemand.open = !this.finished && !this.closed;
      input.inlet.listen(input.source);
    }
    this.#connected = true;
    this.pump();
  }

  arrived(input: JoinInput<T>, value: T): void {
    const { queue } = input;
    const { yielder } = this;
    this.probe?.taken();
    input.ownDemand.open = false;
    queue.push(value);
    this.queued++;
    if (queue.length === 1) {
      this.heads++;
      this.advanced(input);
    }
    // While later inputs have yet to be subscribed it cannot end, and this one might never stop.
    if (this.finished) input.inlet.close();
    // Only values that come unasked can be behind a head.
    const unasked = queue.length > 1;
    if (unasked && !yielder.lastResort.open && this.#behindHeads > Math.min(this.maxQueued, MOST_HELD_BACK))
      yielder.stopHoldingBack();
    this.#pushed = unasked;
    this.pump();
    this.#pushed = false;
    if (queue.length > 1 && this.#behindHeads > this.maxQueued) this.overflow(input);
  }

  completed(input: JoinInput<T>): void {
    this.#inputEnded(input, 'completed');
  }

  failed(input: JoinInput<T>, error: unknown): void {
    if (isAbort(error)) return this.fail(error);
    this.ending ??= { failed: true, error };
    this.#inputEnded(input, 'failed');
  }

  protected override describe(): Description {
    return { role: 'buffer', capacity: this.inputs.length };
  }

  protected step(): void {
    this.emitFrom(this);
    // A value that this brings at once pumps, and so leaves in the next step.
    while (this.#emptied.length && !this.finished && !this.closed) {
      const { queue, ownDemand } = this.#emptied.shift();
      if (!queue.length) ownDemand.set(true);
    }
    if (this.finished && this.#connected) this.end(this.ending ?? COMPLETED);
  }

  protected override mayEmitMore(): boolean {
    return this.#pushed ? this.mayPass() : this.mayContinue();
  }

  protected override release(reason: DiscardReason): void {
    this.heads = 0;
    // What is left over at a normal end is no longer wanted, as it would be after `take`.
    super.release(this.finished && !this.ending ? 'aborted' : reason);
  }

  /** Removes the input's head. */
  protected takeHead(input: JoinInput<T>): T {
    const value = input.queue.shift();
    this.queued--;
    if (input.queue.length) this.advanced(input);
    else {
      this.heads--;
      if (input.state === 'active') this.#emptied.push(input);
      else this.exhausted(input);
    }
    return value;
  }

  get #behindHeads(): number {
    return this.queued - this.heads;
  }

  #inputEnded(input: JoinInput<T>, state: 'completed' | 'failed'): void {
    input.state = state;
    if (!input.queue.length) this.exhausted(input);
    this.pump();
  }
}
