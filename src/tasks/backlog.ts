import { Ring } from '../core/ring.js';
import type { Ticket } from './job.js';
import type { Backlog } from './parts.js';

/** The backlog of a stage whose values all come from its source. */
export class PlainBacklog<T> implements Backlog<T> {
  readonly arrivals = new Ring<T>();
  readonly found = 0;
  readonly asksFirst = false;

  get length(): number {
    return this.arrivals.length;
  }

  get wantsInput(): boolean {
    return this.arrivals.length === 0;
  }

  ready(): boolean {
    return this.arrivals.length !== 0;
  }

  take(): Ticket<T> {
    return { value: this.arrivals.shift(), index: 0 };
  }

  takeAll(): T[] {
    return this.arrivals.takeAll();
  }
}
