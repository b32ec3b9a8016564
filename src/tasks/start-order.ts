import { List } from '../core/list.js';
import type { Ticket } from './job.js';
import type { KeyQueue } from './key-queue.js';
import { ArrivalLine, type Line } from './line.js';

/** The order of starts in a `KeyedIntake`: among one key's values, and among the keys that are ready. */
export interface StartOrder<T> {
  /** Whether the order is by rank, so that no value may start while a higher one waits for the stage's limits. */
  readonly ranks: boolean;
  /** The ready key that is next. */
  readonly first: KeyQueue<T> | undefined;
  /** An order that ranks sees each value once, before that joins a line. It may run users' code, and throw. */
  examine?(ticket: Ticket<T>): void;
  makeLine(): Line<T>;
  has(queue: KeyQueue<T>): boolean;
  /** The key is ready. Called again whenever its line may have changed. */
  add(queue: KeyQueue<T>): void;
  /** The key is ready again after a wait for its permits. */
  addServed(queue: KeyQueue<T>): void;
  /** Does nothing if the key is not among the ready ones. */
  remove(queue: KeyQueue<T>): void;
}

/** Keys take turns, each in its own order. */
export class InTurns<T> implements StartOrder<T> {
  readonly ranks = false;
  readonly #ready = new List<KeyQueue<T>>();

  get first(): KeyQueue<T> | undefined {
    return this.#ready.first;
  }

  makeLine(): Line<T> {
    return new ArrivalLine();
  }

  has(queue: KeyQueue<T>): boolean {
    return queue.turn.listed;
  }

  add(queue: KeyQueue<T>): void {
    this.#ready.push(queue.turn);
  }

  addServed(queue: KeyQueue<T>): void {
    queue.turn.leave();
    queue.turn.insertBefore(this.#ready.end.next);
  }

  remove(queue: KeyQueue<T>): void {
    queue.turn.leave();
  }
}
