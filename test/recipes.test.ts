import { copyFileSync } from 'node:fs';
import { createHook } from 'node:async_hooks';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import sqlite from 'node-sqlite3-wasm';
import { Channel, collect, drain, fromPull, toChannel } from 'rx-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bestWithin } from '../examples/recipes/best-so-far.js';
import { runAll } from '../examples/recipes/commands.js';
import { crawl } from '../examples/recipes/crawl.js';
import { firstAnswer } from '../examples/recipes/first-result.js';
import { dispatch } from '../examples/recipes/free-workers.js';
import { largestFiles } from '../examples/recipes/largest-files.js';
import { listen } from '../examples/recipes/many-channels.js';
import { importPrices } from '../examples/recipes/one-transaction.js';
import { allRecords } from '../examples/recipes/paged-records.js';
import { serve } from '../examples/recipes/poll-and-flush.js';
import { countHealthy } from '../examples/recipes/site-checks.js';
import { workAfter } from '../examples/recipes/start-signal.js';
import { checkAndDownload } from '../examples/recipes/two-checks.js';
import { uniqueLines } from '../examples/recipes/unique-records.js';
import { produce } from '../examples/recipes/watermarks.js';
import { runInWaves } from '../examples/recipes/waves.js';
import { startPool } from '../examples/recipes/worker-pool.js';
import { advance, numbers, settle, sleep, time, useVirtualTime, watch } from './helpers.js';

const boom = new Error('boom');
const ascending = (values: number[]) => values.toSorted((a, b) => a - b);

/** Wraps a task to record its inputs, and how many calls ran at once. */
function gauge(task) {
  const gauged = async (input, ...rest) => {
    gauged.inputs.push(input);
    gauged.peak = Math.max(gauged.peak, ++gauged.running);
    try {
      return await task(input, ...rest);
    } finally {
      gauged.running--;
    }
  };
  return Object.assign(gauged, { inputs: [], running: 0, peak: 0 });
}

function scratchFolder() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'recipes-'));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

