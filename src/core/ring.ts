const SMALL = 4;
const WORTH_SHRINKING = 1024;

/** A first-in, first-out queue whose operations all take constant (amortised) time. */
export class Ring<T> {
  length = 0;
  /** Its length is a power of two, so that a mask wraps an index. */
  #items = new Array<T | undefined>(SMALL);
  #head = 0;

  push(item: T): void {
    if (this.length === this.#items.length) {
      const items = this.toArray();
      items.length *= 2;
      this.#items = items;
      this.#head = 0;
    }
    this.#items[(this.#head + this.length++) & (this.#items.length - 1)] = item;
  }

  hasNext(): boolean {
    return this.length !== 0;
  }

  /** The oldest item, or `undefined` if there is none. */
  peek(): T | undefined {
    return this.#items[this.#head];
  }

  /** Removes the oldest item. `undefined` is a legal item, so callers check `length` first. */
  shift(): T {
    const items = this.#items;
    const item = items[this.#head] as T;
    items[this.#head] = undefined;
    this.#head = (this.#head + 1) & (items.length - 1);
    if (--this.length === 0 && items.length > WORTH_SHRINKING) this.takeAll();
    return item;
  }

  /** Removes the newest item. Callers check `length` first. */
  pop(): T {
    const index = (this.#head + --this.length) & (this.#items.length - 1);
    const item = this.#items[index] as T;
    this.#items[index] = undefined;
    return item;
  }

  toArray(): T[] {
    const items = this.#items;
    const copy: T[] = [];
    for (let i = 0; i < this.length; i++) copy.push(items[(this.#head + i) & (items.length - 1)] as T);
    return copy;
  }

  /** Empties the queue, gives its memory back, and returns what it held, oldest first. */
  takeAll(): T[] {
    const all = this.toArray();
    this.#items = new Array<T | undefined>(SMALL);
    this.#head = this.length = 0;
    return all;
  }
}
