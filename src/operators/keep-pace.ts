import { Observable, type OperatorFunction } from 'rxjs';
import { DemandBridge } from '../core/demand-bridge.js';
import { checkType } from '../core/check.js';

/**
 * Carries demand over an operator that hides it: `share`, `shareReplay`, `connect`, or one that
 * subscribes to its source with a plain observer.
 *
 * @remarks
 * A shared source goes at the pace of its slowest subscriber. It cannot help with an operator
 * that queues inside, such as `delay` or `mergeMap`, which would still take all that it is sent.
 *
 * - Holds: nothing.
 * - On cancel: as the operator does. The sinks' wait for cleanup and the monitor reach across.
 *
 * @example
 * ```ts
 * import { share, take } from 'rxjs';
 * import { collect, fromPull, keepPace, mergeBounded } from 'rx-sluice';
 *
 * function* naturals() {
 *   for (let n = 1; ; n++) yield n;
 * }
 * const shared = fromPull(naturals).pipe(keepPace(share()));
 * const doubled = shared.pipe(mergeBounded(1, async (n) => n * 2), take(2));
 * console.log(await collect(doubled)); // [ 2, 4 ]
 * ```
 *
 * @public
 */
export function keepPace<T, R>(operator: OperatorFunction<T, R>): OperatorFunction<T, R> {
  checkType('keepPace', 'operator', operator, 'function');
  return (source) => {
    const bridge = new DemandBridge();
    const output = operator(new Observable((subscriber) => bridge.above(source, subscriber)));
    return new Observable((subscriber) => bridge.below(output, subscriber));
  };
}
