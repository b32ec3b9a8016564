import { availableParallelism } from 'node:os';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { promisify } from 'node:util';
import { stringify } from 'csv-stringify/sync';
import { map, type Observable, tap } from 'rxjs';
import { abortOn, bufferDrain, drain, mergeBounded, type Monitor, monitored, type Task } from 'rx-sluice';
import { inThreads } from 'rx-sluice/threads';
import { explain } from './explain.js';
import { fetchOffer, type Offer } from './fetch-offer.js';
import type { Product } from './ids.js';

export interface Job {
  readonly service: URL;
  readonly concurrency: number;
  readonly monitor: Monitor;
  readonly signal?: AbortSignal;
  /** Whether the output already has its header. */
  readonly resumed?: boolean;
  readonly onImported: (promotions: number) => void;
  readonly onFailed: (product: Product, error: unknown) => void;
  /** Called once every product up to `last` is written and announced. The next write waits for it. */
  readonly onWritten?: (last: Product) => Promise<void>;
}

/** The promotions of one offer, each as the cells of a row, or why it could not be read. */
interface Parsed {
  readonly product: Product;
  readonly rows: string[][];
  readonly problem?: string;
}

/** The byte-order mark tells spreadsheets that the file is UTF-8. */
const HEADER = '\ufeffproduct_id,code,title,percent_off,ends\r\n';

/**
 * Fetches each product's offer, parses it on another thread, and writes its promotions as CSV. Both
 * stages are ordered, so one line number says which ids are in the output.
 */
export async function importPromotions(
  products: Observable<Product>,
  output: Writable,
  job: Job,
): Promise<void> {
  const parseOffers = inThreads<(Offer | Parsed)[], Parsed[]>(new URL('parse-offers.js', import.meta.url));
  const offerOf: Task<Product, Offer> = (product, { signal }) => fetchOffer(job.service, product, signal);
  const write = promisify<string, void>(output.write.bind(output));
  const broken = new AbortController();
  output.on('error', (error) => broken.abort(error));
  let begun = false;

  const batches = products.pipe(
    // The output is begun only for an id that can be used, so that a wrong file does not empty it.
    tap(({ problem }) => {
      if (begun || problem) return;
      begun = true;
      output.write(job.resumed ? '' : HEADER);
    }),
    // The lookahead lets the other requests go on while one is slow.
    mergeBounded(job.concurrency, offerOf, { name: 'fetch', ordered: true, lookahead: 2000, settle: true }),
    // A failure keeps its place in the order, so that it is counted with the batch that passes it.
    map((fetched) => (fetched.ok ? fetched.value : failed(fetched.input, fetched.error))),
    // One offer parses faster than it travels to a thread, so offers travel in batches.
    bufferDrain(100, { name: 'batch', maxWait: 100 }),
    mergeBounded(availableParallelism() * 2, parseOffers, { name: 'parse', ordered: true }),
    // Saving waits for the disk, so it takes larger batches still.
    bufferDrain(20, { name: 'gather', maxWait: 200 }),
    map((gathered) => gathered.flat()),
    abortOn(broken.signal),
    monitored(job.monitor),
  );

  async function save(batch: Parsed[]): Promise<void> {
    if (begun) await write(toCsv(batch));
    for (const parsed of batch) announce(parsed, job);
    await job.onWritten?.((batch.at(-1) as Parsed).product);
  }

  try {
    await drain(batches, save, { name: 'write', signal: job.signal });
    await finished(output.end(), { readable: false });
  } finally {
    await parseOffers.close();
  }
}

function failed(product: Product, error: unknown): Parsed {
  return { product, rows: [], problem: explain(error) };
}

function announce({ product, rows, problem }: Parsed, job: Job): void {
  if (problem !== undefined) job.onFailed(product, problem);
  else job.onImported(rows.length);
}

/** A cell that a spreadsheet would run as a formula gets an apostrophe before it, and so stays text. */
function toCsv(batch: Parsed[]): string {
  const rows = batch.flatMap((parsed) => parsed.rows);
  return stringify(rows, { escape_formulas: true, record_delimiter: 'windows', quoted_match: /[\r\n;\t]/ });
}
