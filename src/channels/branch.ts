import { Observable } from 'rxjs';
import { label } from '../core/errors.js';
import { Entry } from '../core/list.js';
import type { DiscardReason } from '../core/options.js';
import { type Downstream, Part } from '../core/part.js';
import type { Junction, Outlet } from './junction.js';

/** The one subscription to an output of a {@link Junction}. */
export class Branch<T> extends Part<T, T> {
  readonly #inTrack = new Entry<Branch<T>>(this);
  readonly #inJunction = new Entry<Branch<T>>(this);
  readonly #leaveScope: () => void;

  constructor(
    readonly junction: Junction<T>,
    readonly outlet: Outlet<T>,
    subscriber: Downstream<T>,
  ) {
    super(junction.kind, subscriber, { name: junction.name });
    outlet.branch = this;
    outlet.state = 'subscribed';
    this.#leaveScope = junction.scope.join(this.scope);
  }

  get queued(): number {
    return this.outlet.track.queue.length;
  }

  /** Fails without waiting for demand. */
  cutShort(error: unknown): void {
    this.fail(error);
  }

  protected step(): void {
    const { junction } = this;
    const { track } = this.outlet;
    const { queue } = track;
    this.#stopIdling();
    while (!this.closed && queue.length && this.hasDemand() && (queue.length === 1 || this.hasBreath())) {
      this.probe?.taken();
      this.emit(junction.take(track));
    }
    if (queue.length || this.closed) return;
    if (junction.ending) this.end(junction.ending);
    else if (this.hasDemand()) {
      track.idle.push(this.#inTrack);
      junction.idle.push(this.#inJunction);
    }
  }

  protected override afterPump(): void {
    this.junction.pump();
  }

  protected release(reason: DiscardReason): void {
    const { junction } = this;
    this.#stopIdling();
    this.outlet.branch = undefined;
    this.outlet.state = 'left';
    junction.leave(this.outlet, reason);
    // A source that was cut short inside its own call tracks its cleanup only as the stack unwinds.
    if (!junction.closed && !junction.ending?.failed) this.#leaveScope();
    else void Promise.resolve().then(this.#leaveScope);
  }

  #stopIdling(): void {
    this.#inTrack.leave();
    this.#inJunction.leave();
  }
}

/** The Observable of each of a junction's outputs. */
export function branchesOf<T>(junction: Junction<T>): Observable<T>[] {
  return junction.outlets.map(
    (outlet, index) =>
      new Observable((subscriber) => {
        if (outlet.state !== 'unsubscribed') {
          throw new Error(
            `${label(junction)}: branch ${index} was subscribed twice. To run again, call ${junction.kind} inside defer.`,
          );
        }
        const branch = new Branch(junction, outlet, subscriber);
        branch.begin();
        if (branch.closed) return;
        branch.pump();
        junction.open();
      }),
  );
}
