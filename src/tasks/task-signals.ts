import { LazySignal } from '../core/abort.js';

/**
 * The abort signals of the tasks that one job runs, one after another.
 *
 * A task's context points here, so that the job need not point at the context. A job lives long, and
 * storing a new object in an old one makes work for the garbage collector on every task. In return, a
 * context that its user keeps also keeps the signal of the job's last task, if that was aborted.
 */
export class TaskSignals {
  /** Whether a task has been called, and has neither ended by itself nor been told to stop. */
  active = false;
  /** The number of the present task. It stays after an abort, because the job then runs no other. */
  current = 0;
  #lazy: LazySignal | undefined;

  /** A task that has ended by itself gets a signal that nothing can abort. */
  signalOf(task: number): AbortSignal {
    return (task === this.current ? (this.#lazy ??= new LazySignal()) : new LazySignal()).signal;
  }

  /** The present task has ended. That changes nothing if it was told to stop first. */
  end(): void {
    if (this.active === false) return;
    this.active = false;
    this.current++;
    this.#lazy = undefined;
  }

  abort(reason: unknown): void {
    this.active = false;
    LazySignal.abort((this.#lazy ??= new LazySignal()), reason);
  }
}
