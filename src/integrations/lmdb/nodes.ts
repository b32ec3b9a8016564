import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';
import type { Packed } from './values.js';

/** A stored value that is not done. Ids count up from 0, in order of arrival. */
export interface Node {
  readonly id: number;
  readonly digest: Digest;
  depth: number;
  /** `null` once it has moved to a shallower level. It then only keeps its old line in one piece. */
  value: Packed | null;
  /** The id of the node behind it in its line, unless it is the last. */
  next: number;
  /** Whether `done` was called while it waited. */
  marked: boolean;
}

type Row = [digest: Digest, depth: number, value: Packed | null, next: number, marked: boolean];

/** The nodes by id. Changes wait for the commit, since most nodes change again straight after they are made. */
export class Nodes {
  /** Roughly the size of the values that wait for the commit. */
  bytes = 0;
  readonly #table: Table<number, Row>;
  /** `undefined` stands for one that has been removed. */
  readonly #changed = new Map<number, Node | undefined>();

  constructor(database: Database) {
    this.#table = database.table('nodes');
  }

  get(id: number): Node | undefined {
    if (this.#changed.has(id)) return this.#changed.get(id);
    const row = this.#table.get(id);
    return row && { id, digest: row[0], depth: row[1], value: row[2], next: row[3], marked: row[4] };
  }

  put(node: Node): void {
    if (!this.#changed.has(node.id)) this.bytes += node.value?.length ?? 0;
    this.#changed.set(node.id, node);
  }

  remove(id: number): void {
    this.#changed.set(id, undefined);
  }

  flush(): void {
    for (const [id, node] of this.#changed) {
      if (node) this.#table.putSync(id, [node.digest, node.depth, node.value, node.next, node.marked]);
      else this.#table.removeSync(id);
    }
    this.#changed.clear();
    this.bytes = 0;
  }
}
