// One of the processes that share a rate. See suites/quotas.js.
import { once } from 'node:events';
import { Redis } from 'ioredis';

const { contestant, connection, key, count, period, concurrency, duration } = JSON.parse(process.argv[2]);
const client = new Redis(connection);

/** Each makes a function that waits for a turn of the shared rate, and then calls `job`. */
const contestants = {
  async RedisRateLimit() {
    const rate = new (await import('rx-sluice/redis')).RedisRateLimit(client, key, count, period);
    return (job) => rate.run(job);
  },
  'Bottleneck, reservoir': () =>
    bottleneck({ reservoir: count, reservoirRefreshAmount: count, reservoirRefreshInterval: period }),
  'Bottleneck, minTime': () => bottleneck({ minTime: period / count }),
};

async function bottleneck(options) {
  const { default: Bottleneck } = await import('bottleneck');
  const limiter = new Bottleneck({
    ...options,
    id: key,
    connection: new Bottleneck.IORedisConnection({ client }),
    // It refills the reservoir on a heartbeat, by default only every 5 s when clustered.
    heartbeatInterval: 250,
  });
  await limiter.ready();
  return (job) => limiter.schedule(job);
}

const run = await contestants[contestant]();
await client.ping();
process.send('ready');
await once(process, 'message');

const starts = [];
// Unlike `performance.now`, this clock is the same in every process.
const job = async () => void starts.push(Number(process.hrtime.bigint()) / 1e6);
const keepAsking = async () => {
  for (;;) await run(job);
};
for (let i = 0; i < concurrency; i++) void keepAsking();
setTimeout(() => process.send(starts, () => process.exit()), duration);
