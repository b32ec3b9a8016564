import type { ObservableInput, ObservedValueOf, OperatorFunction } from 'rxjs';
import { badArgument, checkCount, checkOptional, checkType } from '../core/check.js';
import type { StageLimits } from '../limits/limit.js';
import { FrontierBacklog } from '../tasks/frontier-backlog.js';
import { makePlan, type TaskOptions } from '../tasks/options.js';
import { partsFor, type StoredFrontier } from '../tasks/stored-frontier.js';
import type { ExpandContext, Settled, Task } from '../tasks/task.js';
import { taskOperator } from './task-operator.js';

/**
 * The options of `expandBounded`.
 *
 * @public
 */
export interface ExpandOptions<T, R, K = unknown> extends TaskOptions<T, K, R> {
  /** The values that a result leads to. Under `settle` it sees only the plain results. */
  readonly children: (result: R, value: T) => Iterable<NoInfer<T>>;
  /** Each key is visited once, seeds included. The keys are kept until the stage ends. */
  readonly distinctBy?: ((value: T) => unknown) | undefined;
  /**
   * The greatest depth to visit, where seeds are at 0. Ready seeds then go first, and the values
   * visited are those of a sequential breadth-first search, whatever the tasks' timing.
   * Without it, a value's `depth` is that of the first way found to it, which may not be the shortest.
   */
  readonly maxDepth?: number | undefined;
  /**
   * How many children may wait before a `BufferOverflowError`. The default is 5,000,000, or no limit
   * with a `frontier`.
   */
  readonly maxFrontier?: number | undefined;
  /**
   * Keeps the waiting values and the seen keys on disk, so that a later run goes on where this one
   * ends. It comes from `openFrontier` in `rx-sluice/lmdb`, and needs `distinctBy`.
   */
  readonly frontier?: StoredFrontier<T> | undefined;
}

/**
 * Runs a task for each value and for each value that its results lead to, within a limit.
 * It completes by itself when nothing is queued or running.
 *
 * ```text
 * source                     a|              A leads to b and c, and B to d
 * expandBounded(2, task, …)  --A--(BC)--(D|)
 * ```
 *
 * @remarks
 * - Order: as tasks finish.
 * - Holds: what `mergeBounded` holds, and the frontier, which grows with the graph.
 * - On error: as `mergeBounded`. A source's error follows the whole expansion of its seeds.
 * - On cancel, and after `until`: the values that wait go to `onDiscard`, without their depths or
 *   the seen keys. To resume, use `frontier`: what is stored there stays pending, and is not loaded.
 *
 * @example
 * ```ts
 * import { collect, expandBounded, fromPull } from 'rx-sluice';
 *
 * const links: Record<string, string[]> = { a: ['b', 'c'], b: ['a', 'c'], c: [] };
 * const pages = fromPull(['a']).pipe(
 *   expandBounded(4, async (url) => ({ url, links: links[url] ?? [] }), {
 *     children: (page) => page.links,
 *     distinctBy: (url) => url,
 *   }),
 * );
 * console.log((await collect(pages)).map((page) => page.url)); // [ 'a', 'b', 'c' ]
 * ```
 *
 * @public
 */
export function expandBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: ExpandContext) => O,
  options: ExpandOptions<T, ObservedValueOf<O>, K> & { readonly settle?: false | undefined },
): OperatorFunction<T, ObservedValueOf<O>>;
/**
 * With `settle`, a failed task stops nothing, and each result or failure leaves with its input.
 *
 * @public
 */
export function expandBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: ExpandContext) => O,
  options: ExpandOptions<T, ObservedValueOf<O>, K> & { readonly settle: true },
): OperatorFunction<T, Settled<T, ObservedValueOf<O>>>;
/**
 * For options whose `settle` is known only at run time.
 *
 * @public
 */
export function expandBounded<T, O extends ObservableInput<unknown>, K = unknown>(
  limit: StageLimits<NoInfer<T>>,
  task: (value: T, context: ExpandContext) => O,
  options: ExpandOptions<T, ObservedValueOf<O>, K>,
): OperatorFunction<T, ObservedValueOf<O> | Settled<T, ObservedValueOf<O>>>;
export function expandBounded<T, R>(
  limit: StageLimits<T>,
  task: (value: T, context: ExpandContext) => ObservableInput<R>,
  options: ExpandOptions<T, R>,
): OperatorFunction<T, unknown> {
  const where = 'expandBounded';
  const plan = makePlan(
    where,
    limit,
    options as TaskOptions<T>,
    'children',
    'distinctBy',
    'maxDepth',
    'maxFrontier',
    'frontier',
    // Known, because it is refused below with the reason.
    'ordered',
  );
  const { children, distinctBy, maxDepth, maxFrontier, frontier } = options;
  checkType(where, 'task', task, 'function');
  checkType(where, 'children', children, 'function');
  checkOptional(where, 'distinctBy', distinctBy, 'function');
  if (maxDepth !== undefined) checkCount(where, 'maxDepth', maxDepth, 0, true);
  if (maxFrontier !== undefined) checkCount(where, 'maxFrontier', maxFrontier, 0, true);
  if (plan.ordered)
    throw badArgument(where, 'ordered', 'left out, as only mergeBounded has it', plan.ordered);
  const expansion = { children, distinctBy, maxDepth, maxFrontier };
  if (frontier !== undefined)
    return taskOperator(plan, task as Task<T, R>, partsFor(frontier, plan, expansion));
  return taskOperator(plan, task as Task<T, R>, {
    backlog: (host, jobs) => new FrontierBacklog(host, jobs, expansion),
  });
}
