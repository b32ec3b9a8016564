/** A queue that gives out its items in an order of the caller's, at a cost of log n for each. */
export class Heap<T> {
  /** A binary tree in which no item comes before its parent. Those of `i` are at `2i + 1` and `2i + 2`. */
  #items: T[] = [];

  /**
   * `before` tells whether `a` is to leave before `b`. Items that tie leave in no set order.
   * `moved` is told each new place of an item, for {@link Heap.removeAt}.
   */
  constructor(
    readonly before: (a: T, b: T) => boolean,
    readonly moved?: (item: T, place: number) => void,
  ) {}

  get length(): number {
    return this.#items.length;
  }

  peek(): T | undefined {
    return this.#items[0];
  }

  push(item: T): void {
    this.#put(item, this.#raise(item, this.#items.length));
  }

  /** The heap must not be empty. */
  shift(): T {
    return this.removeAt(0);
  }

  /** The item at `place` is compared with no other, so its order may have changed. */
  removeAt(place: number): T {
    const items = this.#items;
    const item = items[place] as T;
    const last = items.pop() as T;
    if (place === items.length) return item;
    const raised = this.#raise(last, place);
    this.#put(last, raised < place ? raised : this.#lower(last, place));
    return item;
  }

  /** Removes every item, and returns them in no set order. */
  takeAll(): T[] {
    const items = this.#items;
    this.#items = [];
    return items;
  }

  /** Moves the gap at `place` up to where `item` belongs, and returns where that is. */
  #raise(item: T, place: number): number {
    const items = this.#items;
    for (let parent; place > 0 && this.before(item, items[(parent = (place - 1) >> 1)] as T); place = parent)
      this.#put(items[parent] as T, place);
    return place;
  }

  /** The same, downwards. */
  #lower(item: T, place: number): number {
    const items = this.#items;
    for (let child; (child = 2 * place + 1) < items.length; place = child) {
      if (child + 1 < items.length && this.before(items[child + 1] as T, items[child] as T)) child++;
      if (!this.before(items[child] as T, item)) break;
      this.#put(items[child] as T, place);
    }
    return place;
  }

  #put(item: T, place: number): void {
    this.#items[place] = item;
    this.moved?.(item, place);
  }
}
