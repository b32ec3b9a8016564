import { EMPTY, NEVER } from 'rxjs';
import { type DiscardReason, expandBounded, type StoredFrontier } from 'rx-sluice';
import type { TaskBook } from './task-book.js';
import type { Item } from './task-item.js';
import { nameOf } from './values.js';
import type { Law } from './world.js';

export interface FrontierSpec {
  readonly distinct: boolean;
  readonly maxDepth: number | undefined;
  readonly maxFrontier?: number;
  /** The call of `distinctBy` that throws. An injected throw seldom lands there. */
  readonly throwsAt?: number;
  readonly frontier?: StoredFrontier<unknown>;
}

/** A value that the stage is placing, and for a child the visit and the result that gave it. */
interface Find {
  readonly value: unknown;
  readonly parent?: Item;
  readonly result?: number;
}

/**
 * What `expandBounded` adds to a {@link TaskBook}: its seeds and children. An item stands for a visit,
 * which several values may lead to.
 */
export class FrontierBook {
  /** Every seed and child that the stage has been shown, and has not discarded. */
  readonly #shown = new Set<unknown>();
  readonly #seeds = new Set<unknown>();
  /** Seeds that have yet to meet `distinctBy`. */
  readonly #unread = new Set<unknown>();
  /** Seeds that `distinctBy` threw for. Each is an item of its own, since it belongs to no visit. */
  readonly #spoiled = new Set<unknown>();
  /** The values for whose sake each item is due. */
  readonly #claims = new Map<Item, Set<unknown>>();
  /** The children that each visit has given. */
  readonly #links = new Map<unknown, unknown[]>();
  /** The seeds and children that a store has been given, those that are too deep too. */
  readonly #stored = new Set<unknown>();
  /** The depth at which each value started. */
  readonly #depths = new Map<unknown, number>();
  /** Discards of a value that never started. It may be a second value for a node that does start. */
  readonly #unstarted: [unknown, DiscardReason][] = [];
  readonly #maxDepth: number;
  readonly #maxFrontier: number;
  /** The child that has just been handed over. */
  #offered: Find | undefined;
  #placing: Find | undefined;
  #calls = 0;
  /** `distinctBy` has thrown, and so a shorter way may not have been passed on. */
  #depthsUnknown = false;
  /** A shorter way has brought stored children within reach. */
  #shorterWayInStore = false;

