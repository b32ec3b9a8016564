import { fstatSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { map, tap } from 'rxjs';
import { drain, Monitor, monitored } from 'rx-sluice';
import { type Progress, showProgress, shutdownSignals, toWritable } from 'rx-sluice/node';
import { crawl } from './crawl.js';
import { serveDemoSite } from './demo-site.js';
import { download } from './download.js';
import {
  type Command,
  type CrawlCommand,
  parseCommand,
  USAGE,
  UsageError,
  type WorkCommand,
} from './flags.js';
import { count, Tally } from './tally.js';

const EXIT = { ok: 0, failed: 1, usage: 2, aborted: 130 };
const { until, signal } = shutdownSignals();
const { stdout, stderr } = process;
let progress: Progress | undefined;

function say(message: string): void {
  progress?.clear();
  console.error(message);
}

/** The next program in a pipe may print to this terminal too, and a live table would erase its lines. */
function progressStream(): NodeJS.WritableStream {
  if (!stderr.isTTY || !fstatSync(stdout.fd).isFIFO()) return stderr;
  return new PassThrough().on('data', (line: Buffer) => stderr.write(line));
}

async function runCrawl({ urls, redis, settings }: CrawlCommand): Promise<number> {
  // Loaded on demand, so that a plain crawl needs no BullMQ.
  const workers = redis ? (await import('./remote.js')).connectToWorkers(redis) : undefined;
  const demo = urls.length ? undefined : await serveDemoSite();
  if (demo) say(`Crawling a generated site at ${demo.url}`);
  if (workers) say('Requests wait for a worker. Start one with --worker and the same --redis.');

  const tally = new Tally();
  const monitor = new Monitor();
  const fetcher = workers?.fetcher ?? download;
  const onEnd = (left: string[]): void => void (tally.left = left.length);
  const lines = crawl(demo ? [demo.url] : urls, { ...settings, fetcher, until, onEnd }).pipe(
    tap((page) => tally.add(page)),
    map((page) => `${JSON.stringify(page)}\n`),
    monitored(monitor),
  );
  progress = showProgress(monitor, { stream: progressStream() });
  try {
    if (!stdout.isTTY) await toWritable(lines, stdout, { signal });
    // On a terminal, the generated site's lines would only keep the table off the screen.
    else if (demo) await drain(lines, undefined, { signal });
    else await toWritable(lines.pipe(tap(progress.clear)), stdout, { signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    demo?.close();
    await workers?.close();
  }
  progress.stop();
  say(tally.summary(signal.aborted ? 'aborted' : until.aborted ? 'stopped' : 'done'));
  return signal.aborted ? EXIT.aborted : tally.allFailed ? EXIT.failed : EXIT.ok;
}

async function runWorker(command: WorkCommand): Promise<number> {
  const { work } = await import('./remote.js');
  say(`Taking up to ${count(command.concurrency, 'request')} at once. Ctrl-C stops.`);
  say(`Made ${count(await work(command, { until, signal }), 'request')}.`);
  return EXIT.ok;
}

async function run(command: Command): Promise<number> {
  if (command.kind === 'crawl') return runCrawl(command);
  if (command.kind === 'work') return runWorker(command);
  console.log(USAGE);
  return EXIT.ok;
}

function report(error: unknown): number {
  if (signal.aborted) return EXIT.aborted;
  // The reader has left, as `head` does when it has enough.
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'EPIPE') return EXIT.ok;
  say(`crawler: ${error instanceof Error ? error.message : String(error)}`);
  if (!(error instanceof UsageError)) return EXIT.failed;
  say('For the flags: npm start -- --help');
  return EXIT.usage;
}

until.addEventListener('abort', () => say('Finishing what has begun. Press Ctrl-C again to abort.'));
try {
  process.exitCode = await run(parseCommand(process.argv.slice(2)));
} catch (error) {
  process.exitCode = report(error);
}
// Lines that a stalled reader has not taken would keep the process alive.
if (signal.aborted) process.exit();
