import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { numbers } from '../helpers.js';
import { addAll, counts, eventually, newQueue, ownRedis, plainWorker, run } from './queue-helpers.js';

const CLEAN = { code: 0, stderr: '' };
/** Quick recovery of a dead worker's jobs. On a busy machine a live worker's may stall too. */
const RECOVERY = { lockDuration: 2000, stalledInterval: 500, maxStalledCount: 1000 };

async function setUp(redisOptions?) {
  const redis = await ownRedis(redisOptions);
  const queue = newQueue(redis.connection);
  return { redis, queue, at: { name: queue.name, connection: { url: redis.url } } };
}

const done = (workers) => workers.flatMap(({ lines }) => lines.flatMap((line) => line.did ?? []));
const distinct = (values: number[]) => [...new Set(values)].sort((a, b) => a - b);

async function shutDown(...workers) {
  for (const { child } of workers) child.kill('SIGTERM');
  for (const { exited, lines } of workers) {
    expect(await exited).toEqual(CLEAN);
    expect(lines.filter((line) => line.error)).toEqual([]);
  }
}

describe('across processes', () => {
  it('keeps 1 s locks through 3 s in a batch and a shutdown, and completes nothing before the write', async () => {
    const { queue, at } = await setUp();
    await addAll(queue, numbers(20));
    const worker = run('batch', { ...at, lockDuration: 1000, stalledInterval: 100 });
    await eventually(async () => expect(await counts(queue)).toEqual({ active: 20 }));
    const stolen: number[] = [];
    plainWorker(queue, async ({ data }) => stolen.push(data), { stalledInterval: 100 });

    await sleep(3000);
    worker.child.kill('SIGTERM');
    await eventually(() => expect(worker.lines).toEqual([{ writing: numbers(20) }]));
    await sleep(1500);
    expect(await counts(queue)).toEqual({ active: 20 });

    worker.child.kill('SIGUSR2');
    expect(await worker.exited).toEqual(CLEAN);
    const jobs = await queue.getCompleted();
    expect(jobs.map((job) => [job.attemptsStarted, job.stalledCounter])).toEqual(Array(20).fill([1, 0]));
    expect(stolen).toEqual([]);
  });

  it('gets 1,000 results of jobs that finish at once and are removed on completion', async () => {
    const { queue, at } = await setUp();
    const worker = run('double', { ...at, removeOnComplete: { count: 0 } });
    const caller = run('call', { ...at, count: 1000, defaultJobOptions: { removeOnComplete: true } });
    expect(await caller.exited).toEqual(CLEAN);
    expect(caller.lines).toEqual([numbers(1000).map((n) => n * 2)]);
    expect(await counts(queue)).toEqual({});
    await shutDown(worker);
  });

  it('loses none of 10,000 jobs when one of three workers is killed', async () => {
    const { queue, at } = await setUp();
    const victim = run('double', { ...at, ...RECOVERY, hangAfter: 1000 });
    // They leave the victim its 1,000 jobs, however slow it is.
    const others = [1, 2].map(() => run('double', { ...at, ...RECOVERY, waitAfter: 4000 }));
    await eventually(async () => expect(await queue.getWorkersCount()).toBe(3));
    const producer = run('produce', { ...at, count: 10_000 });

    await eventually(() => expect(victim.lines.some((line) => 'holding' in line)).toBe(true));
    victim.child.kill('SIGKILL');
    expect((await victim.exited).code).toBe('SIGKILL');
    for (const { child } of others) child.kill('SIGUSR2');

    expect(await producer.exited).toEqual(CLEAN);
    expect(producer.lines).toEqual([]);
    await eventually(async () => expect(await counts(queue)).toEqual({ completed: 10_000 }));
    await shutDown(...others);
    expect(distinct(done([victim, ...others]))).toEqual(numbers(10_000));
    expect(done(others)).toEqual(expect.arrayContaining(victim.lines.flatMap((line) => line.holding ?? [])));
  });

  it('fails only the job that kills its worker, and stalls none of those behind it', async () => {
    const { queue, at } = await setUp();
    await addAll(queue, [0], { priority: 1 });
    await addAll(queue, numbers(99, 1), { priority: 2 });
    const options = { ...at, prefetch: 100, lockDuration: 1000, stalledInterval: 100 };
    for (let deaths = 0; deaths < 2; deaths++) {
      expect((await run('crash', options).exited).code).toBe('SIGKILL');
      // It recovers the stalled job, so that the next worker meets that one first again.
      const checker = plainWorker(queue, null, { stalledInterval: 100 });
      await checker.startStalledCheckTimer();
      await eventually(async () => expect(await queue.getActiveCount()).toBe(0));
      await checker.close();
    }
    const survivor = run('crash', { ...options, lockDuration: 30_000 });
    await eventually(async () => expect((await queue.count()) + (await queue.getActiveCount())).toBe(0));
    await shutDown(survivor);
    expect(await counts(queue)).toEqual({ completed: 99, failed: 1 });
    expect(await queue.getFailed()).toMatchObject([
      { data: 0, failedReason: expect.stringMatching(/stalled more than/) },
    ]);
    expect((await queue.getCompleted()).filter((job) => job.stalledCounter)).toEqual([]);
  });

  it('loses no job and no result when Redis is restarted midway', async () => {
    const { redis, queue, at } = await setUp({ appendOnly: true });
    const calls = { ...at, name: 'calls' };
    const workers = [at, calls].map((where) => run('double', { ...where, ...RECOVERY, waitAfter: 2000 }));
    const producer = run('produce', { ...at, count: 3000, maxWaiting: 200 });
    const caller = run('call', { ...calls, count: 3000 });
    // Each worker is held still once under way, so that the crash finds both at work.
    await Promise.all(
      workers.map(async ({ child, lines }) => {
        await eventually(() => expect(lines.length).toBeGreaterThan(300));
        child.kill('SIGSTOP');
      }),
    );
    for (const { child } of workers) child.kill('SIGCONT');
    await redis.kill();
    expect([producer.child.exitCode, caller.lines]).toEqual([null, []]);
    for (const { child } of workers) child.kill('SIGUSR2');
    // Longer than the locks last.
    await sleep(2500);
    await redis.start();

    expect([await producer.exited, await caller.exited]).toEqual([CLEAN, CLEAN]);
    expect(producer.lines).toEqual([]);
    expect(caller.lines).toEqual([numbers(3000).map((n) => n * 2)]);
    await eventually(async () => expect(await counts(queue)).toEqual({ completed: 3000 }));
    await shutDown(...workers);
    expect(distinct(done([workers[0]]))).toEqual(numbers(3000));
  });

  it('exits by itself with no sink, once the last delivery is acknowledged', async () => {
    const { queue, at } = await setUp();
    await addAll(queue, numbers(3));
    const worker = run('subscribe', { ...at, count: 3 });
    expect(await worker.exited).toEqual(CLEAN);
    expect(worker.lines).toEqual([[true, true, true]]);
    expect(await counts(queue)).toEqual({ completed: 3 });
  });
});

