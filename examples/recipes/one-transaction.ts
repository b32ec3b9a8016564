import type { Database } from 'node-sqlite3-wasm';
import { drain, fromPull, mergeBounded } from 'rx-sluice';

type FetchPrice = (id: number, signal: AbortSignal) => Promise<{ id: number; cents: number }>;

export async function importPrices(
  db: Database,
  ids: Iterable<number>,
  fetchPrice: FetchPrice,
): Promise<void> {
  const insert = db.prepare('INSERT INTO prices (id, cents) VALUES (?, ?)');
  const rows = fromPull(ids).pipe(mergeBounded(10, (id, { signal }) => fetchPrice(id, signal)));
  db.exec('BEGIN');
  try {
    await drain(rows, ({ id, cents }) => insert.run([id, cents]));
    db.exec('COMMIT');
  } finally {
    insert.finalize();
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}
