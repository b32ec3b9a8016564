import { map, tap } from 'rxjs';
import { drain } from 'rx-sluice';
import { shutdownSignals, toWritable } from 'rx-sluice/node';
import { crawl } from './crawl.js';
import { serveDemoSite } from './demo-site.js';
import { download } from './download.js';
import { type Command, type CrawlCommand, parseCommand, USAGE, UsageError } from './flags.js';
import { Tally } from './tally.js';

const EXIT = { ok: 0, failed: 1, usage: 2, aborted: 130 };
const { until, signal } = shutdownSignals();

async function runCrawl({ urls, settings }: CrawlCommand): Promise<number> {
  const demo = urls.length ? undefined : await serveDemoSite();
  const tally = new Tally();
  const onEnd = (left: string[]): void => void (tally.left = left.length);
  const lines = crawl(demo ? [demo.url] : urls, { ...settings, fetcher: download, until, onEnd }).pipe(
    tap((page) => tally.add(page)),
    map((page) => `${JSON.stringify(page)}\n`),
  );
  try {
    // On a terminal, the generated site's lines would only push the progress table about.
    if (demo && process.stdout.isTTY) await drain(lines, undefined, { signal });
    else await toWritable(lines, process.stdout, { signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    demo?.close();
  }
  console.error(tally.summary(signal.aborted ? 'aborted' : until.aborted ? 'stopped' : 'done'));
  return signal.aborted ? EXIT.aborted : tally.allFailed ? EXIT.failed : EXIT.ok;
}

async function run(command: Command): Promise<number> {
  if (command.kind === 'crawl') return runCrawl(command);
  console.log(USAGE);
  return EXIT.ok;
}

function report(error: unknown): number {
  // The reader has left, as `head` does when it has enough.
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return EXIT.ok;
  console.error(`crawler: ${error instanceof Error ? error.message : String(error)}`);
  if (!(error instanceof UsageError)) return EXIT.failed;
  console.error('For the flags: npm start -- --help');
  return EXIT.usage;
}

until.addEventListener('abort', () =>
  console.error('Finishing what has begun. Press Ctrl-C again to abort.'),
);
try {
  process.exitCode = await run(parseCommand(process.argv.slice(2)));
} catch (error) {
  process.exitCode = report(error);
}
// Lines that a stalled reader has not taken would keep the process alive.
if (signal.aborted) process.exit();
