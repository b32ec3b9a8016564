/** A queue that gives out its items in an order of the caller's, at a cost of log n for each. */
export class Heap<T> {
  /** A binary tree in which no item comes before its parent. Those of `i` are at `2i + 1` and `2i + 2`. */
  #items: T[] = [];

  /** `before` tells whether `a` is to leave before `b`. Items that tie leave in no set order. */
  constructor(readonly before: (a: T, b: T) => boolean) {}

  get length(): number {
    return this.#items.length;
  }

  peek(): T | undefined {
    return this.#items[0];
  }

  push(item: T): void {
    const items = this.#items;
    let place = items.length;
    while (place > 0) {
      const parent = (place - 1) >> 1;
      if (!this.before(item, items[parent] as T)) break;
      items[place] = items[parent] as T;
      place = parent;
    }
    items[place] = item;
  }

  /** The heap must not be empty. */
  shift(): T {
    const items = this.#items;
    const first = items[0] as T;
    const last = items.pop() as T;
    const { length } = items;
    if (length === 0) return first;
    let place = 0;
    for (let child = 1; child < length; child = 2 * place + 1) {
      if (child + 1 < length && this.before(items[child + 1] as T, items[child] as T)) child++;
      if (!this.before(items[child] as T, last)) break;
      items[place] = items[child] as T;
      place = child;
    }
    items[place] = last;
    return first;
  }

  /** Removes every item, and returns them in no set order. */
  takeAll(): T[] {
    const items = this.#items;
    this.#items = [];
    return items;
  }
}
