import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';

/** The id of a key's node, which is gone once the value is done, and the least depth at which it was found. */
export type Sighting = [id: number, depth: number];

/** Every key that `distinctBy` has given. */
export class Seen {
  readonly #table: Table<Digest, Sighting>;
  /** A key is looked up once to see whether its value has to be packed, and again to store it. */
  #lastDigest: Digest | undefined;
  #last: Sighting | undefined;

  constructor(database: Database) {
    this.#table = database.table('seen');
  }

  get(digest: Digest): Sighting | undefined {
    if (digest !== this.#lastDigest) this.#last = this.#table.get(digest);
    this.#lastDigest = digest;
    return this.#last;
  }

  set(digest: Digest, sighting: Sighting): void {
    this.#table.putSync((this.#lastDigest = digest), (this.#last = sighting));
  }
}
