import { checkSignal, checkType } from '../core/check.js';
import { checkHoldOptions, QUEUE_OPTIONS, type QueueOptions } from '../core/options.js';
import type { Limits } from '../limits/limit.js';
import { toLimitSet } from '../limits/limit-set.js';
import { Group } from './group.js';

/**
 * The options of a {@link TaskGroup}. `onDiscard` gets each task that will never start, and
 * `maxQueued` bounds those that wait for the limit.
 *
 * @public
 */
export interface TaskGroupOptions extends QueueOptions<(signal: AbortSignal) => unknown> {
  /** What a task needs before it may start. The default is `Infinity`. */
  readonly limit?: Limits | undefined;
  /** Aborts every task, and `wait` rejects with its reason. If it has aborted, nothing starts. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Runs tasks and waits for them all, like Go's `errgroup.Group`.
 *
 * @remarks
 * `go` never waits, so tasks may add tasks without a deadlock. For a long or endless supply of
 * work use `mergeBounded`, which pauses its source.
 *
 * - Order: tasks start in the order of `go`.
 * - Holds: every task that waits for the limit, up to `maxQueued`.
 * - On error: the first error aborts the running tasks, and no other starts from then on. Only
 *   `wait` reports it.
 * - On cancel: the same, with the signal's reason.
 *
 * @example
 * ```ts
 * import { setTimeout as sleep } from 'node:timers/promises';
 * import { TaskGroup } from 'rx-sluice';
 *
 * const group = new TaskGroup({ limit: 2 });
 * group.go((signal) => sleep(60_000, undefined, { signal }));
 * group.go(() => Promise.reject(new Error('no route')));
 * console.log(await group.wait().catch(String)); // Error: no route
 * ```
 *
 * @public
 */
export class TaskGroup {
  readonly #group: Group;

  constructor(options: TaskGroupOptions = {}) {
    checkHoldOptions('TaskGroup', options, [...QUEUE_OPTIONS, 'limit', 'signal']);
    checkSignal('TaskGroup', 'signal', options.signal);
    const { limit = Infinity } = options;
    const limits = toLimitSet('TaskGroup', 'limit', limit);
    if (limits.weighers)
      throw new TypeError('TaskGroup: limit cannot be weighed, as its tasks have no values.');
    this.#group = new Group(limits, { ...options });
  }

  /**
   * Adds a task. It starts once the limit allows, never before this call has returned, and in this
   * call's async context. Its signal is its own, and never aborts after the task has ended.
   */
  go(task: (signal: AbortSignal) => unknown): void {
    checkType('TaskGroup.go', 'task', task, 'function');
    this.#group.go(task);
  }

  /**
   * Settles once every task has, those added meanwhile too, and rejects with the first error.
   * Abandoning it stops nothing. A group that has not failed can be used again.
   */
  wait(): Promise<void> {
    return this.#group.wait();
  }
}
