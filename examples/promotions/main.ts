// Exits with 0 if every id was imported, 1 if any failed or the job broke off, and 130 if interrupted.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { skipWhile } from 'rxjs';
import { Monitor } from 'rx-sluice';
import { shutdownSignals } from 'rx-sluice/node';
import { explain } from './explain.js';
import { doubtFirstId, looksLikeText, type Product, readIds, writeSampleIds } from './ids.js';
import { importPromotions } from './import-promotions.js';
import { startOfferService } from './offer-service.js';
import { fingerprint, Output } from './output.js';
import { readSettings, type Settings, USAGE } from './settings.js';

const IF_HEADING = 'If it is a title or a heading, delete that line.';

const count = (n: number): string => n.toLocaleString('en-US');
const newFolder = (): string => mkdtempSync(join(tmpdir(), 'promotions-'));

/** Ids and offers are other people's text, so their control characters must not reach the terminal. */
function warn(text: string): void {
  console.error(text.replace(/[\p{Cc}\p{Cf}]/gu, (code) => `\\u{${code.codePointAt(0)?.toString(16)}}`));
}

async function run(ids: string, settings: Settings): Promise<number> {
  const { until, signal } = shutdownSignals();
  until.addEventListener('abort', () =>
    warn('Finishing the ids already begun. Press Ctrl-C again to abort.'),
  );
  const out = settings.out ?? join(newFolder(), 'promotions.csv');
  const output = new Output(out, await fingerprint(ids, settings.encoding));
  if (settings.resume) await output.resume();
  const { progress } = output;
  const doneUpTo = progress.line;
  if (doneUpTo) warn(`Resuming after line ${count(doneUpTo)}.`);

  const onHeading = ({ line, id }: Product): void => warn(`Line ${line}: "${id}" is taken as a heading.`);
  const products = readIds(ids, onHeading, { until, encoding: settings.encoding }).pipe(
    doubtFirstId(({ line, id }) => warn(`Line ${line}: "${id}" is taken as an id. ${IF_HEADING}`)),
    skipWhile(({ line }) => line <= doneUpTo),
  );
  const monitor = new Monitor();
  const service = await startOfferService(settings.latency);
  try {
    await importPromotions(products, output, {
      service: service.url,
      concurrency: settings.concurrency,
      monitor,
      signal,
      resumed: output.bytes > 0,
      onImported(promotions) {
        progress.imported++;
        progress.promotions += promotions;
      },
      onFailed(product, error) {
        progress.failed++;
        const hint = looksLikeText(product) ? `. It does not look like an id. ${IF_HEADING}` : '';
        warn(`Line ${product.line}: id "${product.id}" failed: ${explain(error)}${hint}`);
      },
      onWritten({ line }) {
        progress.line = line;
        return output.save();
      },
    });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    warn(explain(error));
    if (code === 'ERR_ENCODING_INVALID_ENCODED_DATA') warn('The option is --encoding.');
    warn(output.touched ? `The import broke off, so ${out} is not complete.` : `${out} was not touched.`);
    return signal.aborted ? 130 : 1;
  } finally {
    service.close();
  }
  if (!output.bytes) {
    if (until.aborted) return 130;
    warn(`There are no ${progress.failed ? 'usable ' : ''}ids in ${ids}. ${out} was not touched.`);
    return 1;
  }
  const { imported, failed, promotions } = progress;
  console.log(
    `${until.aborted ? 'Stopped early. ' : ''}Imported ${count(imported)} ids, and ${count(failed)} failed.`,
  );
  console.log(`Wrote ${count(promotions)} promotions to ${out}\n\n${monitor.report()}`);
  if (until.aborted && output.resumable) warn(`To go on, add --resume --out ${out}`);
  return until.aborted ? 130 : failed ? 1 : 0;
}

async function main(settings: Settings): Promise<number> {
  if (settings.help) {
    console.log(USAGE);
    return 0;
  }
  if (settings.ids) return run(settings.ids, settings);
  const folder = newFolder();
  try {
    await writeSampleIds(join(folder, 'ids.txt'), settings.count);
    return await run(join(folder, 'ids.txt'), settings);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

// The import is worth finishing even if nobody reads what is said about it.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
try {
  process.exitCode = await main(readSettings(process.argv.slice(2)));
} catch (error) {
  warn(`${explain(error)} See --help.`);
  process.exitCode = 1;
}
