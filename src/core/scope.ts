import { noop, reportUnhandled } from './abort.js';
import { isThenable } from './check.js';
import type { DiscardReason, HoldOptions } from './options.js';
import type { WatchedSink, Watcher } from './probe.js';
import { Yielder } from './yielder.js';

/**
 * What a whole pipeline shares, from its sink upwards: the wait for cleanup, the yielding, the
 * monitor. Unlike demand, it passes through stages and across `unpaced`.
 * A child scope counts the cleanups of one part of the pipeline, such as a task with a permit.
 */
export class Scope {
  readonly yielder: Yielder;
  /**
   * Called when the sink has finished with every value, or has left. It serves sources whose
   * values need care after the source itself has completed. The callbacks may `track` cleanup.
   */
  readonly endings: Set<() => void>;
  /** The objects that `abortOn` has failed with here, to know them after an asynchronous operator. */
  readonly abortReasons: WeakSet<object>;
  watcher: Watcher | undefined = undefined;
  /** Set on the scope of a task whose results leave in order: its stage, and its place there. */
  turn: { readonly stage: object; readonly index: number } | undefined = undefined;
  /** Cleanups that have not settled. */
  pending = 0;
  #onIdle: (() => void) | undefined;

  constructor(readonly parent?: Scope) {
    this.yielder = parent?.yielder ?? new Yielder();
    this.endings = parent?.endings ?? new Set();
    this.abortReasons = parent?.abortReasons ?? new WeakSet();
    this.watcher = parent?.watcher;
  }

  /** The sink whose pipeline this is part of. Above a branching point there is none. */
  get sink(): WatchedSink | undefined {
    return this.parent?.sink;
  }

  /** Makes the sink wait for work that was told to stop. How it settles is ignored. */
  track(cleanup: unknown): void {
    const settled = (): void => this.release();
    this.pending++;
    Promise.resolve(cleanup).then(settled, settled);
    this.parent?.track(cleanup);
  }

  /** Makes the sink wait for cleanup of users', and fail with its error. */
  finish(cleanup: PromiseLike<unknown>): void {
    this.track(Promise.resolve(cleanup).catch((error) => this.report(error)));
  }

  /** Undoes one `pending++`. */
  release(): void {
    if (--this.pending === 0 && this.#onIdle) this.whenIdle(this.#onIdle);
  }

  /** Calls back, at once if nothing is pending. Only the scope's owner may ask. */
  whenIdle(callback: () => void): void {
    this.#onIdle = this.pending ? callback : undefined;
    if (!this.pending) callback();
  }

  /**
   * Calls back once the sink below has been stalled for its `grace`, and never if there is no sink.
   * It returns a function that cancels this.
   */
  whenStalled(callback: () => void): () => void {
    return this.parent?.whenStalled(callback) ?? noop;
  }

  /**
   * Calls `onDiscard`, so that an error from it cannot keep the next value from being reported.
   * A promise that it returns is cleanup to wait for.
   */
  discard<T>(onDiscard: HoldOptions<T>['onDiscard'], value: T, reason: DiscardReason): void {
    try {
      const result: unknown = onDiscard?.(value, reason);
      if (isThenable(result)) this.finish(result);
    } catch (error) {
      this.report(error);
    }
  }

  /** For the owner of a root scope. */
  end(): void {
    this.yielder.stop();
    for (const ending of this.endings) {
      this.endings.delete(ending);
      ending();
    }
  }

  /**
   * Takes an error that has no stream to travel on, such as one thrown by `onDiscard`.
   * A sink fails with it. With no sink it is RxJS's unhandled error.
   */
  report(error: unknown): void {
    if (this.parent) this.parent.report(error);
    else reportUnhandled(error);
  }
}

/** The scope of the whole pipeline, or of all that is above a branching point. */
export function rootOf(scope: Scope): Scope {
  return scope.parent ? rootOf(scope.parent) : scope;
}
