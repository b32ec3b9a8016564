import { SEEN_FOR_A_SWEEP } from './bounds.js';
import type { Database, Table } from './database.js';
import type { Digest } from './digest.js';

/** The id of a key's node, which is gone once the value is done, and the least depth at which it was found. */
export type Sighting = [id: number, depth: number];

/** Sightings in the order they were made, as digest, id and depth in turn. */
type Entries = (Digest | number)[];

/** The first characters of digests. Those that share one are neighbours in the index. */
const SLICES = '+/0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

/**
 * Every key that `distinctBy` has given.
 *
 * Digests are spread evenly, so a commit that put its new keys in the index would write a page for each.
 * It appends them to a journal instead. They wait on the heap, and enter the index a slice at a time, when
 * many share each page. The journal keeps only what the last round of slices may have missed.
 */
export class Seen {
  readonly #index: Table<Digest, Sighting>;
  /** By the number of sweeps that had been made, and a serial number. */
  readonly #journal: Table<[sweeps: number, serial: number], Entries>;
  /** By the code of their first character. It is read from the journal on first use. */
  #waiting: Map<Digest, Sighting>[] | undefined;
  #unwritten: Entries = [];
  #sweeps = 0;
  #serial = 0;
  #sinceSweep = 0;
  /** A new key is looked up once to see whether its value has to be packed, and again to store it. */
  #lastMissing: Digest | undefined;

  constructor(database: Database) {
    this.#index = database.table('seen');
    this.#journal = database.table('seen journal');
  }

  get(digest: Digest): Sighting | undefined {
    if (digest === this.#lastMissing) return undefined;
    const sighting = this.#sliceOf(digest).get(digest) ?? this.#index.get(digest);
    if (!sighting) this.#lastMissing = digest;
    return sighting;
  }

  set(digest: Digest, sighting: Sighting): void {
    this.#lastMissing = undefined;
    this.#sliceOf(digest).set(digest, sighting);
    this.#unwritten.push(digest, sighting[0], sighting[1]);
    if (++this.#sinceSweep >= SEEN_FOR_A_SWEEP) this.#sweep();
  }

  flush(): void {
    if (!this.#unwritten.length) return;
    this.#journal.putSync([this.#sweeps, this.#serial++], this.#unwritten);
    this.#unwritten = [];
  }

  #sliceOf(digest: Digest): Map<Digest, Sighting> {
    const waiting = this.#waiting ?? this.#replay();
    return (waiting[digest.charCodeAt(0)] ??= new Map());
  }

  #sweep(): void {
    this.flush();
    const slice = this.#sliceOf(SLICES.charAt(this.#sweeps++ % SLICES.length));
    for (const [digest, sighting] of slice) this.#index.putSync(digest, sighting);
    slice.clear();
    const covered = [...this.#journal.getKeys({ end: [this.#sweeps - SLICES.length + 1] })];
    for (const key of covered) this.#journal.removeSync(key);
    // An empty entry, so that a later run knows which slice is next.
    this.#journal.putSync([this.#sweeps, this.#serial++], []);
    this.#sinceSweep = 0;
  }

  #replay(): Map<Digest, Sighting>[] {
    const waiting = (this.#waiting = []);
    for (const { key, value } of this.#journal.getRange()) {
      this.#sinceSweep = (key[0] === this.#sweeps ? this.#sinceSweep : 0) + value.length / 3;
      [this.#sweeps, this.#serial] = [key[0], key[1] + 1];
      for (let i = 0; i < value.length; i += 3) {
        const digest = value[i] as Digest;
        this.#sliceOf(digest).set(digest, [value[i + 1], value[i + 2]] as Sighting);
      }
    }
    return waiting;
  }
}
