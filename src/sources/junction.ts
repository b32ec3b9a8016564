import type { Observable, ObservableInput, Observer } from 'rxjs';
import { badArgument } from '../core/check.js';
import { type Demand, DemandSignal, type Waiter } from '../core/demand.js';
import { overflowError } from '../core/errors.js';
import { Inlet } from '../core/inlet.js';
import type { Destination } from '../core/link.js';
import { checkHoldOptions, type DiscardReason, MAX_QUEUED, type QueueOptions } from '../core/options.js';
import { type Downstream, Part } from '../core/part.js';
import { Ring } from '../core/ring.js';
import { ANY_INPUT, kindOf } from './cursor.js';
import { fromPull } from './from-pull.js';

/** Checks the arguments that `fanIn` and `zipBounded` share, and makes a source of each input. */
export function sourcesOf<T, O extends QueueOptions<T>>(
  where: string,
  inputs: Iterable<unknown>,
  options: O & QueueOptions<T>,
  known: readonly (keyof O & string)[],
): Observable<T>[] {
  if (typeof inputs !== 'object' || !inputs?.[Symbol.iterator]) {
    throw badArgument(where, 'inputs', 'an array or other iterable', inputs);
  }
  checkHoldOptions(where, options, known);
  return Array.from(inputs, (input, index) => {
    if (!kindOf(input)) throw badArgument(where, `inputs[${index}]`, ANY_INPUT, input);
    return fromPull(input as ObservableInput<T>, { onDiscard: options.onDiscard });
  });
}

/** One input of a {@link Junction}, with its own queue and the demand that its source sees. */
export class Input<T> implements Demand, Observer<T> {
  readonly ownDemand = new DemandSignal(false);
  readonly queue = new Ring<T>();
  readonly inlet: Inlet<T>;

  constructor(
    readonly owner: Junction<T, never>,
    readonly source: Observable<T>,
  ) {
    this.inlet = new Inlet(this, this, owner.scope);
  }

  get open(): boolean {
    return this.ownDemand.open;
  }

  wait(waiter: Waiter): void {
    this.ownDemand.wait(waiter);
  }

  whereTo(): Destination {
    return { part: this.owner, subscriber: this.owner.subscriber };
  }

  next(value: T): void {
    this.owner.arrived(this, value);
  }

  error(error: unknown): void {
    this.owner.failed(this, error);
  }

  complete(): void {
    this.owner.completed(this);
  }
}

/** A part with several inputs. It owns a demand for each, and decides which of their values leave. */
export abstract class Junction<T, R> extends Part<T, R> {
  /** Values in the queues of all inputs. */
  queued = 0;
  abstract readonly inputs: readonly Input<T>[];
  protected readonly maxQueued: number;

  constructor(kind: string, subscriber: Downstream<R>, options: QueueOptions<T>) {
    super(kind, subscriber, options);
    this.maxQueued = options.maxQueued ?? MAX_QUEUED;
  }

  abstract arrived(input: Input<T>, value: T): void;

  abstract completed(input: Input<T>): void;

  abstract failed(input: Input<T>, error: unknown): void;

  protected release(reason: DiscardReason): void {
    const held = this.inputs.flatMap(({ queue }) => queue.takeAll());
    this.queued = 0;
    this.disconnect();
    this.discard(held, reason);
  }

  /** Fails at once, because there is no room for the input's newest value. */
  protected overflow(input: Input<T>): void {
    const value = input.queue.pop();
    this.queued--;
    this.withoutSteps(() => {
      this.disconnect();
      this.discard([value], 'overflow');
    });
    this.fail(overflowError(this, this.maxQueued));
  }

  /** Closes every demand first, so that no input emits while another is being torn down. */
  protected disconnect(): void {
    for (const { ownDemand } of this.inputs) ownDemand.open = false;
    for (const { inlet } of this.inputs) inlet.close();
  }
}
