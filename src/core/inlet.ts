import { type Observable, type Observer, Subscription } from 'rxjs';
import { deliverAbort } from './abort.js';
import type { Demand } from './demand.js';
import { type Destination, LINK, type Link } from './link.js';
import type { Scope } from './scope.js';

/** What a {@link Supplier} gives in place of a value, since `undefined` is one. */
export const NOTHING: unique symbol = /* @__PURE__ */ Symbol();
export type Taken<T> = T | typeof NOTHING;

/** The type is tested first, because V8 calls out of line to compare a value of unknown type. */
export function isNothing(taken: unknown): taken is typeof NOTHING {
  return typeof taken === 'symbol' && taken === NOTHING;
}

/** A source that can give a value at once, or a task stage with results, with no operator between it and its consumer. */
export interface Supplier<T> {
  /**
   * For a consumer with room for one more value, in place of opening its demand and closing it
   * again. If it gets {@link NOTHING}, it has to open the demand after all.
   */
  take(): Taken<T>;
}

const NO_SUPPLIER: Supplier<never> = { take: () => NOTHING };

/** What an inlet leads to. One that does not say where its values go is a plain subscriber. */
export interface Receiver<T> extends Observer<T> {
  readonly closed?: boolean;
  /**
   * Whether it only hands a value on to a read that is waiting for it. Such a receiver has room whatever
   * its {@link Supplier} does meanwhile, and runs no users' code on the value. So a task stage may supply
   * it, although that starts its next task before it hands over a result.
   */
  readonly takesResults?: boolean;
  /** For a {@link Supplier} that runs users' code: whether that code has changed anything here. */
  readonly needsStep?: boolean;
  whereTo?(): Destination;
}

/**
 * A subscriber that carries a demand and a scope upstream. RxJS takes any `Subscription` with the
 * three observer methods as it is, so this object ends the chain that `findLink` follows.
 *
 * It unsubscribes before it passes an ending on, so that its target finds every cleanup tracked.
 */
export class Inlet<T> extends Subscription implements Observer<T>, Link {
  /** Set by the part directly above, if it is one. */
  supplier: Supplier<T> = NO_SUPPLIER;

  constructor(
    readonly target: Receiver<T>,
    readonly demand: Demand,
    readonly scope: Scope,
  ) {
    super();
  }

  get [LINK](): Link {
    return this;
  }

  whereTo(): Destination {
    const { target } = this;
    return target.whereTo?.() ?? { subscriber: target, isAtWork: () => target.closed === false };
  }

  listen(source: Observable<T>): void {
    try {
      if (!this.closed) source.subscribe(this);
    } catch (error) {
      this.error(error);
    }
  }

  next(value: T): void {
    if (!this.closed) this.target.next(value);
  }

  error(error: unknown): void {
    const deliver = (): unknown => this.close() && this.target.error(error);
    if (this.scope.abortReasons.has(error as object)) deliverAbort(error, deliver);
    else deliver();
  }

  complete(): void {
    if (this.close()) this.target.complete();
  }

  /** Unsubscribes, and tells whether it was open. A teardown that throws cannot derail the caller. */
  close(): boolean {
    if (this.closed) return false;
    try {
      this.unsubscribe();
    } catch (error) {
      this.scope.report(error);
    }
    return true;
  }
}
