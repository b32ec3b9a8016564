import { type Observable, tap } from 'rxjs';
import { ALWAYS_OPEN, type Demand, DemandSignal, type Waiter } from './demand.js';
import { forward } from './forward.js';
import { findLink } from './link.js';
import { Entry } from './list.js';
import type { Downstream } from './part.js';
import { Scope } from './scope.js';
import { SharedScope } from './shared-scope.js';

/** One subscriber below a bridged operator. */
interface Consumer {
  readonly demand: Demand;
  readonly scope: Scope;
  /** The upstreams that it holds back, each with the way to leave that upstream's scope. */
  readonly upstreams: Map<Upstream, () => void>;
}

/** The places of the ordered tasks that a scope is inside. */
function turnsOf(scope: Scope | undefined): NonNullable<Scope['turn']>[] {
  const turns = [];
  for (; scope; scope = scope.parent) if (scope.turn) turns.push(scope.turn);
  return turns;
}

/**
 * One subscription by the operator to its source. Its demand is open while it has consumers and
 * all of theirs are.
 */
class Upstream implements Demand {
  readonly scope = new SharedScope();
  readonly consumers = new Set<Consumer>();
  ended = false;
  readonly #waiters = new DemandSignal(false);
  readonly #waiter: Waiter = new Entry(() => this.review());

  get open(): boolean {
    return this.consumers.size > 0 && !this.#closedDemand();
  }

  wait(waiter: Waiter): void {
    this.#waiters.wait(waiter);
    this.#waiters.open = false;
    this.#closedDemand()?.wait(this.#waiter);
  }

  /** Wakes the producers if they may go on, and otherwise waits for the next closed consumer. */
  review(): void {
    this.#waiter.leave();
    if (this.open) this.#waiters.set(true);
    if (this.#waiters.waiters.first) this.#closedDemand()?.wait(this.#waiter);
  }

  add(consumer: Consumer): void {
    this.consumers.add(consumer);
    consumer.upstreams.set(this, this.scope.join(consumer.scope));
    this.review();
  }

  drop(consumer: Consumer): void {
    // A source that ended inside its own read tracks its cleanup only as the stack unwinds.
    if (!this.ended) consumer.upstreams.get(this)?.();
    consumer.upstreams.delete(this);
    this.consumers.delete(consumer);
    this.review();
  }

  close(): void {
    this.#waiter.leave();
    this.scope.close();
  }

  #closedDemand(): Demand | undefined {
    for (const { demand, scope } of this.consumers)
      if (!demand.open && !this.#awaitsOther(scope)) return demand;
    return undefined;
  }

  /**
   * A later task of an ordered stage is paused until the earlier ones have ended. If one of those
   * reads this source too, holding it back would leave both waiting for ever.
   */
  #awaitsOther(scope: Scope): boolean {
    for (const turn of turnsOf(scope)) {
      for (const other of this.consumers) {
        if (turnsOf(other.scope).some(({ stage, index }) => stage === turn.stage && index < turn.index))
          return true;
      }
    }
    return false;
  }
}

/**
 * Carries demand around an operator that hides it, from its subscribers to its source.
 *
 * The operator is a black box, so who is served by which subscription is inferred. One that is
 * made while a subscriber is subscribing is that subscriber's, and one made later belongs to the
 * first who has none. A subscriber for whom none is made shares the others', and holds them back.
 */
export class DemandBridge {
  readonly #consumers = new Set<Consumer>();
  /** The consumers that the operator has made no subscription for. */
  readonly #sharers = new Set<Consumer>();
  readonly #upstreams = new Set<Upstream>();
  #subscribing: Consumer | undefined;

  /** Subscribes to the operator's output. */
  below<R>(output: Observable<R>, subscriber: Downstream<R>): void {
    const link = findLink(subscriber);
    const consumer: Consumer = {
      demand: link?.demand ?? ALWAYS_OPEN,
      scope: link?.scope ?? new Scope(),
      upstreams: new Map(),
    };
    let completed = false;
    const outer = this.#subscribing;
    this.#consumers.add(consumer);
    this.#sharers.add(consumer);
    this.#subscribing = consumer;
    try {
      output.pipe(tap({ complete: () => (completed = true) })).subscribe(subscriber);
    } finally {
      this.#subscribing = outer;
      // Added last, so that it runs after the operator has released its source, if it does.
      subscriber.add(() => {
        this.#leave(consumer);
        // With no sink below, it stands in for one when the pipeline is cut short, as a stage does.
        if (!link && !completed) consumer.scope.end();
      });
      for (const upstream of this.#upstreams)
        if (this.#sharers.has(consumer) && !consumer.upstreams.has(upstream)) upstream.add(consumer);
    }
  }

  /** Subscribes to the source on the operator's behalf. */
  above<T>(source: Observable<T>, subscriber: Downstream<T>): void {
    const upstream = new Upstream();
    const owner = this.#subscribing ?? this.#firstWithoutUpstream() ?? this.#sharers.values().next().value;
    if (owner) {
      const shared = this.#sharers.delete(owner) ? [...owner.upstreams.keys()] : [];
      upstream.add(owner);
      for (const other of shared) other.drop(owner);
    }
    for (const consumer of this.#sharers) upstream.add(consumer);
    this.#upstreams.add(upstream);
    const ended = (): void => void (upstream.ended = true);
    forward(source.pipe(tap({ complete: ended, error: ended })), subscriber, upstream, upstream.scope);
    subscriber.add(() => {
      this.#upstreams.delete(upstream);
      upstream.close();
      for (const consumer of upstream.consumers) consumer.upstreams.delete(upstream);
    });
  }

  #firstWithoutUpstream(): Consumer | undefined {
    for (const consumer of this.#consumers) if (!consumer.upstreams.size) return consumer;
    return undefined;
  }

  #leave(consumer: Consumer): void {
    this.#consumers.delete(consumer);
    this.#sharers.delete(consumer);
    for (const upstream of consumer.upstreams.keys()) upstream.drop(consumer);
  }
}
