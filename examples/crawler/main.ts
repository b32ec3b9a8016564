import { fstatSync } from 'node:fs';
import { PassThrough, Writable } from 'node:stream';
import { promisify } from 'node:util';
import { tap } from 'rxjs';
import { Monitor, monitored } from 'rx-sluice';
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
import type { Page } from './site.js';
import type { State } from './state.js';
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

/** A page is done only once its line has been written. */
function lineWriter(state: State | undefined, isSilent: boolean): Writable {
  const write = promisify<string, void>(stdout.write.bind(stdout));
  // `write` rejects with the error as well.
  stdout.on('error', () => {});
  return new Writable({
    objectMode: true,
    write(page: Page, _encoding, next) {
      if (stdout.isTTY && !isSilent) progress?.clear();
      write(isSilent ? '' : `${JSON.stringify(page)}\n`)
        .then(() => this.destroyed || state?.written(page))
        .then(() => next(), next);
    },
  });
}

async function runCrawl({ urls, redis, settings }: CrawlCommand, state?: State): Promise<number> {
  const demo = urls.length ? undefined : await serveDemoSite(undefined, state?.facts.port);
  if (demo) say(`Crawling a generated site at ${demo.url}`);
  if (demo) state?.note({ port: Number(new URL(demo.url).port) });
  // Loaded on demand, so that a plain crawl needs no BullMQ.
  const workers = redis ? (await import('./remote.js')).connectToWorkers(redis) : undefined;
  if (workers) say('Requests wait for a worker. Start one with --worker and the same --redis.');

  const tally = new Tally();
  tally.reached = state?.facts.reached ?? false;
  const monitor = new Monitor();
  const pages = crawl(demo ? [demo.url] : urls, {
    ...settings,
    fetcher: workers?.fetcher ?? download,
    until,
    state,
    onNotice: say,
    onEnd: (left, hasGaps) => Object.assign(tally, { left: left.length, hasGaps }),
  }).pipe(
    tap((page) => {
      tally.add(page);
      if (tally.reached && !state?.facts.reached) state?.note({ reached: true });
    }),
    monitored(monitor),
  );
  progress = showProgress(monitor, { stream: progressStream() });
  try {
    // On a terminal, the generated site's lines would only keep the table off the screen.
    await toWritable(pages, lineWriter(state, stdout.isTTY && !!demo), { signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    demo?.close();
    await workers?.close();
  }
  progress.stop();
  if (state) tally.left = state.frontier.pending;
  if (!until.aborted && !tally.left && !tally.hasGaps) state?.note({ finished: true });
  say(tally.summary(signal.aborted ? 'aborted' : until.aborted ? 'stopped' : 'done'));
  if (signal.aborted) return EXIT.aborted;
  return tally.allFailed || (tally.hasGaps && !until.aborted) ? EXIT.failed : EXIT.ok;
}

async function resumeCrawl(command: CrawlCommand, folder: string): Promise<number> {
  // Loaded on demand, so that a plain crawl needs no LMDB.
  const state = await (await import('./state.js')).State.open(folder, command.urls, command.settings);
  try {
    const { finished, pending } = state.frontier;
    if (state.facts.finished) {
      say(`The crawl in ${folder} is finished, so there is nothing to fetch.`);
      return state.facts.reached ? EXIT.ok : EXIT.failed;
    }
    if (finished || pending)
      say(`Resuming with ${count(finished, 'URL')} done and ${count(pending, 'URL')} left.`);
    return await runCrawl(command, state);
  } finally {
    await state.close();
  }
}

async function runWorker(command: WorkCommand): Promise<number> {
  const { work } = await import('./remote.js');
  say(`Taking up to ${count(command.concurrency, 'request')} at once. Ctrl-C stops.`);
  say(`Made ${count(await work(command, { until, signal }), 'request')}.`);
  return EXIT.ok;
}

async function run(command: Command): Promise<number> {
  if (command.kind === 'crawl')
    return command.folder ? resumeCrawl(command, command.folder) : runCrawl(command);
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
