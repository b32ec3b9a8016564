import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, Redis } from 'ioredis';
import { collect, drain, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
import { RedisRateLimit, RedisSemaphore } from 'rx-sluice/redis';
import { identity } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { numbers, watch } from '../helpers.js';
import { eventually, ownRedis } from './queue-helpers.js';
import { startCluster } from './redis-cluster.js';
import { startRedis } from './redis.js';

let redis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());

function connect(server = redis, options = {}) {
  const client = new Redis({ ...server.connection, retryStrategy: () => 20, ...options }).on(
    'error',
    () => {},
  );
  onTestFinished(() => client.disconnect());
  return client;
}

let keys = 0;
const newKey = () => `key ${keys++}`;

/** Each makes a limit that is full once a permit of weight `size` has been taken. */
const KINDS = [
  ['RedisSemaphore', (client, key, size, options?) => new RedisSemaphore(client, key, size, options)],
  ['RedisRateLimit', (client, key, size, options?) => new RedisRateLimit(client, key, size, 60_000, options)],
] as const;

/** Runs stages on all the limits at once, and tells the most weight that ever ran. */
async function peakUnder(limits, weights) {
  let [running, peak] = [0, 0];
  const task = async (weight) => {
    peak = Math.max(peak, (running += weight));
    await sleep(20);
    running -= weight;
  };
  await Promise.all(
    limits.map((limit) => drain(fromPull(weights).pipe(mergeBounded(limit.weighed(identity), task)))),
  );
  return peak;
}

async function commandsSoFar(client) {
  const calls = (await client.info('commandstats')).matchAll(/cmdstat_eval(?:sha)?:calls=(\d+)/g);
  return [...calls].reduce((sum, [, count]) => sum + Number(count), 0);
}

