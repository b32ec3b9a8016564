import type { Observable } from 'rxjs';
import { checkObservable, checkType } from '../core/check.js';
import { streamChecks } from './stream-checks.js';
import { type CheckOptions, SAMPLE, Trial } from './trial.js';

/**
 * Checks that a source is paced, ends, keeps the stack flat and leaves cleanly. It rejects with
 * an error that lists the laws broken, so it works under any test runner.
 *
 * @remarks
 * `make` is called for each check, and gives a source that does not fail. It may be endless, as
 * no check reads more than 100 values. The checks are modelled on rules 1.1, 1.7, 3.3, 3.6, 3.7
 * and 3.13 of Reactive Streams. The last needs `gc`.
 *
 * @example
 * ```ts
 * import { range } from 'rxjs';
 * import { fromPull } from 'rx-sluice';
 * import { checkSource } from 'rx-sluice/testing';
 *
 * await checkSource(() => fromPull([1, 2, 3]));
 * await checkSource(() => range(1, 3)).catch((error: Error) => console.log(error.message));
 * // checkSource found these laws broken:
 * // - Pace (1.1): 1 arrived while demand was closed.
 * ```
 *
 * @public
 */
export function checkSource(make: () => Observable<unknown>, options: CheckOptions = {}): Promise<void> {
  checkType('checkSource', 'make', make, 'function');
  const trial = new Trial('checkSource', options);
  const checked = (): Observable<unknown> => {
    const source = make();
    checkObservable('checkSource', 'the result of make', source);
    return source;
  };
  return trial.run(streamChecks(trial, checked, SAMPLE));
}
