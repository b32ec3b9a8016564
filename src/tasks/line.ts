import { Ring } from '../core/ring.js';
import type { Ticket } from './job.js';

/** The values of one key that wait to start, in the order in which they will. A `Heap` is one. */
export interface Line<T> {
  readonly length: number;
  push(ticket: Ticket<T>): void;
  peek(): Ticket<T> | undefined;
  shift(): Ticket<T>;
  takeAll(): Ticket<T>[];
}

/** First in, first out, except for the values that are marked to go last. */
export class ArrivalLine<T> implements Line<T> {
  length = 0;
  readonly #first = new Ring<Ticket<T>>();
  #last: Ring<Ticket<T>> | undefined;

  push(ticket: Ticket<T>): void {
    this.length++;
    (ticket.goesLast ? (this.#last ??= new Ring()) : this.#first).push(ticket);
  }

  peek(): Ticket<T> | undefined {
    return this.#first.peek() ?? this.#last?.peek();
  }

  shift(): Ticket<T> {
    this.length--;
    return (this.#first.length ? this.#first : (this.#last as Ring<Ticket<T>>)).shift();
  }

  takeAll(): Ticket<T>[] {
    this.length = 0;
    return this.#first.takeAll().concat(this.#last?.takeAll() ?? []);
  }
}
