import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';

/** A value whose children from `batch` on have yet to learn that it has become shallower. */
type Notice = [parent: Digest, batch: number];

/**
 * The children that each visit gave, in numbered batches. They are kept under `maxDepth`, where a
 * shorter way to a value has to be passed on to all that is below it, even in a later run.
 */
export class Links {
  /** Whether some shorter way has yet to be passed on. */
  hasNotices = false;
  readonly #batches: Table<Notice, Digest[]>;
  /** By the parent's new depth, so that shallower ones go first and no value is told again and again. */
  readonly #notices: Table<[depth: number, parent: Digest], Notice>;

  constructor(database: Database) {
    this.#batches = database.table('links');
    this.#notices = database.table('notices');
  }

  load(): void {
    this.hasNotices = [...this.#notices.getKeys({ limit: 1 })].length > 0;
  }

  add(parent: Digest, batch: number, children: Digest[]): void {
    this.#batches.putSync([parent, batch], children);
  }

  becameShallower(parent: Digest, depth: number): void {
    if (!this.#batches.doesExist([parent, 0])) return;
    this.#notices.putSync([depth, parent], [parent, 0]);
    this.hasNotices = true;
  }

  /** Takes one batch of children, and gives the depth that they are now at most at. There must be a notice. */
  takeBatch(): { children: Digest[]; depth: number } {
    const [first] = this.#notices.getRange({ limit: 1 });
    const { key, value } = first as NonNullable<typeof first>;
    const children = this.#batches.get(value);
    if (children) this.#notices.putSync(key, [value[0], value[1] + 1]);
    else this.#notices.removeSync(key);
    this.load();
    return { children: children ?? [], depth: key[0] + 1 };
  }
}
