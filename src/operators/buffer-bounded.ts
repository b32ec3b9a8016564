import { type MonoTypeOperatorFunction, Observable } from 'rxjs';
import { badArgument, checkCount } from '../core/check.js';
import { overflowError } from '../core/errors.js';
import { checkHoldOptions, HOLD_OPTIONS, type HoldOptions } from '../core/options.js';
import type { Downstream } from '../core/part.js';
import type { Description } from '../core/probe.js';
import { QueueStage } from '../core/queue-stage.js';

/**
 * The options of {@link bufferBounded}.
 *
 * @public
 */
export interface BufferBoundedOptions<T> extends HoldOptions<T> {
  /** What to do when an unpaced source sends to a full buffer. The default is `'error'`. */
  readonly overflow?: 'error' | 'drop-oldest' | 'drop-newest' | undefined;
}

const POLICIES: readonly unknown[] = ['error', 'drop-oldest', 'drop-newest'];
const ADVICE =
  "Its source cannot be paused: create it with fromPull, raise the capacity, or set overflow to 'drop-oldest' or 'drop-newest'.";

class BoundedBuffer<T> extends QueueStage<T> {
  readonly #policy: BufferBoundedOptions<T>['overflow'];

  constructor(subscriber: Downstream<T>, capacity: number, options: BufferBoundedOptions<T>) {
    // With no room for even one value, a paced source must see the demand below as it is.
    super('bufferBounded', subscriber, { ...options, maxQueued: capacity }, capacity, capacity === 0);
    this.#policy = options.overflow;
  }

  protected override describe(): Description {
    return { ...super.describe(), queue: 'buffer' };
  }

  protected override overflow(): void {
    if (this.#policy === 'drop-oldest') this.discard([this.queue.shift()], 'overflow');
    else if (this.#policy === 'drop-newest') this.discard([this.queue.pop()], 'overflow');
    else this.refuse(this.queue.pop(), overflowError(this, this.capacity, 'capacity', ADVICE));
  }
}

/**
 * A buffered channel inside a pipe. It reads ahead of a slow consumer, pauses a paced source when
 * it is full, and applies `overflow` to an unpaced one.
 *
 * ```text
 * source, unpaced                                -a-b-c-d------|
 * demand                                         closed....open
 * bufferBounded(2, { overflow: 'drop-oldest' })  ----------(cd)|
 * ```
 *
 * @remarks
 * - Order: kept.
 * - Holds: at most `capacity` values. With 0 it only applies `overflow`.
 * - On error: emits what it holds, then the error. An overflow error does not wait.
 * - On cancel: what it holds goes to `onDiscard`.
 *
 * @example
 * ```ts
 * import { range } from 'rxjs';
 * import { bufferBounded, drain } from 'rx-sluice';
 *
 * const latest = range(1, 100).pipe(bufferBounded(1, { overflow: 'drop-oldest' }));
 * await drain(latest, async (n) => console.log(n));
 * // 1
 * // 100
 * ```
 *
 * @public
 */
export function bufferBounded<T>(
  capacity: number,
  options: BufferBoundedOptions<T> = {},
): MonoTypeOperatorFunction<T> {
  checkCount('bufferBounded', 'capacity', capacity, 0);
  checkHoldOptions('bufferBounded', options, [...HOLD_OPTIONS, 'overflow']);
  const { overflow = 'error' } = options;
  if (!POLICIES.includes(overflow)) {
    const expected = "'error', 'drop-oldest' or 'drop-newest'";
    throw badArgument('bufferBounded', 'overflow', expected, overflow, typeof overflow === 'string');
  }
  return (source) =>
    new Observable((subscriber) => new BoundedBuffer(subscriber, capacity, options).connect(source));
}
