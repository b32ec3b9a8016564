// fromQueue against a bare BullMQ worker, on a Redis started here.
//
// The two differ by less than the machine does from one second to the next, so `contest` cannot rank
// them. They take turns at short bursts instead, and each turn is compared with its neighbour. The jobs
// are added by this process: their garbage would slow whichever contestant collected it later.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Queue } from 'bullmq';
import { median, table, target } from '../harness.js';

const BURST = 2000;
const CONCURRENCY = 50;
/** BullMQ and its client take about 30,000 jobs to reach their speed. */
const WARMUPS = 15;
const TURNS = 20;
/** Two processes of one contestant differ by up to a tenth for as long as they live. */
const ROUNDS = 15;

const CONSUME = new URL('../workers/consume.js', import.meta.url);
const JOBS = Array.from({ length: BURST }, (_, data) => ({
  name: 'double',
  data,
  opts: { removeOnComplete: true },
}));

function startConsumer(contestant, name, connection) {
  const queue = new Queue(name, { connection });
  const settings = { contestant, name, connection, burst: BURST, concurrency: CONCURRENCY };
  const child = fork(CONSUME, [JSON.stringify(settings)]);
  const gone = new AbortController();
  const exited = once(child, 'exit').then(() => gone.abort(new Error(`${contestant} has exited.`)));
  return {
    times: [],
    async runBurst() {
      await queue.pause();
      await queue.addBulk(JOBS);
      const [[{ ms, sum }]] = await Promise.all([once(child, 'message', gone), queue.resume()]);
      const left = await queue.getJobCountByTypes('waiting', 'active', 'failed');
      if (sum !== BURST * (BURST - 1) || left)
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
async function runRound(round, connection) {
  const bare = startConsumer('BullMQ Worker', `bare-${round}`, connection);
  const ours = startConsumer('fromQueue', `ours-${round}`, connection);
  try {
    for (let turn = 0; turn < WARMUPS + TURNS; turn++) {
      for (const consumer of turn % 2 ? [bare, ours] : [ours, bare]) await consumer.runBurst();
    }
  } finally {
    await Promise.all([bare.stop(), ours.stop()]);
  }
  const shares = bare.times.map((ms, turn) => ms / ours.times[turn]);
  return {
    microseconds: (median(bare.times.slice(WARMUPS)) * 1000) / BURST,
    cold: median(shares.slice(0, WARMUPS)),
    warm: median(shares.slice(WARMUPS)),
  };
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
      row(`fromQueue's share, the first ${(WARMUPS * BURST).toLocaleString('en-US')} jobs`, 'cold', 3),
      row("fromQueue's share, after those", 'warm', 3),
    ],
  );
  const share = median(rounds.map(({ warm }) => warm));
  target("fromQueue's share of a bare worker's throughput", share, { atLeast: 0.9 });
}
