import { checkAmount, checkOptional, checkOptions } from '../core/check.js';
import type { SelectCases, Selected } from './select-types.js';
import { Selection } from './selection.js';
import { signalOf, type WaitOptions } from './wait.js';

/**
 * The options of {@link trySelect}.
 *
 * @public
 */
export interface TrySelectOptions {
  /** Among ready cases, takes the first rather than one at random. Later ones can then starve. */
  readonly biased?: boolean | undefined;
}

/**
 * The options of `select`.
 *
 * @public
 */
export interface SelectOptions extends TrySelectOptions, WaitOptions {
  /** Milliseconds after which the call resolves with `undefined`. */
  readonly timeout?: number | undefined;
}

/**
 * Waits until one of several sends and receives can go ahead, and does only that one.
 *
 * @remarks
 * A case is a channel to receive from, `[channel, value]` to send, or `undefined`, which is never
 * ready. A closed channel is always ready: a receive gives `done`, so set that case to `undefined`.
 *
 * - Order: among ready cases, one at random unless `biased`. Otherwise the first to become ready.
 * - Holds: nothing. The other cases send and take nothing.
 * - On error: rejects if the chosen case sends to a closed channel or receives from a failed one.
 * - On cancel, and at the timeout: nothing was sent or taken.
 *
 * @example
 * ```ts
 * import { Channel, select } from 'rx-sluice';
 *
 * const jobs = new Channel<number>(1);
 * const quit = new Channel<void>();
 * await jobs.send(21);
 *
 * const chosen = await select({ jobs, quit });
 * if (chosen.key === 'jobs' && !chosen.done) console.log(chosen.value * 2); // 42
 * console.log(await select({ jobs, quit }, { timeout: 10 })); // undefined
 * ```
 *
 * @public
 */
export function select<const C extends object & SelectCases<C>>(
  cases: C,
  options?: SelectOptions & { readonly timeout?: undefined },
): Promise<Selected<C>>;
/**
 * With a `timeout`, it resolves with `undefined` if no case has become ready by then.
 *
 * @public
 */
export function select<const C extends object & SelectCases<C>>(
  cases: C,
  options: SelectOptions,
): Promise<Selected<C> | undefined>;
export function select(cases: object, options: SelectOptions = {}): Promise<unknown> {
  const selection = new Selection('select', cases);
  const signal = signalOf('select', options, 'timeout', 'biased');
  const { biased, timeout = Infinity } = options;
  checkOptional('select', 'biased', biased, 'boolean');
  checkAmount('select', 'timeout', timeout, true);
  if (signal?.aborted) return Promise.reject(signal.reason);
  try {
    const choice = selection.poll(biased);
    return choice ? Promise.resolve(choice) : selection.wait(signal, timeout);
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * A `select` that does not wait, like Go's with a `default` case.
 *
 * @remarks
 * It returns `undefined` if no case is ready, and throws where `select` would reject.
 *
 * @example
 * ```ts
 * import { Channel, trySelect } from 'rx-sluice';
 *
 * const out = new Channel<string>(1);
 * console.log(trySelect({ out: [out, 'a'] })?.key); // out
 * console.log(trySelect({ out: [out, 'b'] })?.key); // undefined
 * ```
 *
 * @public
 */
export function trySelect<const C extends object & SelectCases<C>>(
  cases: C,
  options: TrySelectOptions = {},
): Selected<C> | undefined {
  const selection = new Selection('trySelect', cases);
  checkOptions('trySelect', options, ['biased']);
  checkOptional('trySelect', 'biased', options.biased, 'boolean');
  return selection.poll(options.biased) as Selected<C> | undefined;
}
