// `priority` beside p-queue, and one rate that four processes share, beside Bottleneck's clustering.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { contest, measure, standings, table, target } from '../harness.js';

const SLOTS = 8;
/** p-queue inserts into a sorted array, so its time grows as the square of this. */
const BESIDE_P_QUEUE = 100_000;
const SIZES = [10_000, 100_000, 1_000_000];

const PROCESSES = 4;
const RATE = { count: 200, period: 1000 };
const PERIODS = 8;
const SHARERS = ['RedisRateLimit', 'Bottleneck, reservoir', 'Bottleneck, minTime'];
const SHARE_RATE = new URL('../workers/share-rate.js', import.meta.url);

/** `runAll` queues all the values, each of which is its own priority, before it starts any. */
function ranked(size, runAll) {
  const values = Array.from({ length: size }, (_, n) => Math.imul(n + 1, 0x9e3779b1) >>> 12);
  return async () => {
    let [last, started] = [Infinity, 0];
    await runAll(values, async (value) => {
      if (value > last) throw new Error(`Priority ${value} started after ${last}.`);
      last = value;
      started++;
    });
    if (started !== size) throw new Error(`${started} of ${size} values started.`);
  };
}

export const priority = {
  async 'rx-sluice'({ size }) {
    const { from } = await import('rxjs');
    const { drain, mergeBounded, Semaphore } = await import('rx-sluice');
    return ranked(size, (values, task) => {
      const slots = new Semaphore(SLOTS);
      slots.pause();
      const done = drain(from(values).pipe(mergeBounded(slots, task, { priority: (value) => value })));
      slots.resume();
      return done;
    });
  },
  async 'p-queue'({ size }) {
    const { default: PQueue } = await import('p-queue');
    return ranked(size, (values, task) => {
      const queue = new PQueue({ concurrency: SLOTS, autoStart: false });
      for (const value of values) void queue.add(() => task(value), { priority: value });
      return queue.start().onIdle();
    });
  },
};

export async function comparePriority(size, sizes) {
  const options = { params: { size }, rounds: 2, warmups: 1, runs: 3 };
  const results = await contest(import.meta.url, 'priority', Object.keys(priority), options);
  standings(`${size.toLocaleString('en-US')} waiting, by priority`, results, 'rx-sluice');
  target("p-queue's time / ours", results['p-queue'].ms / results['rx-sluice'].ms, { atLeast: 5 });

  const rows = [];
  for (const size of sizes) {
    const { ms, peakMb } = await measure(import.meta.url, 'priority', 'rx-sluice', { params: { size } });
    rows.push({ size, ms, peakMb, unit: (ms * 1e6) / (size * Math.log2(size)) });
  }
  table(
    ['waiting', 'ms', 'ns / (n log2 n)', 'peak MB'],
    rows.map(({ size, ms, unit, peakMb }) => [
      size.toLocaleString('en-US'),
      ms.toFixed(1),
      unit.toFixed(1),
      peakMb.toFixed(0),
    ]),
  );
  // Exact n log n gives 1, and a square about 8. The rest is for a heap that outgrows the CPU's caches.
  target('growth beyond n log n over the last step', rows.at(-1).unit / rows.at(-2).unit, { atMost: 2.5 });
}

/** Resolves with the times of each process's starts. */
async function runSharers(settings) {
  const children = Array.from({ length: PROCESSES }, () => fork(SHARE_RATE, [JSON.stringify(settings)]));
  const failed = new AbortController();
  const exits = children.map(async (child) => {
    const [code] = await once(child, 'exit');
    if (code !== 0) failed.abort(new Error(`A process of ${settings.contestant} has failed.`));
  });
  const messages = () =>
    Promise.all(children.map(async (child) => (await once(child, 'message', failed))[0]));
  try {
    await messages();
    for (const child of children) child.send('go');
    return await messages();
  } finally {
    for (const child of children) child.kill();
    await Promise.all(exits);
  }
}

function mostInWindow(times, period) {
  let [most, first] = [0, 0];
  times.forEach((time, last) => {
    while (time - times[first] >= period) first++;
    most = Math.max(most, last - first + 1);
  });
  return most;
}

/**
 * Starts come in bursts, so a count over a fixed time would jump by a whole burst. This compares the
 * time from each start to the one a whole allowance later with the period, after the opening burst.
 */
function shareOfRate(times, { count, period }) {
  const steady = times.slice(count);
  const allowances = Math.floor((steady.length - 1) / count);
  if (allowances < 1) throw new Error(`Only ${times.length} tasks started.`);
  const spans = steady.slice(allowances * count).map((time, n) => time - steady[n]);
  return (allowances * period * spans.length) / spans.reduce((sum, span) => sum + span);
}

export async function compareSharing(periods) {
  const { tsImport } = await import('tsx/esm/api');
  const { startRedis } = await tsImport('../../test/integration/redis.ts', import.meta.url);
  const { connection, stop } = await startRedis();
  const results = [];
  try {
    for (const [n, contestant] of SHARERS.entries()) {
      const duration = (periods + 0.5) * RATE.period;
      const settings = { contestant, connection, key: `rate-${n}`, ...RATE, concurrency: SLOTS, duration };
      const starts = await runSharers(settings);
      const times = starts.flat().sort((a, b) => a - b);
      results.push({
        contestant,
        share: shareOfRate(times, RATE),
        most: mostInWindow(times, RATE.period),
        least: Math.min(...starts.map(({ length }) => length)) / times.length,
      });
    }
  } finally {
    await stop();
  }
  const percent = (share) => `${(share * 100).toFixed(1)}%`;
  table(
    [
      `${PROCESSES} processes, ${RATE.count} starts in ${RATE.period} ms`,
      'rate used',
      'most in a window',
      'smallest share of a process',
    ],
    results.map(({ contestant, share, most, least }) => [contestant, percent(share), most, percent(least)]),
  );
  const [ours] = results;
  target('share of the shared rate that is used', ours.share, { atLeast: 0.9 });
  target('most starts in any window', ours.most, { atMost: RATE.count });
}

export default async function () {
  await comparePriority(BESIDE_P_QUEUE, SIZES);
  await compareSharing(PERIODS);
}