describe.each(KINDS)('%s', (kind, make) => {
  it('shares a pause, which only lengthens, and which anyone can end', async () => {
    const [key, client] = [newKey(), connect()];
    const [a, b, c] = numbers(3).map(() => make(connect(), key, 5));
    a.pause();
    a.pause(1);
    await eventually(async () =>
      expect(await client.keys(`*${encodeURIComponent(key)}}:pause`)).not.toEqual([]),
    );
    const runs = [a, b].map((limit) => watch(limit.run(() => 'ran')));
    await eventually(() => expect(b.paused).toBe(true));
    await sleep(100);
    expect(runs.map(({ state }) => state)).toEqual(['pending', 'pending']);
    c.resume();
    await eventually(() => expect(runs.map(({ value }) => value)).toEqual(['ran', 'ran']));
    expect([a.paused, b.paused]).toEqual([false, false]);
  });

  it('waits out a timed pause of a process that has gone', async () => {
    const [key, client] = [newKey(), connect()];
    await client.ping();
    const pausedAt = performance.now();
    make(client, key, 5).pause(300);
    await client.quit();
    expect((await make(connect(), key, 5).run(() => performance.now())) - pausedAt).toBeGreaterThan(295);
  });

  it('lets no light request overtake a heavy one, until that leaves', async () => {
    const [key, client, controller] = [newKey(), connect(), new AbortController()];
    const [a, b, c] = numbers(3).map(() => make(connect(), key, 10));
    await a.acquire({ weight: 5 });
    const heavy = watch(b.acquire({ weight: 10, signal: controller.signal }));
    await eventually(async () =>
      expect(await client.keys(`*${encodeURIComponent(key)}}:queue`)).toHaveLength(1),
    );
    const light = watch(c.acquire());
    await sleep(100);
    expect(light.state).toBe('pending');
    controller.abort('left');
    await eventually(() => expect([heavy.error, light.state]).toEqual(['left', 'resolved']));
  });

  it('sends few commands however many wait', async () => {
    const client = connect(await ownRedis());
    const limit = make(client, newKey(), 1);
    await limit.acquire();
    const began = performance.now();
    for (const _ of numbers(1000)) watch(limit.acquire());
    await sleep(600);
    expect(await commandsSoFar(client)).toBeLessThan(8 + (performance.now() - began) / 400);
  });

  it.each(["'); redis.call('FLUSHALL') --", '{}', '}{a}', 'a\r\nb *', '🙂'])(
    'keeps the key %j apart, as data',
    async (key) => {
      const client = connect(redis, { keyPrefix: 'app:' });
      await make(client, key, 1).acquire();
      await make(client, `${key}:held`, 1).acquire();
      await expect(make(client, key, 1).acquire({ signal: AbortSignal.timeout(50) })).rejects.toThrow(
        'timeout',
      );
      expect(await client.keys(`app:*${encodeURIComponent(key).replace('*', '\\*')}}:held`)).not.toEqual([]);
    },
  );

  it('fails its waiters after maxOutage, and works again when Redis is back', async () => {
    const server = await ownRedis();
    const limit = make(connect(server), 'quota', 5, { maxOutage: 200 });
    await limit.run(() => {});
    server.freeze();
    await expect(drain(fromPull([1]).pipe(mergeBounded(limit, () => expect.unreachable())))).rejects.toThrow(
      `${kind} "quota": Redis at 127.0.0.1:${server.port} has not answered for 200 ms (maxOutage).`,
    );
    server.thaw();
    // What the lost request was granted has been given back.
    await limit.acquire({ weight: 4 });
  });

  it('fails those who wait out a pause too', async () => {
    const server = await ownRedis();
    const limit = make(connect(server), 'quota', 5, { maxOutage: 200 });
    limit.pause();
    server.freeze();
    await expect(limit.acquire()).rejects.toThrow('maxOutage');
  });

  it('has told Redis all by the time that its client can be closed', async () => {
    const [key, client, observer] = [newKey(), connect(), connect()];
    const limit = make(client, key, 5, { lease: 1e6 });
    (await limit.acquire()).release();
    limit.pause(10);
    limit.pause(500_000);
    await client.quit();
    const lifeOf = (part) =>
      observer.keys(`*${encodeURIComponent(key)}}:${part}`).then(([name = 'none']) => observer.pttl(name));
    expect(await lifeOf('pause')).toBeGreaterThan(400_000);
    expect(await lifeOf('held')).toBeLessThan(60_002);
  });

  it('waits through an outage with a client that queues nothing', async () => {
    const server = await ownRedis();
    const limit = make(connect(server, { enableOfflineQueue: false }), newKey(), 1, { maxOutage: 1000 * 60 });
    await server.kill();
    const run = watch(limit.run(() => 'ran'));
    await sleep(100);
    await server.start();
    await eventually(() => expect(run.value).toBe('ran'));
  });

  it('fails at once on a refusal, and on a closed client', async () => {
    const stranger = connect({
      connection: { ...(await ownRedis({ password: 'secret' })).connection, password: 'hunter2' },
    });
    const refused = await make(stranger, 'quota', 1).acquire().catch(identity);
    expect(refused.message).toMatch(/refused a command: (WRONGPASS|NOAUTH)/);
    expect(refused.message).not.toContain('hunter2');
    const client = connect();
    await client.quit();
    await expect(make(client, 'quota', 1).acquire()).rejects.toThrow('the client was closed');
  });

  it('refuses a weight that can never fit, and never answers tryAcquire', async () => {
    const limit = make(connect(), newKey(), 3);
    await expect(limit.acquire({ weight: 4 })).rejects.toThrow(RangeError);
    expect(limit.tryAcquire()).toBeUndefined();
  });

  it.each([
    [['redis://:secret@host', 'k', 1], "client must be an instance of ioredis's Redis or Cluster."],
    [[undefined, 5, 1], 'key must be a string'],
    [[undefined, '', 1], 'key must be well-formed and not empty'],
    [[undefined, '\ud800', 1], 'key must be well-formed and not empty'],
    [[undefined, 'k', Infinity], 'must be an integer of at least 1'],
    [[undefined, 'k', 1, { lease: 99 }], 'lease must be an integer of at least 100'],
    [[undefined, 'k', 1, { maxOutage: 0 }], 'maxOutage must be a number above 0'],
  ])('refuses %j at the call', ([client = connect(), ...rest], message) => {
    expect(() => make(client, ...rest)).toThrow(message);
  });
});

it('keeps the weights of several clients within the size', async () => {
  const key = newKey();
  const limits = numbers(3).map(() => new RedisSemaphore(connect(), key, 6));
  expect(await peakUnder(limits, [2, 2, 6, 0, 1, 3, 3, 1])).toBe(6);
});

