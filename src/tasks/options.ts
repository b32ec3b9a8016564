import {
  badArgument,
  checkCount,
  checkOptional,
  checkObject,
  checkPositive,
  checkSignal,
  checkType,
  isSignal,
} from '../core/check.js';
import { checkHoldOptions, type DiscardReason, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import { warnOfUnknown, warnOnce } from '../core/unknown-options.js';
import type { StageLimits } from '../limits/limit.js';
import { type LimitSet, sizeOf, toLimitSet } from '../limits/limit-set.js';

/**
 * A further limit for each key, such as a host or a user.
 *
 * @public
 */
export interface PerKey<T, K> {
  /** Keys are compared as a `Map` compares them. */
  readonly key: (value: T) => K;
  /**
   * How many tasks may run for one key, or a function that makes a new key's limits. An idle key
   * is forgotten once its limits have cooled, and the function is called again if it returns.
   */
  readonly limit: number | ((key: K) => StageLimits<T>);
  /** Whether the whole key rests while one of its values waits for a retry. The default is `true`. */
  readonly pauseOnRetry?: boolean | undefined;
}

/**
 * The options that `mergeBounded` and `expandBounded` share.
 *
 * @public
 */
export interface TaskOptions<T, K = unknown, R = unknown> extends QueueOptions<T> {
  /**
   * How many values may wait without a slot: for an earlier result, for their key, for a retry, or to
   * be ranked. Only `priority` reads ahead to fill it. The default is 1,024 with `perKey`, `retry` or
   * `priority` (or `maxQueued` if that is less); if `ordered`, the limit, or 1,024 if that has no fixed
   * size; and otherwise 0.
   */
  readonly lookahead?: number | undefined;
  /**
   * A signal to finish on. Values that have begun are completed, retries included, and the others
   * go to `onDiscard`. It unsubscribes from all above, so it belongs on the source or first stage.
   */
  readonly until?: AbortSignal | undefined;
  /** Aborts the stage and all that is above it, as `abortOn` directly below it would. */
  readonly signal?: AbortSignal | undefined;
  /**
   * Called once for each result that a task made and the stage will not deliver, also one that
   * arrives after an abort. It is the place to close a handle or cancel a response body. A throw,
   * or a promise that it returns, is treated as one from `onDiscard`.
   */
  readonly onDiscardResult?: ((result: R, reason: DiscardReason) => void) | undefined;
  /**
   * A blocked key holds no slot, and delays no other within the `lookahead`. Keys take turns, each in
   * its own order.
   */
  readonly perKey?: PerKey<T, K> | undefined;
  /**
   * Returns the milliseconds to wait before another attempt, or `undefined` to give up. Meanwhile
   * the task holds no slot or permit, and its key waits too. A task that has emitted is not retried.
   */
  readonly retry?:
    | ((error: unknown, failed: { readonly value: T; readonly attempt: number }) => number | undefined)
    | undefined;
  /**
   * Called once for each value. Of those that wait, and whose key is not blocked, the highest starts
   * first, and ties in order of arrival. It is refused with `ordered`.
   */
  readonly priority?: ((value: NoInfer<T>) => number) | undefined;
  /**
   * The milliseconds for one attempt, apart from its wait for a permit and its pauses for demand. Then
   * its signal aborts, and it fails with an error named `TimeoutError`.
   */
  readonly timeout?: number | undefined;
  /** A failed task stops nothing. Results and failures leave as {@link Settled} records. */
  readonly settle?: boolean | undefined;
  /** Passes any error on at once, instead of after the results that are due. */
  readonly failFast?: boolean | undefined;
}

/** An operator's arguments, checked once and shared by its subscriptions. */
export interface Plan<T> extends TaskOptions<T> {
  readonly kind: string;
  readonly limits: LimitSet;
  readonly ordered?: boolean | undefined;
  /** The cure that an overflow's message names, if not the usual one. */
  readonly overflowAdvice?: string | undefined;
}

const WIDE_LOOKAHEAD = 1024;

const TASK_OPTIONS = [
  'lookahead',
  'until',
  'signal',
  'onDiscardResult',
  'perKey',
  'retry',
  'priority',
  'timeout',
  'settle',
  'failFast',
] as const;

/** The first release ignored these options, so a value that is of no use gets a warning, not an error. */
function orIgnored<V>(
  kind: string,
  name: string,
  value: V,
  expected: string,
  usable: boolean,
): V | undefined {
  if (usable || value === undefined) return value;
  warnOnce(kind, `ignores the option "${name}", which is not ${expected}`);
  return undefined;
}

/** `more` are the names of the operator's own options. */
export function makePlan<T>(
  kind: string,
  limit: StageLimits<T>,
  options: TaskOptions<T> & { readonly ordered?: boolean | undefined },
  ...more: string[]
): Plan<T> {
  const limits = toLimitSet(kind, 'limit', limit);
  checkHoldOptions(kind, options, [...QUEUE_OPTIONS, ...TASK_OPTIONS, ...(more as [])]);
  const { perKey, lookahead, signal, onDiscardResult, priority, timeout } = options;
  for (const flag of ['ordered', 'settle', 'failFast'] as const)
    checkOptional(kind, flag, options[flag], 'boolean');
  checkOptional(kind, 'retry', options.retry, 'function');
  checkOptional(kind, 'priority', priority, 'function');
  if (priority && options.ordered)
    throw badArgument(
      kind,
      'priority',
      'left out with ordered, which waits for the earliest value',
      priority,
    );
  checkPositive(kind, 'timeout', timeout);
  checkSignal(kind, 'until', options.until);
  if (lookahead !== undefined) checkCount(kind, 'lookahead', lookahead, 0, true);
  if (perKey !== undefined) {
    checkObject(kind, 'perKey', perKey);
    warnOfUnknown(`${kind}'s perKey`, perKey, ['key', 'limit', 'pauseOnRetry']);
    checkOptional(kind, 'perKey.pauseOnRetry', perKey.pauseOnRetry, 'boolean');
    checkType(kind, 'perKey.key', perKey.key, 'function');
    if (typeof perKey.limit !== 'function') checkCount(kind, 'perKey.limit', perKey.limit, 1, true);
  }
  return {
    ...options,
    kind,
    limits,
    timeout: timeout === Infinity ? undefined : timeout,
    signal: orIgnored(kind, 'signal', signal, 'an AbortSignal', isSignal(signal)),
    onDiscardResult: orIgnored(
      kind,
      'onDiscardResult',
      onDiscardResult,
      'a function',
      typeof onDiscardResult === 'function',
    ),
  };
}

/** Read again when a limit is resized, because the default may follow the size. */
export function lookaheadOf<T>({
  lookahead,
  perKey,
  retry,
  priority,
  ordered,
  limits,
  maxQueued = Infinity,
}: Plan<T>): number {
  if (lookahead !== undefined) return lookahead;
  // Values that wait for their key are queued, and demand is open until there are this many.
  if (perKey || retry || priority) return Math.min(WIDE_LOOKAHEAD, maxQueued);
  if (!ordered) return 0;
  const size = sizeOf(limits);
  return size < Infinity && limits.gates.every((gate) => gate.fixed) ? size : WIDE_LOOKAHEAD;
}
