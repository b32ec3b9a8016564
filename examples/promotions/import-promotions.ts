import { availableParallelism } from 'node:os';
import type { Writable } from 'node:stream';
import { stringify } from 'csv-stringify/sync';
import { filter, map, type Observable, startWith, tap } from 'rxjs';
import { bufferDrain, mergeBounded, type Monitor, monitored, type Task } from 'rx-sluice';
import { toWritable } from 'rx-sluice/node';
import { inThreads } from 'rx-sluice/threads';
import { fetchOffer, type Offer } from './fetch-offer.js';
import type { Product } from './ids.js';

export interface Job {
  readonly service: URL;
  readonly concurrency: number;
  readonly monitor: Monitor;
  readonly signal?: AbortSignal;
  readonly onImported: (promotions: number) => void;
  readonly onFailed: (product: Product, error: unknown) => void;
}

/** The promotions of one offer, each as the cells of a row, or why it could not be read. */
interface Parsed {
  readonly product: Product;
  readonly rows: string[][];
  readonly problem?: string;
}

/** The byte-order mark tells spreadsheets that the file is UTF-8. */
const HEADER = '\ufeffproduct_id,code,title,percent_off,ends\r\n';

/** Fetches each product's offer, parses it on another thread, and writes its promotions as CSV. */
export async function importPromotions(
  products: Observable<Product>,
  output: Writable,
  job: Job,
): Promise<void> {
  const parseOffers = inThreads<Offer[], Parsed[]>(new URL('parse-offers.js', import.meta.url));
  const offerOf: Task<Product, Offer> = (product, { signal }) => fetchOffer(job.service, product, signal);

  const csv = products.pipe(
    mergeBounded(job.concurrency, offerOf, { name: 'fetch', settle: true }),
    tap((fetched) => fetched.ok || job.onFailed(fetched.input, fetched.error)),
    filter((fetched) => fetched.ok),
    map((fetched) => fetched.value),
    // One offer parses faster than it travels to a thread, so offers travel in batches.
    bufferDrain(100, { name: 'batch', maxWait: 100 }),
    mergeBounded(availableParallelism() * 2, parseOffers, { name: 'parse' }),
    tap((batch) => batch.forEach((parsed) => announce(parsed, job))),
    map(toCsv),
    startWith(HEADER),
    monitored(job.monitor),
  );
  try {
    await toWritable(csv, output, { name: 'write', signal: job.signal });
  } finally {
    await parseOffers.close();
  }
}

function announce({ product, rows, problem }: Parsed, job: Job): void {
  if (problem) job.onFailed(product, problem);
  else job.onImported(rows.length);
}

/** A cell that a spreadsheet would run as a formula gets an apostrophe before it, and so stays text. */
function toCsv(batch: Parsed[]): string {
  const rows = batch.flatMap((parsed) => parsed.rows);
  return stringify(rows, { escape_formulas: true, record_delimiter: 'windows', quoted_match: /[\r\n;\t]/ });
}
