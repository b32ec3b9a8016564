/**
 * A place in a {@link List}, made once and reused, that leaves its list in constant time.
 * Owners hold an entry rather than extend it: with one shape, the pointer updates stay fast.
 */
export class Entry<T> {
  previous: Entry<T> = this;
  next: Entry<T> = this;

  constructor(readonly item: T) {}

  get listed(): boolean {
    return this.next !== this;
  }

  /** Whether it is the only entry in a list. */
  get alone(): boolean {
    return this.next === this.previous && this.next !== this;
  }

  /** Does nothing if the entry is in no list. */
  leave(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
  }

  /** The entry must be in no list. */
  insertBefore(other: Entry<T>): void {
    this.previous = other.previous;
    this.next = other;
    other.previous = other.previous.next = this;
  }
}

/** A queue for waiters that may leave from the middle. Items are never `undefined`. */
export class List<T> {
  /** Closes the circle. Its item is `undefined`, which is what reading past either end gives. */
  readonly end = new Entry<T>(undefined as T);

  get first(): T | undefined {
    return this.end.next.item;
  }

  /** Adds the entry at the back. One that is already listed keeps its place. */
  push(entry: Entry<T>): void {
    if (entry.next === entry) entry.insertBefore(this.end);
  }

  shift(): T | undefined {
    const entry = this.end.next;
    entry.leave();
    return entry.item;
  }

  /** A copy of the items that stays valid while entries leave. */
  toArray(): T[] {
    const items: T[] = [];
    for (let entry = this.end.next; entry !== this.end; entry = entry.next) items.push(entry.item);
    return items;
  }
}
