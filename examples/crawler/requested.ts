import { createHash } from 'node:crypto';
import { open, type RootDatabase } from 'lmdb';
import type { Requested } from './site.js';

/** A SIGKILL forgets at most this many. That loses no page: one may only be fetched again, for a redirect. */
const BATCH = 250;

/** LMDB's keys are limited in length, and URLs are not. */
const keyOf = (url: string): string =>
  url.length <= 256 ? url : createHash('sha256').update(url).digest('hex');

/** The requested URLs of a crawl with `--state`. Most are their own start, which is stored as `''`. */
export class RequestedOnDisk implements Requested {
  readonly #db: RootDatabase<string, string>;
  readonly #unsaved = new Map<string, string>();

  constructor(readonly path: string) {
    this.#db = open({ path, encoding: 'string', overlappingSync: false });
  }

  get(url: string): string | undefined {
    const start = this.#unsaved.get(url) ?? this.#db.get(keyOf(url));
    return start === '' ? url : start;
  }

  set(url: string, start: string): void {
    if (this.#unsaved.set(url, start === url ? '' : start).size >= BATCH) this.#save();
  }

  async close(): Promise<void> {
    try {
      this.#save();
    } finally {
      await this.#db.close();
    }
  }

  /** Synchronous, because a write that fails in lmdb's own thread ends the process. */
  #save(): void {
    try {
      this.#db.transactionSync(() =>
        this.#unsaved.forEach((start, url) => this.#db.putSync(keyOf(url), start)),
      );
    } catch (cause) {
      throw new Error(`${this.path} cannot be written: ${(cause as Error).message}`, { cause });
    }
    this.#unsaved.clear();
  }
}
