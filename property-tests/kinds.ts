import { expect } from 'vitest';
import { mustReachAll } from './seeded.js';

/** Counts the kinds of case that a property has met. A run proves nothing about one that it never met. */
export class Kinds {
  readonly #counts: Map<string, number>;

  constructor(readonly required: readonly string[]) {
    this.#counts = new Map(required.map((kind) => [kind, 0]));
  }

  add(kinds: Iterable<string>) {
    for (const kind of kinds) this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1);
  }

  expectAllReached() {
    if (process.env.PROPERTY_KINDS) console.table(Object.fromEntries(this.#counts));
    if (mustReachAll) expect(this.required.filter((kind) => !this.#counts.get(kind))).toEqual([]);
  }
}
