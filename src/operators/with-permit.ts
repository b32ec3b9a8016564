import { type MonoTypeOperatorFunction, Observable, type Observer } from 'rxjs';
import { isAbort } from '../core/abort.js';
import { badArgument } from '../core/check.js';
import { ALWAYS_OPEN } from '../core/demand.js';
import { Inlet } from '../core/inlet.js';
import { type Destination, findLink } from '../core/link.js';
import type { Downstream } from '../core/part.js';
import type { Outcome } from '../core/probe.js';
import { Scope } from '../core/scope.js';
import { traceWait } from '../core/waits.js';
import type { Limit } from '../limits/limit.js';
import type { LimitGate } from '../limits/limit-gate.js';
import { gateOf, permitsFor, toLimitSet } from '../limits/limit-set.js';
import type { Asker, Grant, Permits } from '../limits/permits.js';

/** One subscription to `withPermit`. It holds no values, so demand passes straight through. */
class PermitHolder<T> implements Observer<T>, Asker {
  readonly byStage = false;
  readonly patient = true;
  /** Its own, so that it counts only the cleanups above. */
  readonly scope: Scope;
  readonly #inlet: Inlet<T>;
  readonly #permits: Permits;
  #grant: Grant | undefined;
  #endTrace: (() => void) | undefined;
  #endWatch: (() => void) | undefined;
  #over = false;

  constructor(
    readonly source: Observable<T>,
    readonly subscriber: Downstream<T>,
    gates: readonly LimitGate[],
  ) {
    const link = findLink(subscriber);
    this.scope = new Scope(link?.scope);
    this.#inlet = new Inlet(this, link?.demand ?? ALWAYS_OPEN, this.scope);
    this.#permits = permitsFor(gates, this) as Permits;
  }

  begin(): void {
    const permits = this.#permits;
    this.subscriber.add(() => this.#end('aborted'));
    if (!this.#over) this.onTurn();
    if (!permits.blocker) return;
    this.#endTrace = traceWait('acquire', permits.gates);
    this.#endWatch = this.scope.watcher?.watchWait?.(this.subscriber, permits.blocker);
  }

  onTurn(): void {
    if (!this.#permits.reserve()) return;
    this.#stopTracing();
    const { refusal } = (this.#grant = this.#permits.start());
    if (refusal) return this.error(refusal.error);
    // If the source is cut short during the call, its cleanup is not yet known.
    this.scope.pending++;
    this.#inlet.listen(this.source);
    this.scope.release();
  }

  onCleanup(cleanup: Promise<unknown>): void {
    this.scope.finish(cleanup);
  }

  whereTo(): Destination {
    return { subscriber: this.subscriber };
  }

  next(value: T): void {
    this.subscriber.next(value);
  }

  error(error: unknown): void {
    this.#end(isAbort(error) ? 'aborted' : 'failed', error);
    this.subscriber.error(error);
  }

  complete(): void {
    this.#end('done');
    this.subscriber.complete();
  }

  #end(outcome: Outcome, error?: unknown): void {
    if (this.#over) return;
    this.#over = true;
    const { scope } = this;
    this.#stopTracing();
    this.#inlet.close();
    // With no sink below, it stands in for one when the pipeline is cut short, as a stage does.
    if (!scope.parent && outcome !== 'done') scope.end();
    this.#permits.cancel();
    scope.whenIdle(() => this.#grant?.release(outcome, error));
  }

  #stopTracing(): void {
    this.#endTrace?.();
    this.#endWatch?.();
    this.#endTrace = this.#endWatch = undefined;
  }
}

/**
 * Waits for a permit before it subscribes to its source, and holds it for the subscription's life.
 *
 * ```text
 * first.pipe(withPermit(lock))    -a-b|
 * second.pipe(withPermit(lock))   -----c-d|    subscribed when the first has ended
 * ```
 *
 * @remarks
 * It takes one limit, or an array of them that are taken all or none. A free permit is taken
 * synchronously. After a wait, the source is subscribed in the subscriber's own async context.
 *
 * - Order: subscribers are served first in, first out.
 * - Holds: no values. Demand passes through.
 * - On error: the permit goes back, and the error is passed on.
 * - On cancel: a waiter uses no allowance. A holder's permit goes back once the aborted tasks and
 *   iterators above it have settled.
 *
 * @example
 * ```ts
 * import { map, merge, timer } from 'rxjs';
 * import { collect, Semaphore, withPermit } from 'rx-sluice';
 *
 * const lock = new Semaphore(1);
 * const after = (ms: number) => timer(ms).pipe(map(() => ms), withPermit(lock));
 * console.log(await collect(merge(after(30), after(10)))); // [ 30, 10 ]
 * ```
 *
 * @public
 */
export function withPermit<T>(limit: Limit | readonly Limit[]): MonoTypeOperatorFunction<T> {
  const limits: readonly unknown[] = Array.isArray(limit) && limit.length ? limit : [limit];
  for (const each of limits) {
    if (gateOf(each)) continue;
    const expected = 'a Limit, such as a Semaphore that subscribers share, or an array of them';
    throw badArgument('withPermit', 'limit', expected, each, Array.isArray(each));
  }
  const { gates } = toLimitSet('withPermit', 'limit', limits);
  return (source) => new Observable((subscriber) => new PermitHolder(source, subscriber, gates).begin());
}
