import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';

/** The id of a key's node, which is gone once the value is done, and the least depth at which it was found. */
export type Sighting = [id: number, depth: number];

/** Every key that `distinctBy` has given. */
export class Seen {
  readonly #table: Table<Digest, Sighting>;

  constructor(database: Database) {
    this.#table = database.table('seen');
  }

  get(digest: Digest): Sighting | undefined {
    return this.#table.get(digest);
  }

  set(digest: Digest, sighting: Sighting): void {
    this.#table.putSync(digest, sighting);
  }

  load(): void {}
  flush(): void {}
}
