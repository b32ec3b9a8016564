import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { Cluster } from 'ioredis';
import { createClient } from 'redis';
import { of, Subject, take } from 'rxjs';
import { collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { fromQueue, toQueue, viaQueue } from 'rx-sluice/bullmq';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { numbers, watch } from '../helpers.js';
import {
  addAll,
  clientOf,
  connectionCount,
  counts,
  eventually,
  newQueue,
  ownRedis,
  relayTo,
} from './queue-helpers.js';
import { startCluster, type TestCluster } from './redis-cluster.js';

const ROOMY = { maxWaiting: Infinity };

/** Doubles the numbers of a queue until the test ends. */
function serve(queue, options = {}) {
  const { connection, prefix } = queue.opts;
  const finish = new AbortController();
  const jobs = fromQueue<number>(queue.name, {
    connection,
    prefix,
    prefetch: 5,
    until: finish.signal,
    ...options,
  });
  const run = drain(jobs.pipe(mergeBounded(5, ({ data, ack }) => ack(data * 2))));
  const stop = () => (finish.abort(), run);
  onTestFinished(() => stop().catch(() => {}));
  return Object.assign(watch(run), { stop });
}

/** Has all three functions at work before, during and after a fault, and expects nothing lost. */
async function expectToOutlast(makeQueue, begin, end) {
  const [filled, called, held] = [makeQueue(), makeQueue(), makeQueue()];
  const workers = [serve(filled), serve(called)];
  const source = new Subject<number>();
  const adding = toQueue(source, filled, ROOMY);
  const double = viaQueue(called);
  source.next(0);
  expect(await double(1)).toBe(2);
  await eventually(async () => expect(await filled.getCompletedCount()).toBe(1));

  await addAll(held, ['a']);
  const { connection, prefix } = held.opts;
  let outcomes;
  await drain(fromQueue(held.name, { connection, prefix, prefetch: 1 }).pipe(take(1)), async ({ ack }) => {
    await begin();
    source.next(1);
    source.complete();
    outcomes = await Promise.all([ack(), double(2), adding, end()]);
  });
  expect(outcomes.slice(0, 2)).toEqual([true, 4]);
  await eventually(async () => {
    expect(workers.map(({ error }) => error)).toEqual([undefined, undefined]);
    expect(await counts(filled)).toEqual({ completed: 2 });
  });
  expect(await counts(held)).toEqual({ completed: 1 });
  await Promise.all(workers.map(({ stop }) => stop()));
}

async function expectAllToFail(queue, message: RegExp, options = {}) {
  const { connection, prefix } = queue.opts;
  const outcomes = await Promise.allSettled([
    toQueue(of(1), queue, { ...ROOMY, ...options }),
    viaQueue(queue, options)(1),
    drain(fromQueue(queue.name, { connection, prefix, prefetch: 1, ...options }), undefined, {
      signal: AbortSignal.timeout(20_000),
    }),
  ]);
  expect(outcomes.map((outcome) => outcome.status === 'rejected' && outcome.reason.message)).toEqual(
    Array(3).fill(expect.stringMatching(message)),
  );
}

describe('on a Redis that takes no writes', () => {
  async function setUp() {
    const redis = await ownRedis();
    const admin = await clientOf(newQueue(redis.connection));
    // A master that never answers, so the replica keeps its data.
    const master = await relayTo(redis.port);
    master.cut();
    const faults = {
      READONLY: [
        () => admin.replicaof('127.0.0.1', master.connection.port),
        () => admin.replicaof('NO', 'ONE'),
      ],
      NOREPLICAS: [1, 0].map((count) => () => admin.config('SET', 'min-replicas-to-write', count)),
    };
    return { redis, faults };
  }

  it.each(['READONLY', 'NOREPLICAS'])('all three wait out 300 ms of %s', async (fault) => {
    const { redis, faults } = await setUp();
    const [begin, end] = faults[fault];
    await expectToOutlast(
      () => newQueue(redis.connection),
      begin,
      () => sleep(300).then(end),
    );
  });

  it('fromQueue finds the new master, though the old one keeps its connections open', async () => {
    const [{ redis, faults }, promoted] = await Promise.all([setUp(), ownRedis()]);
    const address = await relayTo(redis.port);
    const queue = newQueue(redis.connection);
    const worker = serve(queue, { connection: address.connection, maxOutage: 10_000 });
    expect(await viaQueue(queue)(1)).toBe(2);
    address.redirect(promoted.port);
    await faults.READONLY[0]();
    const moved = new Queue(queue.name, { connection: promoted.connection });
    onTestFinished(() => moved.close());
    expect(await viaQueue(moved)(2, { signal: AbortSignal.timeout(12_000) })).toBe(4);
    await worker.stop();
  });

  it('all three give up after maxOutage, though reads are answered', async () => {
    const { redis, faults } = await setUp();
    const queue = newQueue(redis.connection);
    const idle = serve(newQueue(redis.connection), { maxOutage: 1000 });
    await addAll(queue, [1]);
    await sleep(200);
    await faults.READONLY[0]();
    const message = /for 1,000 ms \(maxOutage\)\. The last error was: READONLY/;
    await expectAllToFail(queue, message, { maxOutage: 1000 });
    await eventually(() => expect(idle.state).not.toBe('pending'));
    expect(String(idle.error)).toMatch(message);
  });
});

describe('on a Redis that restarts without persistence', () => {
  it('viaQueue names that as a cause of a missing job', async () => {
    const redis = await ownRedis();
    const queue = newQueue({ ...redis.connection, retryStrategy: () => 50 });
    const seen = watch(viaQueue(queue)(1));
    await eventually(async () => expect(await queue.count()).toBe(1));
    await redis.kill();
    await redis.start();
    await eventually(() => expect(seen.state).not.toBe('pending'));
    expect(String(seen.error)).toMatch(/was removed .* restarted without persistence/);
  });
});

describe('on a Cluster', () => {
  let cluster: TestCluster;
  beforeAll(async () => void (cluster = await startCluster()));
  afterAll(() => cluster.stop());

  function connect(options = {}) {
    const client = new Cluster(cluster.startupNodes, options).on('error', () => {});
    onTestFinished(() => client.disconnect());
    return client;
  }

  it("all three wait out a restart of the queue's master", async () => {
    const master = await cluster.masterOf('{app}');
    const restart = () => sleep(2000).then(master.start).then(cluster.whenUp);
    await expectToOutlast(() => newQueue(connect(), { prefix: '{app}' }), master.kill, restart);
  });

  it('all three explain a missing hash tag', async () => {
    await expectAllToFail(newQueue(connect()), /hash tag.* prefix: '\{bull\}'/);
  });

  it('all three explain a connection to a single node', async () => {
    const master = await cluster.masterOf('{app}');
    const other = cluster.nodes.find((node) => node !== master)!;
    await expectAllToFail(newQueue(other.connection, { prefix: '{app}' }), /MOVED .* ioredis's Cluster/);
  });

  it('viaQueue works with, and fromQueue refuses, nodes that have maxRetriesPerRequest', async () => {
    const connection = connect({ redisOptions: { maxRetriesPerRequest: 3 } });
    const queue = newQueue(connection, { prefix: '{app}' });
    expect(() => fromQueue(queue.name, { connection, prefetch: 1 })).toThrow(
      'maxRetriesPerRequest must be null',
    );
    const worker = serve(queue, { connection: connect() });
    expect(await viaQueue(queue)(4)).toBe(8);
    await worker.stop();
  });

  it("all three give up after maxOutage if the queue's master stays away", async () => {
    const queue = newQueue(connect(), { prefix: '{app}' });
    await queue.waitUntilReady();
    const master = await cluster.masterOf('{app}');
    await master.kill();
    onTestFinished(() => master.start().then(cluster.whenUp));
    await expectAllToFail(queue, /for 2,500 ms \(maxOutage\)/, { maxOutage: 2500 });
  });
});

describe('on a node-redis client', () => {
  async function setUp(options = {}) {
    const redis = await ownRedis(options);
    const connect = async () => {
      const client = createClient({ url: redis.url }).on('error', () => {});
      onTestFinished(() => void (client.isOpen && client.destroy()));
      return client.connect();
    };
    return { redis, connect };
  }

  it('all three work, and close what they opened', async () => {
    const { redis, connect } = await setUp();
    const queue = newQueue(await connect());
    const worker = serve(queue);
    await toQueue(of(1), queue, ROOMY);
    const doubled = mergeBounded(5, viaQueue(queue), { ordered: true });
    expect(await collect(fromPull(numbers(5)).pipe(doubled))).toEqual([0, 2, 4, 6, 8]);
    await worker.stop();
    const other = newQueue(redis.connection);
    await eventually(async () => expect(await connectionCount(other)).toBe(2));
  });

  it('all three fail at once when the memory is full', async () => {
    const { redis, connect } = await setUp();
    const queue = newQueue(await connect());
    await addAll(queue, [1]);
    await (await clientOf(newQueue(redis.connection))).config('SET', 'maxmemory', '1');
    await expectAllToFail(queue, /Redis at 127.0.0.1:\d+ refused a command: .*OOM/);
  });

  it('leaves nothing on the client that throws at its next error', async () => {
    const { redis, connect } = await setUp();
    const [queue, connection] = [newQueue(redis.connection), await connect()];
    await addAll(queue, [1]);
    await collect(fromQueue(queue.name, { connection, prefetch: 1 }).pipe(take(1)));
    expect(() => connection.emit('error', new Error('Socket closed unexpectedly'))).not.toThrow();
  });

  it('all three wait out a restart', async () => {
    const { redis, connect } = await setUp({ appendOnly: true });
    const clients = await Promise.all([connect(), connect(), connect()]);
    await expectToOutlast(
      () => newQueue(clients.pop()),
      redis.kill,
      () => sleep(300).then(redis.start),
    );
  });
});
