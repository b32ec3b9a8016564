import type { ObservableInput } from 'rxjs';
import { abortWork } from '../core/abort.js';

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

/** A lazy signal with two numbers. It does not extend `LazySignal`: that costs a tenth of a task. */
export class Context implements TaskContext {
  declare readonly index: number;
  declare readonly attempt: number;
  #controller: AbortController | undefined;

  constructor(index: number, attempt: number) {
    this.index = index;
    this.attempt = attempt;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  /** Static, because instances are handed to users' tasks. */
  static abort(context: Context): void {
    abortWork((context.#controller ??= new AbortController()));
  }
}
