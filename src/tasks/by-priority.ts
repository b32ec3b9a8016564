import { badArgument } from '../core/check.js';
import { label, type Named } from '../core/errors.js';
import { Heap } from '../core/heap.js';
import type { Ticket } from './job.js';
import type { KeyQueue } from './key-queue.js';
import type { Line } from './line.js';
import type { StartOrder } from './start-order.js';

export function outranks<T>(a: Ticket<T>, b: Ticket<T>): boolean {
  return a.priority === b.priority ? a.index < b.index : (a.priority as number) > (b.priority as number);
}

/** The value of the highest priority starts, whatever its key, and ties in order of arrival. */
export class ByPriority<T> implements StartOrder<T> {
  readonly ranks = true;
  /** By their next values. A key whose line has changed is taken out before any other is compared with it. */
  readonly #ready = new Heap<KeyQueue<T>>(
    (a, b) => outranks(a.next(), b.next()),
    (queue, place) => (queue.rank = place),
  );

  constructor(
    readonly stage: Named,
    readonly priority: (value: T) => number,
  ) {}

  get first(): KeyQueue<T> | undefined {
    return this.#ready.peek();
  }

  examine(ticket: Ticket<T>): void {
    const { priority } = this;
    const rank = priority(ticket.value);
    if (typeof rank !== 'number' || Number.isNaN(rank))
      throw badArgument(
        label(this.stage),
        'the result of priority',
        'a number',
        rank,
        typeof rank === 'number',
      );
    ticket.priority = rank;
  }

  makeLine(): Line<T> {
    return new Heap<Ticket<T>>(outranks);
  }

  has(queue: KeyQueue<T>): boolean {
    return queue.rank >= 0;
  }

  add(queue: KeyQueue<T>): void {
    this.remove(queue);
    this.#ready.push(queue);
  }

  addServed(queue: KeyQueue<T>): void {
    this.add(queue);
  }

  remove(queue: KeyQueue<T>): void {
    if (this.has(queue)) this.#ready.removeAt(queue.rank);
    queue.rank = -1;
  }
}
