import type { Database } from 'node-sqlite3-wasm';
import { drain, fromPull, mergeBounded } from 'rx-sluice';

type FetchPrice = (id: number, signal: AbortSignal) => Promise<{ id: number; cents: number }>;

export async function importPrices(
  db: Database,
  ids: Iterable<number>,
  fetchPrice: FetchPrice,
): Promise<void> {
  const rows = fromPull(ids).pipe(mergeBounded(10, (id, { signal }) => fetchPrice(id, signal)));
  db.exec('BEGIN');
  try {
    await drain(rows, ({ id, cents }) => db.run('INSERT INTO prices VALUES (?, ?)', [id, cents]));
    db.exec('COMMIT');
  } finally {
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}
