import { type Observable, tap } from 'rxjs';
import { ALWAYS_OPEN, type Demand, Valve, type Waiter } from './demand.js';
import { forward } from './forward.js';
import { findLink } from './link.js';
import { Entry } from './list.js';
import type { Downstream } from './part.js';
import { Scope } from './scope.js';
import { SharedScope } from './shared-scope.js';

/** One subscriber below a bridged operator. */
interface Rider {
  readonly demand: Demand;
  readonly scope: Scope;
  /** The spans that it holds back, each with the way to leave that span's scope. */
  readonly spans: Map<Span, () => void>;
}

/**
 * One subscription by the operator to its source. Its demand is open while it has riders and
 * all of theirs are.
 */
class Span implements Demand {
  readonly scope = new SharedScope();
  readonly riders = new Set<Rider>();
  ended = false;
  readonly #waiters = new Valve(false);
  readonly #waiter: Waiter = new Entry(() => this.review());

  get open(): boolean {
    return this.riders.size > 0 && !this.#closedDemand();
  }

  wait(waiter: Waiter): void {
    this.#waiters.wait(waiter);
    this.#waiters.open = false;
    this.#closedDemand()?.wait(this.#waiter);
  }

  /** Wakes the producers if they may go on, and otherwise waits for the next closed rider. */
  review(): void {
    this.#waiter.leave();
    if (this.open) this.#waiters.set(true);
    if (this.#waiters.waiters.first) this.#closedDemand()?.wait(this.#waiter);
  }

  board(rider: Rider): void {
    this.riders.add(rider);
    rider.spans.set(this, this.scope.join(rider.scope));
    this.review();
  }

  drop(rider: Rider): void {
    // A source that ended inside its own read tracks its cleanup only as the stack unwinds.
    if (!this.ended) rider.spans.get(this)?.();
    rider.spans.delete(this);
    this.riders.delete(rider);
    this.review();
  }

  close(): void {
    this.#waiter.leave();
    this.scope.close();
  }

  #closedDemand(): Demand | undefined {
    for (const { demand } of this.riders) if (!demand.open) return demand;
    return undefined;
  }
}

/**
 * Carries demand around an operator that hides it, from its subscribers to its source.
 *
 * The operator is a black box, so who is served by which subscription is inferred. One that is
 * made while a subscriber is subscribing is that subscriber's, and one made later belongs to the
 * first who has none. A subscriber for whom none is made shares the others', and holds them back.
 */
export class Bridge {
  readonly #riders = new Set<Rider>();
  /** The riders that the operator has made no subscription for. */
  readonly #sharers = new Set<Rider>();
  readonly #spans = new Set<Span>();
  #subscribing: Rider | undefined;

  /** Subscribes to the operator's output. */
  below<R>(output: Observable<R>, subscriber: Downstream<R>): void {
    const link = findLink(subscriber);
    const rider: Rider = {
      demand: link?.demand ?? ALWAYS_OPEN,
      scope: link?.scope ?? new Scope(),
      spans: new Map(),
    };
    let completed = false;
    const outer = this.#subscribing;
    this.#riders.add(rider);
    this.#sharers.add(rider);
    this.#subscribing = rider;
    try {
      output.pipe(tap({ complete: () => (completed = true) })).subscribe(subscriber);
    } finally {
      this.#subscribing = outer;
      // Added last, so that it runs after the operator has released its source, if it does.
      subscriber.add(() => {
        this.#leave(rider);
        // With no sink below, it stands in for one when the pipeline is cut short, as a stage does.
        if (!link && !completed) rider.scope.end();
      });
      for (const span of this.#spans)
        if (this.#sharers.has(rider) && !rider.spans.has(span)) span.board(rider);
    }
  }

  /** Subscribes to the source on the operator's behalf. */
  above<T>(source: Observable<T>, subscriber: Downstream<T>): void {
    const span = new Span();
    const owner = this.#subscribing ?? this.#firstWithoutSpan() ?? this.#sharers.values().next().value;
    if (owner) {
      const shared = this.#sharers.delete(owner) ? [...owner.spans.keys()] : [];
      span.board(owner);
      for (const other of shared) other.drop(owner);
    }
    for (const rider of this.#sharers) span.board(rider);
    this.#spans.add(span);
    const ended = (): void => void (span.ended = true);
    forward(source.pipe(tap({ complete: ended, error: ended })), subscriber, span, span.scope);
    subscriber.add(() => {
      this.#spans.delete(span);
      span.close();
      for (const rider of span.riders) rider.spans.delete(span);
    });
  }

  #firstWithoutSpan(): Rider | undefined {
    for (const rider of this.#riders) if (!rider.spans.size) return rider;
    return undefined;
  }

  #leave(rider: Rider): void {
    this.#riders.delete(rider);
    this.#sharers.delete(rider);
    for (const span of rider.spans.keys()) span.drop(rider);
  }
}
