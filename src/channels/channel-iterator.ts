import { COMPLETED } from '../core/part.js';
import { Ring } from '../core/ring.js';
import type { Conduit } from './conduit.js';
import { ReceiveWait } from './wait.js';

/** One `for await` loop over a channel. Leaving withdraws its pending reads, which took nothing. */
export class ChannelIterator<T> implements AsyncIterableIterator<T, undefined> {
  /** Unset once the loop has left. */
  #conduit: Conduit<T> | undefined;
  /** Oldest first, which is the order that they settle in. A plain loop reuses a single one. */
  readonly #waits = new Ring<ReceiveWait<T>>();

  constructor(conduit: Conduit<T>) {
    this.#conduit = conduit;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    return this.#conduit ? ReceiveWait.receive(this.#conduit, undefined, this) : this.return();
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#conduit = undefined;
    for (const wait of this.#waits.takeAll()) if (wait.entry.listed) wait.finish(COMPLETED);
    return Promise.resolve({ done: true, value: undefined });
  }

  /** A wait for a read that is about to block. */
  wait(): ReceiveWait<T> {
    const waits = this.#waits;
    const wait = waits.peek()?.entry.listed === false ? waits.shift() : new ReceiveWait<T>();
    waits.push(wait);
    return wait;
  }
}
