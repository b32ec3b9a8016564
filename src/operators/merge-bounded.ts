import { identity, type ObservableInput, type ObservedValueOf, type OperatorFunction, tap } from 'rxjs';
import { noop } from '../core/abort.js';
import { checkType, isPromise } from '../core/check.js';
import type { StageLimits } from '../limits/limit.js';
import { keepStreamError } from '../sources/node-stream.js';
import { makePlan, type TaskOptions } from '../tasks/options.js';
import type { Settled, Task, TaskContext } from '../tasks/task.js';
import { taskOperator } from './task-operator.js';

/**
 * The options of `mergeBounded`.
 *
 * @public
 */
export interface MergeOptions<T, K = unknown, R = unknown> extends TaskOptions<T, K, R> {
  /** The output is that of `concatMap`, a task's error included, while tasks still run at once. */
  readonly ordered?: boolean | undefined;
}

/**
 * Runs a task for each value, within a limit, and pauses its source while it has no free slot.
 *
 * ```text
 * fromPull([a,b,c])      (ab)-(c|)         c is read only when b has ended
 * mergeBounded(2, task)  -----B--A---(C|)
 * with ordered: true     --------(AB)(C|)
 * ```
 *
 * @remarks
 * - Order: as tasks finish, or as their values came if `ordered`.
 * - Holds: at most `slots + lookahead + 1` values from a paced source, finished results included.
 *   An unpaced source is queued, up to `maxQueued`.
 * - On error: a source's error follows the results of all that was taken. A task's error aborts
 *   the other tasks (if `ordered`, the later ones) and follows the results that are due.
 * - On cancel: running tasks are signalled. Each value whose task had not ended, or whose results
 *   had not all left, goes to `onDiscard`, and each result that had not left to `onDiscardResult`.
 *
 * @example
 * ```ts
 * import { setTimeout as sleep } from 'node:timers/promises';
 * import { collect, fromPull, mergeBounded } from 'rx-sluice';
 *
 * const slept = fromPull([30, 10, 20]).pipe(
 *   mergeBounded(2, (ms, { signal }) => sleep(ms, `${ms} ms`, { signal }), { ordered: true }),
 * );
 * console.log(await collect(slept)); // [ '30 ms', '10 ms', '20 ms' ]
 * ```
 *
 * @public
 */
export function mergeBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: TaskContext) => O,
  options?: MergeOptions<T, K, ObservedValueOf<O>> & { readonly settle?: false | undefined },
): OperatorFunction<T, ObservedValueOf<O>>;
/**
 * With `settle`, a failed task stops nothing, and each result or failure leaves with its input.
 *
 * @public
 */
export function mergeBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: TaskContext) => O,
  options: MergeOptions<T, K, ObservedValueOf<O>> & { readonly settle: true },
): OperatorFunction<T, Settled<T, ObservedValueOf<O>>>;
/**
 * With no task, it flattens a stream of inputs, as `mergeAll(limit)` does.
 *
 * @public
 */
export function mergeBounded<I extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<I>>,
  options?: MergeOptions<I, K, ObservedValueOf<I>> & { readonly settle?: false | undefined },
): OperatorFunction<I, ObservedValueOf<I>>;
/**
 * Flattens a stream of inputs under `settle`.
 *
 * @public
 */
export function mergeBounded<I extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<I>>,
  options: MergeOptions<I, K, ObservedValueOf<I>> & { readonly settle: true },
): OperatorFunction<I, Settled<I, ObservedValueOf<I>>>;
/**
 * Flattens a stream of inputs, for options whose `settle` is known only at run time.
 *
 * @public
 */
export function mergeBounded<I extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<I>>,
  options: MergeOptions<I, K, ObservedValueOf<I>>,
): OperatorFunction<I, ObservedValueOf<I> | Settled<I, ObservedValueOf<I>>>;
// Last, because TypeScript explains a call that fits no signature by the last one.
/**
 * Runs tasks, for options whose `settle` is known only at run time.
 *
 * @public
 */
export function mergeBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: TaskContext) => O,
  options?: MergeOptions<T, K, ObservedValueOf<O>>,
): OperatorFunction<T, ObservedValueOf<O> | Settled<T, ObservedValueOf<O>>>;
export function mergeBounded<T>(
  limit: StageLimits<T>,
  second?: Task<T, unknown> | MergeOptions<T>,
  third?: MergeOptions<T>,
): OperatorFunction<T, unknown> {
  const flattens = third === undefined && (second === undefined || typeof second === 'object');
  const task = (flattens ? identity : second) as Task<T, unknown>;
  const options = flattens ? second : third;
  const plan = makePlan('mergeBounded', limit, options === undefined ? {} : options, 'ordered');
  checkType('mergeBounded', 'task', task, 'function');
  const stage = taskOperator(plan, task);
  return flattens ? (source) => source.pipe(tap<T>(holdRejection), stage) : stage;
}

/** A promise or a Node stream is at work before its turn comes, and may fail while it is queued. */
function holdRejection(input: unknown): void {
  if (isPromise(input)) input.catch(noop);
  keepStreamError(input);
}