it('links every recipe in the manual, and shows code exactly as it stands in its file', () => {
  const folder = new URL('../examples/recipes/', import.meta.url);
  const page = fs.readFileSync(new URL('../docs/recipes.md', import.meta.url), 'utf8');
  const shown = [...page.matchAll(/recipes\/([\w-]+\.ts)\)\s+```ts\n([^]*?)```/g)].map(([, ...pair]) => pair);
  const linked = [...page.matchAll(/recipes\/([\w-]+\.ts)\)/g)].map(([, name]) => name);
  expect(linked.sort()).toEqual(fs.readdirSync(folder).sort());
  expect(shown).toEqual(shown.map(([name]) => [name, fs.readFileSync(new URL(name, folder), 'utf8')]));
  // Every block but the first, which is a program of its own.
  expect(shown).toHaveLength(page.match(/```ts/g).length - 1);
});

describe('on a fake clock', () => {
  useVirtualTime();

  it('gives every URL to both checks, and keeps each pool to its own limit', async () => {
    const urls = numbers(60).map(String);
    const site = {
      checkPage: gauge((url) => sleep(30, `page ${url}`)),
      findFile: gauge((url) => sleep(5, url % 2 ? `${url}.pdf` : undefined)),
      download: gauge((file) => sleep(50, `saved ${file}`)),
    };
    const { value } = await settle(collect(checkAndDownload(urls, site)));
    expect([site.checkPage.inputs, site.findFile.inputs]).toEqual([urls, urls]);
    expect(Object.values(site).map(({ peak }) => peak)).toEqual([4, 3, 2]);
    expect(new Set(value).size).toBe(90);
  });

  it.each([20, 300])(
    "closes a pool's output after the last of %i results, read only later",
    async (count) => {
      const work = gauge((n) => sleep(n % 7, n));
      const results = startPool(toChannel(fromPull(numbers(count))), work);
      await advance(10_000);
      expect([work.peak, work.inputs.length]).toEqual([4, Math.min(count, 105)]);
      expect(ascending((await settle(collect(results))).value)).toEqual(numbers(count));
    },
  );

  describe('pages that lead to more pages', () => {
    const page = (n: number) => ({
      records: numbers(50, n * 50),
      more: [2 * n + 1, 2 * n + 2].filter((next) => next < 31).map(String),
    });

    it('delivers every record before it completes', async () => {
      const records = allRecords('0', (url) => sleep(10 + (+url % 5), page(+url)));
      expect(ascending((await settle(collect(records))).value)).toEqual(numbers(31 * 50));
    });

    it('stops the rest at the first error', async () => {
      const fetchPage = gauge(async (url, signal) => {
        await sleep(url === '2' ? 1000 : 10, undefined, signal);
        if (url === '3') throw boom;
        return page(+url);
      });
      expect(await settle(drain(allRecords('0', fetchPage)))).toMatchObject({ error: boom, at: 30 });
      expect([fetchPage.running, fetchPage.inputs]).toEqual([0, ['0', '1', '2', '3', '4']]);
    });
  });

  it('checks sites two at a time, reports each failure with its URL, and counts the rest', async () => {
    const check = gauge((url) => sleep(10).then(() => url.startsWith('down') && Promise.reject(`${url}!`)));
    const report = vi.fn();
    const { value } = await settle(countHealthy(['down1', 'a', 'b', 'down2', 'c'], check, report));
    expect([value, check.peak]).toEqual([3, 2]);
    expect(report.mock.calls).toEqual([
      ['down1', 'down1!'],
      ['down2', 'down2!'],
    ]);
  });

  it("takes the best answer after 10 s, and runs the search's finally", async () => {
    let cleanedUp = false;
    async function* search() {
      try {
        for (let score = 1; ; score++) yield await sleep(300, score);
      } finally {
        cleanedUp = true;
      }
    }
    const best = await settle(bestWithin(10_000, search()).then((score) => [score, cleanedUp]));
    expect(best.value).toEqual([33, true]);
  });

  it('runs 100 jobs in waves of 30, with no rest after the last', async () => {
    const starts = [];
    const run = await settle(runInWaves(numbers(100), () => (starts.push(time()), sleep(2000))));
    expect(starts).toEqual(numbers(100).map((n) => 7000 * Math.floor(n / 30)));
    expect(run).toMatchObject({ state: 'resolved', at: 23_000 });
  });

  it('keeps at most 5 jobs waiting, and finishes and flushes every one after Ctrl-C', async () => {
    let claimed = 0;
    const waiting = [];
    const batches = [];
    const work = gauge((job) => sleep(700, job));
    const claim = async (most) => {
      const jobs = numbers(most).map(() => claimed++);
      waiting.push(claimed - work.inputs.length);
      return sleep(100, jobs);
    };
    const flush = (results) => sleep(50).then(() => void batches.push(results));
    const ctrlC = new AbortController();
    const signals = { until: ctrlC.signal, signal: new AbortController().signal };
    const run = serve({ claim, work, flush }, signals);
    await advance(6050);
    const atCtrlC = { claimed, batches: batches.length };
    ctrlC.abort();
    expect((await settle(run)).state).toBe('resolved');
    expect(waiting).toEqual(numbers(7).map(() => 5));
    expect(atCtrlC.batches).toBeGreaterThan(2);
    expect(batches.flat()).toEqual(numbers(atCtrlC.claimed));
  });

  describe('many calls into one transaction', () => {
    /** A second connection sees only what has been committed. */
    function database() {
      const file = join(scratchFolder(), 'prices.db');
      const db = new sqlite.Database(file);
      onTestFinished(() => db.close());
      db.exec('CREATE TABLE prices (id INTEGER PRIMARY KEY, cents INTEGER NOT NULL)');
      const count = (connection) => connection.get('SELECT count(*) AS n FROM prices').n;
      /** The writer locks the file, so what a crash would leave is read from a copy. */
      const committed = () => {
        copyFileSync(file, `${file}.copy`);
        const copy = new sqlite.Database(`${file}.copy`);
        onTestFinished(() => copy.close());
        return count(copy);
      };
      return { db, rows: () => ({ written: count(db), committed: committed() }) };
    }

    it('commits after the last row', async () => {
      const { db, rows } = database();
      const fetchPrice = gauge((id) => sleep(100, { id, cents: id }));
      const run = importPrices(db, numbers(95), fetchPrice);
      await advance(999);
      expect(rows()).toEqual({ written: 90, committed: 0 });
      await settle(run);
      expect([rows(), fetchPrice.peak]).toEqual([{ written: 95, committed: 95 }, 10]);
    });

    it.each([
      ['a call', () => Promise.reject(boom), 'boom'],
      ['a write', (id) => ({ id, cents: null }), 'NOT NULL'],
    ])('rolls back when %s fails', async (_, bad, message) => {
      const { db, rows } = database();
      const fetchPrice = gauge((id) => sleep(100 + id).then(() => (id === 42 ? bad(id) : { id, cents: 1 })));
      const { error } = await settle(importPrices(db, numbers(95), fetchPrice));
      expect(error.message).toContain(message);
      expect([rows(), db.inTransaction]).toEqual([{ written: 0, committed: 0 }, false]);
    });
  });

  it('crawls to a depth, each URL once, however many links a page has', async () => {
    const wide = numbers(1500).map((n) => `/${n}`);
    const linksOf = (url) => (url === '/' ? wide : ['/', '/0', `${url}/next`]);
    const pages = await collect(crawl('/', 2, async (url) => ({ url, links: linksOf(url) })));
    expect(pages.map(({ url }) => url).sort()).toEqual(
      ['/', ...wide, ...wide.map((url) => `${url}/next`)].sort(),
    );
  });

  it("gives a failed worker's task to another, and ends while workers are still registered", async () => {
    const free = new Channel(Infinity);
    const broken = gauge(() => sleep(5).then(() => Promise.reject(boom)));
    const [early, late] = numbers(2).map(() => gauge((task) => sleep(10, task)));
    free.trySend(broken);
    free.trySend(early);
    void sleep(50).then(() => free.send(late));
    const { value } = await settle(dispatch(numbers(100), free));
    expect([ascending(value), ascending([...early.inputs, ...late.inputs])]).toEqual([
      numbers(100),
      numbers(100),
    ]);
    expect([broken.inputs, early.peak, late.peak, free.length]).toEqual([[0], 1, 1, 2]);
  });

  it('fails the tasks that are left when the channel of workers is closed', async () => {
    const free = new Channel(Infinity);
    const run = dispatch([1], free);
    free.close();
    expect((await settle(run)).error.message).toBe('No workers are left.');
  });

  it.each(['close', 'trySend'])('listens to many channels, without polling, until quit.%s', async (how) => {
    const channels = numbers(3).map(() => new Channel(5));
    const quit = new Channel();
    const handle = gauge(() => sleep(10));
    const run = watch(listen(channels, quit, handle));
    await advance(1000);
    expect(vi.getTimerCount()).toBe(0);
    for (const n of numbers(9)) channels[n % 3].trySend(n);
    await advance(35);
    quit[how]();
    await advance(100);
    expect(run).toMatchObject({ state: 'resolved', at: 1040 });
    expect([handle.peak, handle.inputs.length]).toEqual([1, 4]);
    expect(channels.reduce((sum, { length }) => sum + length, 0)).toBe(5);
  });

  it('stops every producer once it has the first result', async () => {
    const stopped = [];
    async function* ask(mirror, signal) {
      try {
        for (;;) yield await sleep(+mirror, mirror, signal);
      } finally {
        stopped.push(mirror);
      }
    }
    const first = await settle(
      firstAnswer(['30', '10', '20'], ask).then((answer) => [answer, stopped.length]),
    );
    expect(first).toMatchObject({ value: ['10', 3], at: 10 });
  });

  it('runs no job before the start signal, in any pool', async () => {
    const [start, jobs] = [new Channel(), toChannel(fromPull(numbers(20)), 5)];
    const work = gauge(() => sleep(10));
    const pools = Promise.all([workAfter(start, jobs, work), workAfter(start, jobs, work)]);
    await advance(1000);
    expect([work.inputs, jobs.length]).toEqual([[], 5]);
    start.close();
    expect((await settle(pools)).state).toBe('resolved');
    expect([ascending(work.inputs), work.peak]).toEqual([numbers(20), 6]);
  });

  it('switches at the high watermark, and back only at the low one', async () => {
    const out = new Channel(10);
    const qualities = [];
    const take = (count) => numbers(count).forEach(() => qualities.push(out.tryReceive().value[1][0]));
    void produce(numbers(20), out);
    await advance();
    expect(out.length).toBe(10);
    take(8);
    await advance();
    take(9);
    await advance();
    take(3);
    // Eight fill it to the high mark. A drain to 3 changes nothing, and one to 2 switches back.
    expect(qualities.join('')).toBe('f'.repeat(8) + 'd'.repeat(11) + 'f');
  });
});

it('takes the best answer of a synchronous search that never ends', async () => {
  let last = 0;
  function* search() {
    for (;;) yield ++last;
  }
  expect(await bestWithin(0, search())).toBe(last);
});

describe('commands', () => {
  it.each([false, true])('runs no more processes at once than it may (ordered: %s)', async (ordered) => {
    const log = join(scratchFolder(), 'log');
    // The first lasts until the last has ended, so the others share the second slot.
    const wait = 'until grep -q -e -3 "$0"; do sleep 0.01; done';
    const commands = numbers(4).map((n) => [
      'sh',
      '-c',
      `echo +${n} >>"$0"; ${n ? 'until grep -q +0 "$0"; do :; done' : wait}; printf ${n}; echo -${n} >>"$0"`,
      log,
    ]);
    const outputs = await runAll(commands, 2, { ordered });
    let running = 0;
    const counts = fs
      .readFileSync(log, 'utf8')
      .match(/[+-]/g)
      .map((sign) => (running += sign === '+' ? 1 : -1));
    expect(Math.max(...counts)).toBeLessThanOrEqual(2);
    expect(outputs.slice(0, 2)).toEqual(ordered ? ['0', '1'] : ['1', '2']);
    expect(outputs.toSorted()).toEqual(['0', '1', '2', '3']);
  });

  it('ends the processes on an abort, and starts no more', async () => {
    const log = join(scratchFolder(), 'pids');
    const pids = () => fs.readFileSync(log, 'utf8').match(/\d+\n/g).map(Number);
    const controller = new AbortController();
    const commands = numbers(5).map(() => ['sh', '-c', 'echo $$ >>"$0"; exec sleep 60', log]);
    const run = runAll(commands, 2, controller);
    await vi.waitFor(() => expect(pids()).toHaveLength(2), { timeout: 30_000, interval: 5 });
    controller.abort(boom);
    await expect(run).rejects.toBe(boom);
    expect(pids()).toHaveLength(2);
    for (const pid of pids()) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  });

  it('fails for a command that does not exist', async () => {
    await expect(runAll([[join(scratchFolder(), 'missing')]], 1)).rejects.toHaveProperty('code', 'ENOENT');
  });
});

/** Nests folders until their path is too long to open. Permissions would not stop a superuser. */
function buryFolder(root: string) {
  const name = 'x'.repeat(250);
  const [top, spare] = [join(root, name), join(root, 'spare')];
  fs.mkdirSync(top);
  for (let level = 0; level < 17; level++) {
    fs.renameSync(top, spare);
    fs.mkdirSync(top);
    fs.renameSync(spare, join(top, name));
  }
  onTestFinished(() => {
    for (let level = 0; level < 17; level++) {
      fs.renameSync(join(top, name), spare);
      fs.rmdirSync(top);
      fs.renameSync(spare, top);
    }
  });
}

it('finds the ten largest files with bounded requests, and reports a folder that it cannot read', async () => {
  const root = scratchFolder();
  for (const size of numbers(120)) {
    const folder = join(root, `a${size % 20}`, `b${size % 3}`);
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(join(folder, `${size}.bin`), Buffer.alloc(size));
  }
  buryFolder(root);
  const requests = new Set();
  let peak = 0;
  const hook = createHook({
    init: (id, type) => void (type === 'FSREQPROMISE' && (peak = Math.max(peak, requests.add(id).size))),
    before: (id) => void requests.delete(id),
  }).enable();
  const report = vi.fn();
  const largest = await largestFiles(root, report).finally(() => hook.disable());
  expect(largest.map(({ path }) => basename(path))).toEqual(numbers(10).map((n) => `${119 - n}.bin`));
  expect(report.mock.calls.map(([, error]) => error.code)).toEqual(['ENAMETOOLONG']);
  expect(peak).toBe(16);
});

it('reads many files into the same unique records, whatever their order', async () => {
  const folder = scratchFolder();
  const files = numbers(20).map((n) => join(folder, `${n}.txt`));
  files.forEach((file, n) => fs.writeFileSync(file, numbers(50, n * 10).join('\n')));
  const expected = numbers(240).map(String).sort();
  expect([await uniqueLines(files), await uniqueLines(files.toReversed())]).toEqual([expected, expected]);
});
