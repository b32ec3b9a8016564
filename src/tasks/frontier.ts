import { Ring } from '../core/ring.js';
import type { Ticket } from './job.js';

/** A value that an expansion will visit, or has. */
export interface Visit<T> extends Ticket<T> {
  depth: number;
  /** Set if it came from the source, and was not found as a child. */
  isSeed?: true;
}

/** The values that `expandBounded` has found and not yet admitted. Its methods may throw. */
export interface Frontier<T> {
  readonly length: number;
  /** Whether `next` would give a visit. */
  readonly ready: boolean;
  /** Returns the visit to admit for a seed, unless its key has had one. */
  seed(value: T): Visit<T> | undefined;
  /** Whether the children of this visit matter. */
  wantsChildren(parent: Visit<T>): boolean;
  add(child: T, parent: Visit<T>): void;
  next(): Visit<T>;
  /** An admitted visit will have no more children. */
  end(visit: Visit<T>): void;
  takeAll(): T[];
}

/** First found, first visited. It is exact unless `maxDepth` and `distinctBy` are both given. */
export class PlainFrontier<T> implements Frontier<T> {
  readonly #queue = new Ring<Visit<T>>();
  readonly #seen = new Set<unknown>();

  constructor(
    readonly maxDepth: number,
    readonly distinctBy: ((value: T) => unknown) | undefined,
  ) {}

  get length(): number {
    return this.#queue.length;
  }

  get ready(): boolean {
    return this.#queue.length > 0;
  }

  seed(value: T): Visit<T> | undefined {
    return this.#isNew(value) ? { value, index: 0, depth: 0 } : undefined;
  }

  wantsChildren(parent: Visit<T>): boolean {
    return parent.depth < this.maxDepth;
  }

  add(value: T, parent: Visit<T>): void {
    if (this.#isNew(value)) this.#queue.push({ value, index: 0, depth: parent.depth + 1 });
  }

  next(): Visit<T> {
    return this.#queue.shift();
  }

  end(): void {}

  takeAll(): T[] {
    return this.#queue.takeAll().map((visit) => visit.value);
  }

  #isNew(value: T): boolean {
    const { distinctBy } = this;
    if (!distinctBy) return true;
    const key = distinctBy(value);
    return this.#seen.size < this.#seen.add(key).size;
  }
}
