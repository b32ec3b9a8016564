import { type MonoTypeOperatorFunction, Observable } from 'rxjs';
import { ALWAYS_OPEN } from '../core/demand.js';
import { forward } from '../core/forward.js';
import { findLink } from '../core/link.js';

/**
 * Cuts the link that demand travels on, so that the source above always finds it open.
 *
 * @remarks
 * Use it on a paced source that serves as a notifier, as in `takeUntil(quit.pipe(unpaced()))`.
 * Otherwise the notifier is paused with the data, just when it is needed. The sinks' wait for
 * cleanup, their yielding and the monitor still reach across it.
 *
 * @example
 * ```ts
 * import { NEVER, takeUntil } from 'rxjs';
 * import { collect, fromPull, unpaced } from 'rx-sluice';
 *
 * const quit = fromPull(Promise.resolve('quit'));
 * console.log(await collect(NEVER.pipe(takeUntil(quit.pipe(unpaced()))))); // []
 * ```
 *
 * @public
 */
export function unpaced<T>(): MonoTypeOperatorFunction<T> {
  return (source) =>
    new Observable((subscriber) => {
      const link = findLink(subscriber);
      if (link) forward(source, subscriber, ALWAYS_OPEN, link.scope);
      else source.subscribe(subscriber);
    });
}