  constructor(
    readonly book: TaskBook,
    readonly spec: FrontierSpec,
    readonly visitOf: (value: unknown) => unknown,
  ) {
    const { world, input } = book;
    this.#maxDepth = spec.maxDepth ?? Infinity;
    this.#maxFrontier = spec.maxFrontier ?? Infinity;
    book.inTurn = false;
    book.hasUnreadSeed = () => this.#unread.size > 0;
    if (spec.distinct && this.#maxDepth < Infinity) book.heldBack = (waiting) => this.#heldBack(waiting);
    input.onValue.push((seed, asked) => {
      this.#takeSeed(seed);
      if (asked) book.laws.asked();
    });
    if (this.#maxFrontier < Infinity) world.whenQuiet.push(() => this.#checkSize());
    world.whenOver.push(() => this.#bookUnstarted());
    if (spec.frontier) world.whenOver.push(() => this.#bookStored(spec.frontier!));
  }

  readonly itemOf = (value: unknown): Item => {
    const id = this.#idOf(value);
    return this.book.items.get(id) ?? this.book.take(id);
  };

  start(value: unknown, depth: number): Item {
    this.#expect(this.#shown.has(value), 'Conservation', `started ${nameOf(value)}, which it did not hold`);
    this.#expect(depth <= this.#maxDepth, 'Model', 'went deeper than maxDepth');
    this.#expect(!depth || !this.#seeds.has(value), 'Model', 'gave a seed a depth');
    if (depth > 1) this.book.world.reach('grandchild');
    this.#depths.set(value, depth);
    return this.itemOf(value);
  }

  /** Hands children over one by one, so that those after a throw or an overflow are never booked. */
  *show(children: readonly unknown[], from: unknown, result: number): Generator<unknown> {
    const parent = this.itemOf(from);
    for (const value of children) {
      this.#shown.add(value);
      this.#links.set(parent.value, [...(this.#links.get(parent.value) ?? []), value]);
      if (this.#depths.get(from)! < this.#maxDepth) this.#claim(value, parent);
      this.#noteOverflow();
      this.#offered = { value, parent, result };
      yield value;
      this.#offered = undefined;
    }
  }

  /** A throw fails the seed that is being placed, or the parent of the child. */
  distinctBy(value: unknown): unknown {
    const { book } = this;
    this.#unread.delete(value);
    // Any other value is a remembered child, to which the one being placed has found a shorter way.
    const find = this.#seeds.has(value) ? { value } : (this.#offered ?? this.#placing!);
    this.#offered = undefined;
    if (this.#calls++ === this.spec.throwsAt) book.world.action('throw')();
    const throws = book.world.throwsIn('distinctBy');
    this.#placing = find;
    if (find.value !== value) book.world.reach('shorter way passed on');
    if (!throws) {
      if (this.spec.frontier) {
        // A store is given nothing once the run has ended.
        if (book.output?.active !== false) this.#placeInStore(value);
      } else if (!book.items.has(this.#idOf(value))) this.#bringWithinReach(value);
      return this.visitOf(value);
    }
    this.#depthsUnknown = true;
    this.#withdraw(find.value);
    book.world.reach(`distinctBy fails a ${find.parent ? 'parent' : 'seed'}`);
    if (!find.parent) this.#spoiled.add(find.value);
    return book.throwFor(find.parent ?? this.itemOf(find.value), find.result);
  }

  discard(value: unknown, reason: DiscardReason) {
    const { book } = this;
    this.#expect(
      this.#shown.delete(value),
      'Conservation',
      `discarded ${nameOf(value)}, which it did not hold`,
    );
    this.#unread.delete(value);
    if (reason === 'overflow' && !this.#seeds.has(value)) book.world.reach('frontier overflow');
    if (this.#depths.has(value)) return book.discard(this.itemOf(value), reason);
    this.#unstarted.push([value, reason]);
    const item = book.items.get(this.#idOf(value));
    if (item) book.refused.add(item);
  }

  #idOf(value: unknown) {
    return this.#spoiled.has(value) ? value : this.visitOf(value);
  }

  #takeSeed(seed: unknown) {
    this.#shown.add(seed);
    this.#seeds.add(seed);
    if (this.spec.distinct) this.#unread.add(seed);
    if (this.#claim(seed).run) this.book.world.reach('late seed');
  }

  #claim(value: unknown, parent?: Item): Item {
    const item = this.itemOf(value);
    if (!this.#claims.has(item)) item.foundBy = parent;
    this.#claims.set(item, (this.#claims.get(item) ?? new Set()).add(value));
    return item;
  }

  /** A child that was too deep is placed after all, because a late seed has made its parent shallower. */
  #bringWithinReach(child: unknown) {
    const [parent] = [...this.#links].find(([, children]) => children.includes(child))!;
    this.#claim(child, this.book.items.get(parent));
    this.#noteOverflow();
    this.book.world.reach('child brought within reach');
  }

  /** A store brings a child within reach without a call of `distinctBy`, so the book has to search too. */
  #placeInStore(value: unknown) {
    const { items } = this.book;
    const reached = new Set<unknown>();
    this.#stored.add(value);
    let level: Find[] = [...this.#seeds].map((seed) => ({ value: seed }));
    for (let depth = 0; level.length && depth <= this.#maxDepth; depth++) {
      level = level.flatMap((find) => {
        const id = this.visitOf(find.value);
        if (!this.#stored.has(find.value) || reached.has(id)) return [];
        reached.add(id);
        if (!items.has(id)) {
          this.#claim(find.value, find.parent);
          this.#shorterWayInStore = true;
          this.#noteOverflow();
          this.book.world.reach('child brought within reach');
        }
        return (this.#links.get(id) ?? []).map((child) => ({ value: child, parent: items.get(id) }));
      });
    }
  }

  /** A value that could not be placed makes no visit due. */
  #withdraw(value: unknown) {
    const item = this.book.items.get(this.visitOf(value));
    const claims = item && this.#claims.get(item);
    if (claims?.delete(value) && !claims.size && !item!.run && !item!.failure)
      this.book.items.delete(item!.value);
  }

  #noteOverflow() {
    if (this.#maxFrontier < Infinity && this.#mostWaiting > this.#maxFrontier)
      this.book.frontierOverflowed = true;
  }

  /** The visits that some child leads to, and that have not started. */
  get #mostWaiting() {
    const ids = new Set([...this.#links.values()].flat().map(this.visitOf));
    return [...ids].filter((id) => !this.book.items.get(id)?.run).length;
  }

  #checkSize() {
    const { output, items, until } = this.book;
    if (!output.active || until) return;
    const onlyChildren = (item: Item) =>
      ![...this.#claims.get(item)!].some((value) => this.#seeds.has(value));
    const waiting = [...items.values()].filter(
      (item) => item.foundBy && !item.run && !item.over && !this.book.refused.has(item) && onlyChildren(item),
    );
    this.#expect(waiting.length <= this.#maxFrontier, 'Bound', 'holds more children than maxFrontier');
  }

  /** Searches what has been found so far. Only the shallowest unfinished level and the next may start. */
  #heldBack(waiting: readonly Item[]): readonly Item[] {
    if (this.#depthsUnknown) return waiting;
    const { items, world } = this.book;
    const reached = new Set<unknown>();
    let deepest = this.#maxDepth;
    for (let level = [...this.#seeds], depth = 0; depth <= deepest; depth++) {
      const ids = level.map(this.visitOf).filter((id) => !reached.has(id) && reached.add(id));
      if (ids.some((id) => !items.get(id)?.over)) deepest = Math.min(deepest, depth + 1);
      level = ids.flatMap((id) => this.#links.get(id) ?? []);
    }
    const heldBack = waiting.filter((item) => !reached.has(item.value));
    if (heldBack.length) world.reach('level held back');
    return heldBack;
  }

  #bookUnstarted() {
    for (const [value, reason] of this.#unstarted) {
      const item = this.itemOf(value);
      if (!item.run && !item.failureDelivered && !item.discarded) item.discarded = reason;
      else {
        // Only a seed that was still queued can be a second value for its node.
        const spare = this.#unstarted.some(
          ([other]) => this.#seeds.has(other) && this.itemOf(other) === item,
        );
        this.#expect(spare, 'Conservation', `reported ${nameOf(item.value)} twice`);
      }
    }
  }

  /** A run that is cut short reports nothing that it has stored. Each such value has to be pending. */
  #bookStored(frontier: StoredFrontier<unknown>) {
    const { items, output, until } = this.book;
    // A callback may throw on a stored value after the run has ended, and then nobody is told.
    const kept = [...items.values()].filter((item) => !item.run && !item.failureDelivered && !item.discarded);
    if (output.state === 'completed' && !until) return;
    if (this.#shorterWayInStore) this.#beginNextRun(frontier);
    const { pending, finished } = frontier;
    const started = [...items.values()].filter((item) => item.run).length;
    const due = kept.filter((item) => !item.foundBy?.discarded).length;
    this.#expect(pending + finished >= started + due, 'Conservation', 'has not stored all that it has found');
    for (const item of kept) item.discarded = 'stopped';
    if (due) this.book.world.reach('left on disk');
  }

  /** A store passes a shorter way on in steps. The next run takes those that are left before its first task. */
  #beginNextRun(frontier: StoredFrontier<unknown>) {
    const options = { children: () => [], distinctBy: String, maxDepth: this.#maxDepth, frontier };
    EMPTY.pipe(expandBounded(1, () => NEVER, options))
      .subscribe({
        error: (error) => this.#expect(false, 'Clean exit', `left a store that fails with ${error}`),
      })
      .unsubscribe();
  }

  #expect(holds: unknown, law: Law, what: string) {
    this.book.world.expect(holds, law, this.book.who, what);
  }
}
