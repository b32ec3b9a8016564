import { COMPLETED } from '../core/part.js';
import { Ring } from '../core/ring.js';
import type { ChannelState } from './channel-state.js';
import { ReceiveWait } from './wait.js';

/** One `for await` loop over a channel. Leaving withdraws its pending reads, which took nothing. */
export class ChannelIterator<T> implements AsyncIterableIterator<T, undefined> {
  /** Unset once the loop has left. */
  #state: ChannelState<T> | undefined;
  /** Oldest first, which is the order that they settle in. A plain loop reuses a single one. */
  readonly #waits = new Ring<ReceiveWait<T>>();

  constructor(state: ChannelState<T>) {
    this.#state = state;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    const state = this.#state;
    // With the result's shape in plain sight, the compiler can skip the promise's search for `then`.
    if (state?.hasValue) return Promise.resolve({ done: false, value: state.takeNow() });
    return state ? this.#nextWait().on(state, undefined) : this.return();
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#state = undefined;
    for (const wait of this.#waits.takeAll()) if (wait.entry.listed) wait.finish(COMPLETED);
    return Promise.resolve({ done: true, value: undefined });
  }

  #nextWait(): ReceiveWait<T> {
    const waits = this.#waits;
    const wait = waits.peek()?.entry.listed === false ? waits.shift() : new ReceiveWait<T>();
    waits.push(wait);
    return wait;
  }
}
