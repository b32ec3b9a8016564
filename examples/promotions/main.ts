// Exits with 0 if every id was imported, 1 if any failed or the job broke off, and 130 if interrupted.
import { createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Monitor } from 'rx-sluice';
import { shutdownSignals } from 'rx-sluice/node';
import { type Product, readIds, writeSampleIds } from './ids.js';
import { importPromotions } from './import-promotions.js';
import { startOfferService } from './offer-service.js';
import { readSettings, type Settings, USAGE } from './settings.js';

const count = (n: number): string => n.toLocaleString('en-US');
const newFolder = (): string => mkdtempSync(join(tmpdir(), 'promotions-'));

/** Ids and offers are other people's text, so their control characters must not reach the terminal. */
function warn(text: string): void {
  console.error(text.replace(/[\p{Cc}\p{Cf}]/gu, (code) => `\\u{${code.codePointAt(0)?.toString(16)}}`));
}

function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause ? `${error.message}: ${explain(error.cause)}` : error.message;
}

async function run(ids: string, settings: Settings): Promise<number> {
  const { until, signal } = shutdownSignals();
  until.addEventListener('abort', () =>
    warn('Finishing the ids already begun. Press Ctrl-C again to abort.'),
  );
  const onHeading = ({ line, id }: Product): void => warn(`Line ${line}: "${id}" is taken as a heading.`);
  const products = readIds(ids, onHeading, { until, encoding: settings.encoding });
  const out = settings.out ?? join(newFolder(), 'promotions.csv');
  const totals = { imported: 0, failed: 0, promotions: 0 };
  const monitor = new Monitor();
  const service = await startOfferService(settings.latency);
  try {
    await importPromotions(products, createWriteStream(out), {
      service: service.url,
      concurrency: settings.concurrency,
      monitor,
      signal,
      onImported(promotions) {
        totals.imported++;
        totals.promotions += promotions;
      },
      onFailed({ line, id }, error) {
        totals.failed++;
        warn(`Line ${line}: id "${id}" failed: ${explain(error)}`);
      },
    });
  } catch (error) {
    warn(explain(error));
    if ((error as { code?: string }).code === 'ERR_ENCODING_INVALID_ENCODED_DATA')
      warn('The option is --encoding.');
    warn(`The import broke off, so ${out} is not complete.`);
    return signal.aborted ? 130 : 1;
  } finally {
    service.close();
  }
  if (!totals.imported && !totals.failed && !until.aborted) {
    warn(`There are no ids in ${ids}.`);
    return 1;
  }
  console.log(
    `${until.aborted ? 'Stopped early. ' : ''}Imported ${count(totals.imported)} ids, and ${count(totals.failed)} failed.`,
  );
  console.log(`Wrote ${count(totals.promotions)} promotions to ${out}\n\n${monitor.report()}`);
  return until.aborted ? 130 : totals.failed ? 1 : 0;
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

try {
  process.exitCode = await main(readSettings(process.argv.slice(2)));
} catch (error) {
  warn(`${explain(error)} See --help.`);
  process.exitCode = 1;
}
