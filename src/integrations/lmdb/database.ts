import { constants } from 'node:os';
import { join } from 'node:path';
// As a namespace, because a named import that an old version lacks would fail before `checkLmdb`.
import * as lmdb from 'lmdb';
import { startTimer } from '../../core/clock.js';
import { oldPeerError } from '../peer.js';
import { DATA, prepareDirectory, Refusal } from './directory.js';
import { claim } from './sole-use.js';

export type Table<K extends lmdb.Key, V> = lmdb.Database<V, K>;

/** The longest that a change waits for its commit, in milliseconds. */
const COMMIT_DELAY = 1000;

/** lmdb does not export its own version, and `version` is that of LMDB. Older ones do not export even that. */
export function checkLmdb(): void {
  if (!('version' in lmdb)) throw oldPeerError('openFrontier', 'lmdb', '3.2');
}

function explain(cause: unknown): string {
  const { code, message } = cause as { code?: unknown; message?: string };
  const noRoom = (['ENOSPC', 'EDQUOT', 'EFBIG'] as const).some(
    (name) => code === name || code === constants.errno[name],
  );
  if (noRoom) return `the disk is full, or a limit on its use has been reached (${message})`;
  // LMDB reports a write that stopped half-way in this way.
  return code === constants.errno.EIO ? `the disk is full or faulty (${message})` : String(message);
}

/**
 * A store's LMDB database. All that is read or written is in one open transaction, so the file only
 * ever goes from one whole state to the next, whenever the process or the disk stops.
 */
export class Database {
  /** Set once it has been closed or has failed. Every later use throws it. */
  failure: Error | undefined = undefined;
  onFailure: (() => void) | undefined = undefined;
  /** Writes out what is cached. */
  beforeCommit: (() => void) | undefined = undefined;
  readonly #root: lmdb.RootDatabase;
  readonly #free: () => Promise<void>;
  /** Ends the open transaction. It commits, unless it is given `ABORT`. */
  #end: ((result?: unknown) => void) | undefined;
  #cancelTimer: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  static async open(path: string): Promise<Database> {
    let free: (() => Promise<void>) | undefined;
    try {
      prepareDirectory(path);
      free = await claim(path);
      return new Database(path, free);
    } catch (cause) {
      await free?.();
      if (cause instanceof Refusal) throw cause;
      throw new Error(`openFrontier: ${path} cannot be opened: ${explain(cause)}.`, { cause });
    }
  }

  private constructor(
    readonly path: string,
    free: () => Promise<void>,
  ) {
    this.#free = free;
    // Without `overlappingSync`, a commit returns only once the disk has it.
    this.#root = lmdb.open({ path: join(path, DATA), noSubdir: true, overlappingSync: false });
  }

  table<K extends lmdb.Key, V>(name: string, encoding: 'msgpack' | 'binary' = 'msgpack'): Table<K, V> {
    return this.#root.openDB<V, K>({ name, encoding });
  }

  /** Runs an action on the tables. It must run no users' code, and if it throws the database has failed. */
  use<V>(action: () => V): V {
    if (this.failure) throw this.failure;
    try {
      if (!this.#end) this.#begin();
      return action();
    } catch (cause) {
      throw this.#fail(cause);
    }
  }

  /** Call it only where the tables and caches agree. */
  commit(): void {
    const end = this.#end;
    if (!end) return;
    this.use(() => {
      this.beforeCommit?.();
      this.#leaveTransaction();
      end();
    });
  }

  /** For a caller who has nobody to tell of a failure. The next use or `close` reports it. */
  tryCommit(): void {
    try {
      this.commit();
    } catch {
      // It is kept as `failure`.
    }
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    this.tryCommit();
    const { failure } = this;
    this.failure ??= new Error(`The frontier ${this.path} is closed. Close it only after its run has ended.`);
    this.onFailure?.();
    await this.#root.close();
    await this.#free();
    if (failure) throw failure;
  }

  #begin(): void {
    // lmdb keeps a transaction open until the promise from its callback settles. A real promise could
    // only settle later, and `done` has to be able to commit before it returns.
    void this.#root.transactionSync(() => ({
      then: (end: (result?: unknown) => void) => void (this.#end = end),
    }));
    this.#cancelTimer = startTimer(COMMIT_DELAY, () => {
      this.tryCommit();
      if (this.failure) this.onFailure?.();
    });
  }

  #leaveTransaction(): void {
    this.#end = undefined;
    this.#cancelTimer?.();
  }

  #fail(cause: unknown): Error {
    const end = this.#end;
    this.#leaveTransaction();
    end?.(lmdb.ABORT);
    return (this.failure ??= new Error(
      `The frontier ${this.path} cannot be written: ${explain(cause)}. ` +
        'It is whole as of its last commit, and a new run goes on from there.',
      { cause },
    ));
  }
}