it('tells a waiter of a release, and closes the connection for that with its client', async () => {
  const server = await ownRedis();
  const [observer, client] = [connect(server), connect(server)];
  const held = await new RedisSemaphore(observer, 'lock', 1).acquire();
  const listener = connect(server);
  const messages = [];
  await listener.on('pmessage', (_, channel) => messages.push(channel)).psubscribe('*');
  const waiter = new RedisSemaphore(client, 'lock', 1).run(() => {});
  await eventually(async () => expect(await observer.pubsub('CHANNELS')).toHaveLength(1));
  const channels = await observer.pubsub('CHANNELS');
  held.release();
  await waiter;
  await eventually(() => expect(messages).toEqual(channels));
  await client.quit();
  await eventually(async () => expect(await observer.pubsub('CHANNELS')).toEqual([]));
});

it('renews a permit for longer than its lease', async () => {
  const key = newKey();
  const [a, b] = numbers(2).map(() => new RedisSemaphore(connect(), key, 1, { lease: 600 }));
  const held = await a.acquire();
  const waiter = watch(b.acquire());
  await sleep(1300);
  expect(waiter.state).toBe('pending');
  held.release();
  await eventually(() => expect(waiter.state).toBe('resolved'));
});

it('leaves no key behind when it is idle, or its process has died', async () => {
  const server = await ownRedis();
  const [observer, client] = [connect(server), connect(server)];
  const lock = new RedisSemaphore(client, 'k', 1, { lease: 200 });
  await lock.run(() => {});
  expect(await observer.keys('*')).toEqual([]);
  const rate = new RedisRateLimit(client, 'k', 5, 600);
  await lock.acquire();
  // The keys may lapse before they are seen, so each try brings its own waiter and its own turn.
  await eventually(async () => {
    watch(new RedisSemaphore(client, 'k', 1, { lease: 200 }).acquire());
    await rate.run(() => {});
    expect(await observer.keys('*')).toHaveLength(6);
  });
  client.disconnect();
  await eventually(async () => expect(await observer.keys('*')).toEqual([]));
});

it('takes back a turn of a rate that was not used', async () => {
  const client = connect();
  const [rate, slow] = [newKey(), newKey()].map((key) => new RedisRateLimit(client, key, 1, 60_000));
  await slow.acquire();
  const signal = AbortSignal.timeout(200);
  await expect(collect(fromPull([1]).pipe(mergeBounded([rate, slow], identity)), { signal })).rejects.toThrow(
    'timeout',
  );
  await rate.acquire({ signal: AbortSignal.timeout(5000) });
});

it('starves no stage that needs two rates which others keep busy', async () => {
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  const pair = (
    (keys) => () =>
      keys.map((key, i) => new RedisRateLimit(connect(), key, 1, 130 + i * 40))
  )([newKey(), newKey()]);
  const use = (count, limits) =>
    collect(fromPull(numbers(count)).pipe(mergeBounded(limits, async (n) => n)), {
      signal: controller.signal,
    });
  for (const rate of pair()) watch(use(1e4, rate));
  expect(await use(2, pair())).toEqual([0, 1]);
});

it('shows in the monitor', async () => {
  const [monitor, controller] = [new Monitor(), new AbortController()];
  const rate = new RedisRateLimit(connect(), newKey(), 2, 60_000, { name: 'quota' });
  monitor.watch(rate);
  const stage = fromPull(numbers(5)).pipe(
    mergeBounded(rate, async () => {}),
    monitored(monitor),
  );
  watch(drain(stage, undefined, { signal: controller.signal }));
  await eventually(() =>
    expect(monitor.explain()).toContain('RedisRateLimit "quota" has 2 of 2 in use, and 1 waiting.'),
  );
  controller.abort();
});

it('works on a Cluster', async () => {
  const cluster = await startCluster();
  onTestFinished(cluster.stop);
  const clients = numbers(2).map(() => new Cluster(cluster.startupNodes));
  onTestFinished(() => clients.forEach((client) => client.disconnect()));
  for (const key of ['a', '{}', 'c}']) {
    expect(
      await peakUnder(
        clients.map((client) => new RedisSemaphore(client, key, 4)),
        [2, 2, 4, 1],
      ),
    ).toBe(4);
    const rates = clients.map((client) => new RedisRateLimit(client, key, 1, 50));
    const [first, second] = await Promise.all(rates.map((rate) => rate.run(() => performance.now())));
    expect(Math.abs(second - first)).toBeGreaterThan(49);
  }
});
