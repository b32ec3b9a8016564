import { join } from 'node:path';
import * as lmdb from 'lmdb';
import { Refusal, USERS } from './directory.js';

/**
 * Claims a store, and returns the function that frees it.
 *
 * A user is a reader of an empty database. LMDB knows a live reader by a lock that the system drops
 * when its process dies, so neither a SIGKILL nor a process id that is used again leaves a stale claim.
 * The data's own database would not do: an open reader keeps it from reusing its pages.
 */
export async function claim(path: string): Promise<() => Promise<void>> {
  const users = lmdb.open({ path: join(path, USERS), noSubdir: true, overlappingSync: false });
  let reader: lmdb.Transaction | undefined;
  const free = (): Promise<void> => {
    reader?.done();
    return users.close();
  };
  try {
    // Inside a write, so that of two who come at once the second sees the first.
    users.transactionSync(() => {
      users.readerCheck();
      // Each line has a process, a thread and a transaction, which is "-" for a reader that has left.
      const other = /^\s*(\d+) +\S+ +\d+$/m.exec(users.readerList())?.[1];
      if (other === undefined) return void (reader = users.useReadTransaction());
      const who = Number(other) === process.pid ? 'this process. Close it there first' : `process ${other}`;
      throw new Refusal(path, `is in use by ${who}. A frontier has one user at a time.`);
    });
    return free;
  } catch (error) {
    await free();
    throw error;
  }
}
