// fromQueue against a bare BullMQ worker, on a Redis started here.
//
// The machine's speed changes from one second to the next, by too much for `contest` to compare
// them. They take turns at short bursts instead, and each turn is compared with its neighbour. The jobs
// are added by this process: their garbage would slow whichever contestant collected it later.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Queue } from 'bullmq';
import { median, table, target } from '../harness.js';

const BURST = 2000;
const FIRST_JOBS = 10_000;
const CONCURRENCY = 50;
/** BullMQ and its client take about 30,000 jobs to reach their speed. */
const WARMUPS = 15;
const TURNS = 20;
/** Two processes of one contestant differ by up to a tenth for as long as they live. */
const ROUNDS = 15;

const CONSUME = new URL('../workers/consume.js', import.meta.url);
const OPTIONS = { removeOnComplete: true };

function startConsumer(contestant, name, connection, burst) {
  const jobs = Array.from({ length: burst }, (_, data) => ({ name: 'double', data, opts: OPTIONS }));
  const queue = new Queue(name, { connection });
  const settings = { contestant, name, connection, burst, concurrency: CONCURRENCY };
  const child = fork(CONSUME, [JSON.stringify(settings)]);
  const gone = new AbortController();
  const exited = once(child, 'exit').then(() => gone.abort(new Error(`${contestant} has exited.`)));
  return {
    times: [],
    async runBurst() {
      await queue.pause();
      await queue.addBulk(jobs);
      const [[{ ms, sum }]] = await Promise.all([once(child, 'message', gone), queue.resume()]);
      const left = await queue.getJobCountByTypes('waiting', 'active', 'failed');
      if (sum !== burst * (burst - 1) || left)
        throw new Error(`The sum is ${sum}, and ${left} jobs are left.`);
      this.times.push(ms);
    },
    async stop() {
      child.kill();
      await Promise.all([exited, queue.close()]);
    },
  };
}

/** With two new processes: the worker's time for a job, and fromQueue's share of its throughput. */
async function compare(round, connection, { burst, warmups, turns }) {
  const bare = startConsumer('BullMQ Worker', `bare-${burst}-${round}`, connection, burst);
  const ours = startConsumer('fromQueue', `ours-${burst}-${round}`, connection, burst);
  try {
    for (let turn = 0; turn < warmups + turns; turn++) {
      for (const consumer of (round + turn) % 2 ? [bare, ours] : [ours, bare]) await consumer.runBurst();
    }
  } finally {
    await Promise.all([bare.stop(), ours.stop()]);
  }
  return {
    microseconds: (median(bare.times.slice(warmups)) * 1000) / burst,
    share: median(bare.times.map((ms, turn) => ms / ours.times[turn]).slice(warmups)),
  };
}

async function runRound(round, connection) {
  const warm = await compare(round, connection, { burst: BURST, warmups: WARMUPS, turns: TURNS });
  const cold = await compare(round, connection, { burst: FIRST_JOBS, warmups: 0, turns: 1 });
  return { microseconds: warm.microseconds, warm: warm.share, cold: cold.share };
}

export default async function () {
  const { tsImport } = await import('tsx/esm/api');
  const { startRedis } = await tsImport('../../test/integration/redis.ts', import.meta.url);
  const { connection, stop } = await startRedis();
  const rounds = [];
  try {
    while (rounds.length < ROUNDS) rounds.push(await runRound(rounds.length, connection));
  } finally {
    await stop();
  }
  const row = (what, key, digits) => {
    const figures = rounds.map((round) => round[key]);
    return [
      what,
      ...[median(figures), Math.min(...figures), Math.max(...figures)].map((n) => n.toFixed(digits)),
    ];
  };
  table(
    [`${ROUNDS} rounds, ${CONCURRENCY} jobs at a time`, 'median', 'least', 'most'],
    [
      row('µs for a job of a bare worker', 'microseconds', 1),
      row("fromQueue's share", 'warm', 3),
      row(`its share over a process's first ${FIRST_JOBS.toLocaleString('en-US')} jobs`, 'cold', 3),
    ],
  );
  const share = median(rounds.map(({ warm }) => warm));
  target("fromQueue's share of a bare worker's throughput", share, { atLeast: 0.8 });
}
