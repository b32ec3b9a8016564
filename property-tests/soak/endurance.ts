/**
 * One subscription that lasts the whole run, on real timers, with faults all the way through. The
 * limits, the signals and the monitor last as long, so that whatever clings to them shows as growth.
 *
 * Arguments: minutes, seed.
 */
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { catchError, count, defer, EMPTY, endWith, ignoreElements, map, type Observable, take } from 'rxjs';
import {
  abortOn,
  broadcast,
  bufferBounded,
  bufferDrain,
  drain,
  expandBounded,
  fanIn,
  fanOut,
  fromPull,
  mergeBounded,
  Monitor,
  monitored,
  RateLimit,
  Semaphore,
  toChannel,
  withPermit,
} from 'rx-sluice';

const [minutes, seed] = process.argv.slice(2).map(Number);
const PERMITS = 24;
const SAMPLES = 20;
/** What the heap may gain, after collection, from the second quarter of the run to the last. */
const MOST_GROWTH_MB = 8;
const STALL_MS = 30_000;

let state = (seed % (2 ** 31 - 2)) + 1;
const chance = (p: number) => (state = (state * 48_271) % (2 ** 31 - 1)) / 2 ** 31 < p;

class Fault extends Error {}

const connections = new Semaphore(PERMITS);
const crawls = new Semaphore(4);
const finish = new AbortController();
const neverAborted = new AbortController().signal;
const monitor = new Monitor();
/** Ids that have been read and not yet written. */
const inFlight = new Set<number>();
const seen = { read: 0, written: 0, copies: 0, retried: 0, failed: 0, crawlsCut: 0, discarded: 0 };
let running = 0;
let openIterators = 0;

async function request<T>(value: T, failureRate: number, signal?: AbortSignal): Promise<T> {
  assert.ok(++running <= PERMITS, 'More tasks ran than the shared semaphore allows.');
  try {
    await (chance(0.02) ? sleep(1, undefined, { signal }) : chance(0.3) ? turn() : undefined);
    if (chance(failureRate)) throw new Fault();
    return value;
  } finally {
    running--;
  }
}

function* ids() {
  openIterators++;
  try {
    for (;;) {
      inFlight.add(seen.read);
      yield seen.read++;
    }
  } finally {
    openIterators--;
  }
}

async function* seeds() {
  openIterators++;
  try {
    for (let n = 1; n <= 3; n++) yield await turn(n);
    if (chance(0.2)) throw new Fault();
  } finally {
    await turn();
    openIterators--;
  }
}

/** A short pipeline inside a task. It completes, fails, is left early, is stopped or is aborted. */
function crawl(id: number): Observable<number> {
  const [stop, abort] = [new AbortController(), new AbortController()];
  const visit = (page: number, { signal }: { signal: AbortSignal }) => {
    if (chance(0.01)) stop.abort();
    if (chance(0.01)) abort.abort(new Fault());
    return request(page, 0.01, signal);
  };
  return fromPull(seeds, { until: finish.signal }).pipe(
    expandBounded([3, connections], visit, {
      children: (page) => [page * 2, page * 3],
      distinctBy: (page) => page,
      maxDepth: 2,
      until: stop.signal,
      onDiscard: () => seen.discarded++,
    }),
    abortOn(abort.signal),
    abortOn(neverAborted),
    take(chance(0.3) ? 4 : Infinity),
    withPermit(crawls),
    catchError((error) => {
      if (!(error instanceof Fault)) throw error;
      seen.crawlsCut++;
      return EMPTY;
    }),
    ignoreElements(),
    endWith(id),
  );
}

const lost = (value: unknown, reason: string) => assert.fail(`${String(value)} was discarded as ${reason}.`);

const fetched = fromPull(ids, { until: finish.signal, onDiscard: lost }).pipe(
  mergeBounded([16, connections], (id) => request(id, 0.1), {
    // The keys never repeat for long, so each must be forgotten.
    perKey: { key: (id) => id >> 2, limit: () => [2, new RateLimit(3, 2)] },
    retry: (error, { attempt }) =>
      error instanceof Fault && attempt < 3 ? (seen.retried++, attempt - 1) : undefined,
    settle: true,
    onDiscard: lost,
  }),
  map((result) => {
    if (result.ok) return result.value;
    if (!(result.error instanceof Fault)) throw result.error;
    seen.failed++;
    return result.input;
  }),
  bufferBounded(64, { onDiscard: lost }),
);

const worker = (branch: Observable<number>) =>
  branch.pipe(mergeBounded(4, (id) => (chance(0.03) ? crawl(id) : [id]), { ordered: true, onDiscard: lost }));

const worked = defer(() =>
  toChannel(fanIn(fanOut(fetched, 3).map(worker)).pipe(monitored(monitor)), 16, { signal: neverAborted }),
);
const [rows, copies] = broadcast(worked, 2, { capacity: 8, onDiscard: lost });

async function write(batch: number[]) {
  for (const id of batch) assert.ok(inFlight.delete(id), `${id} was written twice.`);
  seen.written += batch.length;
  // A writer that now and then falls far behind is what would fill an unbounded queue.
  await (chance(0.002) ? sleep(200) : turn());
}

const heaps: number[] = [];
const sampling = setInterval(
  () => {
    gc!();
    heaps.push(process.memoryUsage().heapUsed / 2 ** 20);
    console.log(
      `${heaps.at(-1)!.toFixed(1).padStart(6)} MB  ${seen.written} written, ${inFlight.size} in flight`,
    );
    if (heaps.length === SAMPLES) finish.abort();
  },
  (minutes * 60_000) / SAMPLES,
);
let writtenBefore = -1;
const watchdog = setInterval(() => {
  if (seen.written === writtenBefore) assert.fail(`The pipeline has stalled.\n${monitor.explain()}`);
  writtenBefore = seen.written;
}, STALL_MS);

await Promise.all([
  drain(rows.pipe(bufferDrain(50, { maxWait: 5, onDiscard: lost })), write, { signal: neverAborted }),
  drain(copies.pipe(count()), (total) => (seen.copies = total)),
]);
clearInterval(sampling);
clearInterval(watchdog);
console.log(seen);

assert.deepEqual([seen.written, seen.copies, inFlight.size], [seen.read, seen.read, 0], 'Values were lost.');
for (const [kind, times] of Object.entries(seen)) assert.ok(times > 0, `Nothing was ever ${kind}.`);
assert.deepEqual([running, openIterators], [0, 0], 'A task or an iterator outlived the sinks.');
assert.deepEqual([connections.available, crawls.available], [PERMITS, 4], 'A permit was never given back.');
for (const signal of [finish.signal, neverAborted]) {
  assert.equal(getEventListeners(signal, 'abort').length, 0, 'A listener was left on a signal.');
}
assert.ok(!process.getActiveResourcesInfo().includes('Timeout'), 'A timer was left.');
const quarter = SAMPLES / 4;
const growth = Math.min(...heaps.slice(-quarter)) - Math.min(...heaps.slice(quarter, 2 * quarter));
assert.ok(growth < MOST_GROWTH_MB, `The heap grew by ${growth.toFixed(1)} MB.`);
