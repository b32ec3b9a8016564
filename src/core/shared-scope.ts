import type { Watched } from './probe.js';
import { Scope } from './scope.js';

/** The scope above a branching point, where one source serves several sinks. */
export class SharedScope extends Scope {
  /** How many branches lead to each scope below. */
  readonly #below = new Map<Scope, number>();
  /** The live parts above, for the monitor of a branch that joins later. */
  readonly #parts = new Set<Watched>();
  /** Those still pending, which a branch that joins later must wait for too. */
  readonly #cleanups = new Set<unknown>();
  #closed = false;

  constructor() {
    super();
    this.watcher = {
      watch: (part) => this.#watch(part),
      watchWait: (subscriber, gate) => {
        const ends = [...this.#below.keys()].map(({ watcher }) => watcher?.watchWait?.(subscriber, gate));
        return () => ends.forEach((end) => end?.());
      },
    };
  }

  /**
   * Adds a branch's scope, and returns the function that removes it. A branch that releases the
   * source does so before it is removed, so that its sink waits for the source's cleanup.
   */
  join(scope: Scope): () => void {
    for (const cleanup of this.#cleanups) scope.track(cleanup);
    this.#below.set(scope, (this.#below.get(scope) ?? 0) + 1);
    if (scope.yielder.enabled && !this.yielder.enabled) this.yielder.enable();
    for (const part of this.#parts) scope.watcher?.watch(part);
    return () => {
      const branches = (this.#below.get(scope) ?? 0) - 1;
      if (branches > 0) this.#below.set(scope, branches);
      else this.#below.delete(scope);
    };
  }

  /**
   * Says that the source has ended or been released. Values may still be on their way down, so
   * this scope ends only when every scope still joined has.
   */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.yielder.stop();
    // Hooking into the scopes below only when someone listens keeps short-lived branches from
    // piling up in a long-lived pipeline.
    if (!this.endings.size) return this.end();
    let liveSinks = this.#below.size + 1;
    const sinkEnded = (): void => {
      if (--liveSinks === 0) this.end();
    };
    for (const scope of this.#below.keys()) scope.endings.add(() => sinkEnded());
    sinkEnded();
  }

  override track(cleanup: unknown): void {
    const forget = (): unknown => this.#cleanups.delete(cleanup);
    this.#cleanups.add(cleanup);
    Promise.resolve(cleanup).then(forget, forget);
    super.track(cleanup);
    for (const scope of this.#below.keys()) scope.track(cleanup);
  }

  /** One stalled sink is enough, because the slowest branch holds back all that is above. */
  override whenStalled(callback: () => void): () => void {
    const cancels = [...this.#below.keys()].map((scope) => scope.whenStalled(callback));
    return () => cancels.forEach((cancel) => cancel());
  }

  override report(error: unknown): void {
    const [first] = this.#below.keys();
    if (first) first.report(error);
    else super.report(error);
  }

  #watch(part: Watched): void {
    this.#parts.add(part);
    for (const scope of this.#below.keys()) scope.watcher?.watch(part);
    part.subscriber.add(() => this.#parts.delete(part));
  }
}
