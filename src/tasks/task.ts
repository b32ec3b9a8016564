import type { ObservableInput } from 'rxjs';
import type { TaskSignals } from './task-signals.js';

/**
 * What a task is told besides its value.
 *
 * @public
 */
export interface TaskContext {
  /** The value's position in the stage's input, from 0. Retries keep it. */
  readonly index: number;
  /** 1 for the first try. */
  readonly attempt: number;
  /**
   * Aborts when the task's results are no longer wanted, and never after the task has ended by
   * itself. It is a getter, so spreading the context does not copy it.
   */
  readonly signal: AbortSignal;
}

/**
 * The work started for one value. Its iterables and paced Observables are read on demand.
 *
 * @public
 */
export type Task<T, R> = (value: T, context: TaskContext) => ObservableInput<R>;

/**
 * What leaves a stage under `settle`: one result of a task, or its failure.
 *
 * @public
 */
export type Settled<T, R> =
  | { readonly ok: true; readonly input: T; readonly value: R }
  | { readonly ok: false; readonly input: T; readonly error: unknown };

/**
 * What a task of `expandBounded` is told besides its value.
 *
 * @public
 */
export interface ExpandContext extends TaskContext {
  /** 0 for a seed, and one more than its parent's for a child. */
  readonly depth: number;
}

/** What a context is made from: a job whose task is about to be called. */
export interface Attempt {
  readonly index: number;
  readonly attempt: number;
  readonly signals: TaskSignals;
}

export class Context implements TaskContext {
  readonly index: number;
  readonly attempt: number;
  readonly #signals: TaskSignals;
  readonly #task: number;
  #signal: AbortSignal | undefined;

  constructor({ index, attempt, signals }: Attempt) {
    this.index = index;
    this.attempt = attempt;
    this.#signals = signals;
    this.#task = signals.current;
  }

  get signal(): AbortSignal {
    return (this.#signal ??= this.#signals.signalOf(this.#task));
  }
}