describe('a process whose Redis is out of reach', () => {
  const password = 'open-sesame';
  const runAll = (params) => ['consume', 'produce', 'call'].map((name) => run(name, params));

  async function expectAllToFail(programs, message: RegExp) {
    for (const { exited, lines } of programs) {
      expect(await exited).toEqual(CLEAN);
      expect(lines.at(-1).error).toMatch(message);
      expect(lines.at(-1).whole).not.toContain(password);
    }
  }

  /** Brings a consumer, a producer and a caller each to a wait that only Redis could end. */
  async function midway(options = {}) {
    const { redis, queue, at } = await setUp({ password });
    const [full, unserved] = [newQueue(redis.connection), newQueue(redis.connection)];
    await addAll(queue, [1]);
    const programs = [
      run('consume', { ...at, ...options }),
      run('produce', { ...at, ...options, name: full.name, count: 10, maxWaiting: 2 }),
      run('call', { ...at, ...options, name: unserved.name, count: 2 }),
    ];
    await eventually(async () => {
      expect([programs[0].lines.length, await full.count(), await unserved.count()]).toEqual([1, 2, 2]);
    });
    return { redis, programs };
  }

  it('fails by default if it never connects, and names the server but not the password', async () => {
    const { redis, at } = await setUp({ password });
    await redis.kill();
    const message = `Redis at 127.0.0.1:${redis.port} has not answered for 5,000 ms .* ECONNREFUSED`;
    await expectAllToFail(runAll({ ...at, count: 1 }), new RegExp(message));
  });

  it('fails if the server accepts connections and never answers', async () => {
    const { redis, at } = await setUp({ password });
    redis.freeze();
    await expectAllToFail(runAll({ ...at, count: 1, maxOutage: 400 }), /has not answered for 400 ms/);
  });

  it('fails without waiting if the password is wrong', async () => {
    const { redis, at } = await setUp({ password: 'another' });
    const connection = { ...redis.connection, password };
    await expectAllToFail(runAll({ ...at, connection, count: 1, maxOutage: 1e9 }), /refused .* WRONGPASS/);
  });

  it.each(['kill', 'freeze'])('fails after a %s of the server midway', async (action) => {
    const { redis, programs } = await midway({ maxOutage: 2000 });
    await redis[action]();
    await expectAllToFail(programs, /has not answered for 2,000 ms/);
  });

  it.each(['kill', 'freeze'])('can be aborted after a %s of the server', async (action) => {
    const { redis, programs } = await midway({ maxOutage: 1e9 });
    await redis[action]();
    for (const { child } of programs) child.kill('SIGTERM');
    await expectAllToFail(programs, /aborted/);
  });
});
