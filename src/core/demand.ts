import { type Entry, List } from './list.js';

/** A producer's place in the queue of a closed demand. Its item is called once, on opening. */
export type Waiter = Entry<() => void>;

/** A consumer's open or closed state, as its producers see it. */
export interface Demand {
  readonly open: boolean;
  /** Only for a closed demand. A woken producer checks `open` again; `waiter.leave()` cancels. */
  wait(waiter: Waiter): void;
}

/** A demand as its owner sees it. */
export class DemandSignal implements Demand {
  readonly waiters = new List<() => void>();
  /** Whether it is calling its producers, so that opening it again takes effect when they return. */
  waking = false;
  /** The waiter that is being called, until it asks to wait again. */
  #called: Waiter | undefined;

  constructor(public open: boolean) {}

  wait(waiter: Waiter): void {
    this.waiters.push(waiter);
    if (this.#called === waiter) this.#called = undefined;
  }

  /**
   * Opening wakes producers in turn, synchronously, until one of them closes it again.
   * Reopening from inside a woken producer returns to the same loop, so the stack stays flat.
   */
  set(open: boolean): void {
    this.open = open;
    if (open === false || this.waking === true) return;
    const { end } = this.waiters;
    this.waking = true;
    try {
      for (let waiter; this.open === true && (waiter = end.next) !== end;) {
        // A lone waiter mostly waits again, so it stays listed while it is called.
        if (waiter.next !== end) waiter.leave();
        this.#called = waiter;
        waiter.item();
        const waitsAgain = this.#called !== waiter;
        if (end.next !== waiter || (waitsAgain && waiter.next === end)) continue;
        waiter.leave();
        if (waitsAgain) this.waiters.push(waiter);
      }
    } finally {
      this.waking = false;
      this.#called = undefined;
    }
  }
}

/** The demand of a consumer that is not ours. Nothing closes it. */
export const ALWAYS_OPEN: Demand = /* @__PURE__ */ new DemandSignal(true);
