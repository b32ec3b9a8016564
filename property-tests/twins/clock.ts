import { setImmediate as flushPromises } from 'node:timers/promises';
import fc from 'fast-check';

/** Far more than any generated case needs. A case that reaches it would go on for ever. */
const MOST_EVENTS = 50_000;

/** Decides where a sink yields. */
export interface Load {
  /** The milliseconds that each call of `work` takes, used in a circle. */
  readonly costs: readonly number[];
  /** How long a turn of the event loop takes, and so which timers fire during a yield. */
  readonly turn: number;
}

export const NO_LOAD: Load = { costs: [0], turn: 0 };

export const loads: fc.Arbitrary<Load> = fc.record({
  costs: fc.array(fc.constantFrom(0, 1, 3, 6, 11), { minLength: 1, maxLength: 5 }),
  turn: fc.constantFrom(0, 4),
});

/**
 * Timers, turns of the event loop and `performance.now` for one run. Work moves `performance.now` alone,
 * so it makes a sink yield and leaves the timers as they were.
 */
export class Clock {
  time = 0;
  /** Whether work was done from a turn of the event loop, which happens only after a yield. */
  yielded = false;
  #worked = 0;
  #steps = 0;
  #inTurn = false;
  readonly #events = new Set<{ at: number; fire: () => void }>();

  constructor(readonly load: Load = NO_LOAD) {}

  readonly work = () => {
    this.#worked += this.load.costs[this.#steps++ % this.load.costs.length];
    this.yielded ||= this.#inTurn;
  };

  /** Calls `begin`, and then fires every event in order until none is left. */
  async run<T>(begin: () => T): Promise<T> {
    const restore = this.#install();
    try {
      const result = begin();
      for (let fired = 0; fired < MOST_EVENTS; fired++) {
        await flushPromises();
        if (!this.#events.size) return result;
        this.#fireNext();
      }
      throw new Error(`The run was still busy after ${MOST_EVENTS} timers.`);
    } finally {
      restore();
    }
  }

  #fireNext() {
    let next;
    for (const event of this.#events) if (!next || event.at < next.at) next = event;
    this.#events.delete(next);
    this.time = next.at;
    next.fire();
  }

  #schedule(ms: number, fire: () => void) {
    const event = { at: this.time + ms, fire };
    this.#events.add(event);
    return event;
  }

  #install() {
    const cancel = (event) => void this.#events.delete(event);
    const fakes = {
      setTimeout: (callback, ms = 0) => this.#schedule(ms, callback),
      setInterval: (callback, ms = 0) => {
        const event = this.#schedule(ms, () => {
          event.at += ms;
          this.#events.add(event);
          callback();
        });
        return event;
      },
      setImmediate: (callback) =>
        this.#schedule(this.load.turn, () => {
          this.#inTurn = true;
          callback();
          this.#inTurn = false;
        }),
      clearTimeout: cancel,
      clearInterval: cancel,
      clearImmediate: cancel,
    };
    const originals = Object.fromEntries(Object.keys(fakes).map((name) => [name, globalThis[name]]));
    const { now } = performance;
    Object.assign(globalThis, fakes);
    performance.now = () => 1000 + this.time + this.#worked;
    return () => {
      Object.assign(globalThis, originals);
      performance.now = now;
    };
  }
}

export const later = <T>(ms: number, value?: T) =>
  new Promise<T>((resolve) => setTimeout(() => resolve(value as T), ms));
