import { Observable } from 'rxjs';
import { label } from '../core/errors.js';
import { Entry } from '../core/list.js';
import type { DiscardReason } from '../core/options.js';
import { type Downstream, type Outbox, Part } from '../core/part.js';
import type { Description } from '../core/probe.js';
import type { BranchHandle, Outlet, Splitter } from './splitter.js';

export interface BranchDescription extends Description {
  /** The branching point that the part is an output of. */
  readonly splitter: Splitter<unknown>;
}

/** The one subscription to an output of a {@link Splitter}. */
export class Branch<T> extends Part<T, T> implements BranchHandle, Outbox<T> {
  readonly #inRoute = new Entry<BranchHandle>(this);
  readonly #inSplitter = new Entry<BranchHandle>(this);
  readonly #leaveScope: () => void;

  constructor(
    readonly splitter: Splitter<T>,
    readonly outlet: Outlet<T>,
    subscriber: Downstream<T>,
  ) {
    super(splitter.kind, subscriber, { name: splitter.name });
    outlet.branch = this;
    outlet.state = 'subscribed';
    this.#leaveScope = splitter.scope.join(this.scope);
  }

  get queued(): number {
    return this.outlet.route.queue.length;
  }

  hasNext(): boolean {
    return this.queued > 0;
  }

  shift(): T {
    this.probe?.taken();
    return this.splitter.take(this.outlet.route);
  }

  cutShort(error: unknown): void {
    this.fail(error);
  }

  protected override describe(): BranchDescription {
    return { role: 'buffer', splitter: this.splitter as Splitter<unknown> };
  }

  protected step(): void {
    const { splitter } = this;
    const { route } = this.outlet;
    this.#stopIdling();
    if (!this.emitFrom(this) || this.closed) return;
    if (splitter.ending) this.end(splitter.ending);
    else if (this.hasDemand()) {
      route.idle.push(this.#inRoute);
      splitter.idle.push(this.#inSplitter);
    }
  }

  protected override afterPump(): void {
    this.splitter.pump();
  }

  protected release(reason: DiscardReason): void {
    const { splitter } = this;
    this.#stopIdling();
    this.outlet.branch = undefined;
    this.outlet.state = 'left';
    splitter.leave(this.outlet, reason);
    // A source that was cut short inside its own call tracks its cleanup only as the stack unwinds.
    if (!splitter.closed && !splitter.ending?.failed) this.#leaveScope();
    else void Promise.resolve().then(this.#leaveScope);
  }

  #stopIdling(): void {
    this.#inRoute.leave();
    this.#inSplitter.leave();
  }
}

/** The Observable of each of a splitter's outputs. */
export function branchesOf<T>(splitter: Splitter<T>): Observable<T>[] {
  return splitter.outlets.map(
    (outlet, index) =>
      new Observable((subscriber) => {
        if (outlet.state !== 'unsubscribed') {
          throw new Error(
            `${label(splitter)}: branch ${index} was subscribed twice. To run again, call ${splitter.kind} inside defer.`,
          );
        }
        const branch = new Branch(splitter, outlet, subscriber);
        branch.begin();
        if (branch.closed) return;
        branch.pump();
        splitter.open();
      }),
  );
}
