// One of several processes that share two limits. It prints the start and the end of each task,
// and the first loss of its connection.
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { drain, fromPull, mergeBounded } from 'rx-sluice';
import { shutdownSignals } from 'rx-sluice/node';
import { RedisRateLimit, RedisSemaphore } from 'rx-sluice/redis';

const { url, size, count, period, lease, taskTime, hangsOn } = JSON.parse(process.argv[2]);
const client = new Redis(url, { retryStrategy: () => 50 }).on('error', () => {});
const limits = [
  new RedisRateLimit(client, 'api', count, period, { lease }),
  new RedisSemaphore(client, 'api', size, { lease }),
];
/** The system's monotonic clock, which all the processes share. */
const say = (event) => console.log(JSON.stringify({ event, at: Number(process.hrtime.bigint()) / 1e6 }));

client.once('close', () => say('cut'));

let hangs = false;
if (hangsOn) process.on(hangsOn, () => (hangs = true));

function* forever() {
  for (;;) yield;
}

async function task() {
  say(hangs ? 'hang' : 'start');
  await sleep(hangs ? 1e6 : taskTime);
  say('end');
}

const { until } = shutdownSignals();
await drain(fromPull(forever(), { until }).pipe(mergeBounded([hangsOn ? 2 : Infinity, ...limits], task)));
await client.quit();
