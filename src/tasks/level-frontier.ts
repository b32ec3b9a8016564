import { Entry, List } from '../core/list.js';
import type { Frontier, Visit } from './frontier.js';

interface Node<T> extends Visit<T> {
  /** Listed while the node waits, and unset once it is admitted. */
  entry: Entry<Node<T>> | undefined;
  /** Waiting or admitted, and so counted in its level. */
  pending: boolean;
  /** Kept only if a seed that comes later could still make this node shallower. */
  children: T[] | undefined;
}

interface Level<T> {
  readonly waiting: List<Node<T>>;
  pending: number;
}

/**
 * Visits exactly what a sequential breadth-first search would, whatever the tasks' timing.
 *
 * Shallower values go first, a value found again at a smaller depth takes that depth, and depth d
 * starts only when nothing at d - 2 or less is pending. So no task still to end can find a shorter
 * way to a value that has started. Only a late seed can: while seeds may still come, each visit
 * remembers its children, and a shorter way is passed on to them without visiting anything twice.
 */
export class LevelFrontier<T> implements Frontier<T> {
  length = 0;
  readonly #nodes = new Map<unknown, Node<T>>();
  /** Only levels with something pending: three at most, unless seeds come late. */
  readonly #levels = new Map<number, Level<T>>();

  constructor(
    readonly maxDepth: number,
    readonly distinctBy: (value: T) => unknown,
    readonly seedsMayCome: () => boolean,
  ) {}

  get ready(): boolean {
    return !!this.#first();
  }

  seed(value: T): Visit<T> | undefined {
    this.#reach(value, 0);
    return this.#levels.get(0)?.waiting.first && this.next();
  }

  wantsChildren(parent: Node<T>): boolean {
    return parent.depth < this.maxDepth || !!parent.children;
  }

  add(child: T, parent: Node<T>): void {
    parent.children?.push(child);
    this.#reach(child, parent.depth + 1);
  }

  next(): Visit<T> {
    const node = this.#first() as Node<T>;
    this.#stopWaiting(node);
    if (node.depth > 0 && this.seedsMayCome()) node.children = [];
    return node;
  }

  end(node: Node<T>): void {
    this.#leaveLevel(node);
    node.pending = false;
    node.value = undefined as T;
  }

  takeAll(): T[] {
    const nodes = [...this.#levels].sort(([a], [b]) => a - b).flatMap(([, level]) => level.waiting.toArray());
    return nodes.map((node) => {
      const { value } = node;
      this.#stopWaiting(node);
      this.end(node);
      return value;
    });
  }

  #first(): Node<T> | undefined {
    if (!this.length) return undefined;
    let shallowest = Infinity;
    for (const depth of this.#levels.keys()) shallowest = Math.min(shallowest, depth);
    return this.#levels.get(shallowest)?.waiting.first ?? this.#levels.get(shallowest + 1)?.waiting.first;
  }

  /** Records that `value` is at most `depth` from a seed, and what follows from that. */
  #reach(value: T, depth: number): void {
    for (let values = [value]; values.length && depth <= this.maxDepth; depth++) {
      const below: T[] = [];
      for (const each of values) for (const child of this.#place(each, depth) ?? []) below.push(child);
      values = below;
    }
  }

  /** Returns the remembered children of a node that has just become shallower. */
  #place(value: T, depth: number): T[] | undefined {
    const { distinctBy } = this;
    const key = distinctBy(value);
    let node = this.#nodes.get(key);
    if (node && node.depth <= depth) return undefined;
    if (!node) {
      node = { value, index: 0, depth, entry: undefined, pending: true, children: undefined };
      node.entry = new Entry(node);
      this.#nodes.set(key, node);
      this.length++;
    } else if (node.pending) {
      // The search would have met it here first, so this is the value that it would visit.
      if (node.entry) node.value = value;
      node.entry?.leave();
      this.#leaveLevel(node);
    }
    node.depth = depth;
    if (node.pending) this.#enterLevel(node);
    return node.children;
  }

  #stopWaiting(node: Node<T>): void {
    node.entry?.leave();
    node.entry = undefined;
    this.length--;
  }

  #enterLevel(node: Node<T>): void {
    let level = this.#levels.get(node.depth);
    if (!level) this.#levels.set(node.depth, (level = { waiting: new List(), pending: 0 }));
    level.pending++;
    if (node.entry) level.waiting.push(node.entry);
  }

  #leaveLevel({ depth }: Node<T>): void {
    if (--(this.#levels.get(depth) as Level<T>).pending === 0) this.#levels.delete(depth);
  }
}
