import { type Observable, type Observer, Subscription } from 'rxjs';
import { deliverAbort } from './abort.js';
import type { Demand } from './demand.js';
import { LINK, type Link } from './link.js';
import type { Scope } from './scope.js';

/**
 * A subscriber that carries a demand and a scope upstream. RxJS takes any `Subscription` with the
 * three observer methods as it is, so this object ends the chain that `findLink` follows.
 *
 * It unsubscribes before it passes an ending on, so that its target finds every cleanup tracked.
 */
export class Inlet<T> extends Subscription implements Observer<T>, Link {
  paced = false;

  constructor(
    readonly target: Observer<T>,
    readonly demand: Demand,
    readonly scope: Scope,
  ) {
    super();
  }

  get [LINK](): Link {
    return this;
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
