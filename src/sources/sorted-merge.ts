import type { Observable } from 'rxjs';
import { badArgument } from '../core/check.js';
import { label } from '../core/errors.js';
import { Heap } from '../core/heap.js';
import type { QueueOptions } from '../core/options.js';
import type { Downstream } from '../core/part.js';
import { Ring } from '../core/ring.js';
import { HeadJoin, type JoinInput } from './head-join.js';

/** One subscription to `fanIn` with `compare`. */
export class SortedMerge<T> extends HeadJoin<T, T> {
  readonly #byHead = new Heap<JoinInput<T>>((a, b) => this.#comesFirst(a, b));
  /** Inputs with a new head. They enter the heap in a step, where `compare` cannot be re-entered. */
  readonly #unsorted = new Ring<JoinInput<T>>();
  /** The input whose head leaves next, once that is known. It is not in the heap. */
  #least: JoinInput<T> | undefined;
  /** How many inputs have a head, or may yet get one. */
  #remaining: number;

  constructor(
    subscriber: Downstream<T>,
    sources: readonly Observable<T>[],
    readonly compare: (a: T, b: T) => number,
    options: QueueOptions<T>,
  ) {
    super('fanIn', subscriber, sources, options);
    this.#remaining = sources.length;
  }

  /** All comparing is done here, because `compare` may close the demand that `shift` relies on. */
  hasNext(): boolean {
    if (this.finished || this.heads < this.#remaining) return false;
    try {
      while (this.#unsorted.length) this.#byHead.push(this.#unsorted.shift());
      this.#least ??= this.#byHead.shift();
    } catch (error) {
      this.ending ??= { failed: true, error };
      this.finished = true;
    }
    return !this.finished;
  }

  shift(): T {
    const input = this.#least as JoinInput<T>;
    this.#least = undefined;
    return this.takeHead(input);
  }

  protected override advanced(input: JoinInput<T>): void {
    this.#unsorted.push(input);
  }

  /** The values that a failed input did not give might have come before any other, so the merge ends there. */
  protected exhausted({ state }: JoinInput<T>): void {
    if (--this.#remaining === 0 || state === 'failed') this.finished = true;
  }

  #comesFirst(a: JoinInput<T>, b: JoinInput<T>): boolean {
    // An earlier call of `compare` may have ended the merge, which empties the queues.
    if (this.closed) return false;
    const { compare } = this;
    const order: unknown = compare(a.queue.peek() as T, b.queue.peek() as T);
    if (typeof order !== 'number' || Number.isNaN(order)) {
      const expected = 'a negative number, 0 or a positive number';
      throw badArgument(label(this), 'the result of compare', expected, order, typeof order === 'number');
    }
    return order === 0 ? a.index < b.index : order < 0;
  }
}
