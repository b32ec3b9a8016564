import { defer, finalize, from, interval, merge, share, take, throwError } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  broadcast,
  bufferBounded,
  bufferDrain,
  Channel,
  collect,
  drain,
  expandBounded,
  fromPoll,
  fromPull,
  keepPace,
  mergeBounded,
  Monitor,
  monitored,
  RateLimit,
  Semaphore,
  unpaced,
} from 'rx-sluice';
import { advance, counter, never, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { figures, measure, names, runFor, slowly, stage } from './helpers.js';

useVirtualTime();

const near = (value) => expect.closeTo(value, 1);
const advice = (monitor) => monitor.snapshot().advice.join('\n');
/** Spends time on the thread: the fake clock moves, and no timer fires. */
function computing() {
  const read = performance.now.bind(performance);
  let spent = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => read() + spent);
  return (ms) => void (spent += ms);
}

describe('monitored', () => {
  it('changes no value, timing or demand', async () => {
    const run = async (...operators) => {
      const source = counter(20);
      const start = performance.now();
      const seen = [];
      const each = (n) => (seen.push([n, source.reads, performance.now() - start]), sleep(7));
      await settle(drain(fromPull(source).pipe(stage('a', 3, 10), ...operators), each));
      return seen;
    };
    const plain = await run();
    expect(plain).toHaveLength(20);
    expect(await run(monitored(new Monitor()))).toEqual(plain);
  });

  it('passes an error on, and lets the sink wait for cleanup', async () => {
    const monitor = new Monitor();
    const task = (n) => (n ? sleep(50) : sleep(10).then(() => Promise.reject('no')));
    const run = await settle(
      drain(fromPull([0, 1]).pipe(mergeBounded(2, task, { name: 'a' }), monitored(monitor))),
    );
    expect(run).toMatchObject({ error: 'no', at: 50 });
    expect(figures(monitor, 'a')).toMatchObject({
      failed: 1,
      completed: 0,
      discarded: 2,
      running: 0,
      active: 0,
    });
  });

  it('works under a bare subscribe, and releases the source on leaving', () => {
    const monitor = new Monitor();
    const source = counter();
    const seen = [];
    fromPull(source)
      .pipe(monitored(monitor), take(3))
      .subscribe((n) => seen.push(n));
    expect([seen, source.closed]).toEqual([[0, 1, 2], true]);
    expect(figures(monitor, 'consumer')).toMatchObject({ taken: 3, active: 0 });
  });

  it('serves two monitors in one pipe, each with all that is above it', async () => {
    const upper = new Monitor();
    const lower = await measure(
      fromPull(numbers(40)).pipe(stage('a', 2, 10), monitored(upper), stage('b', 1, 20)),
    );
    expect(names(upper)).toEqual(['fromPull', 'a', 'consumer']);
    expect(names(lower)).toEqual(['fromPull', 'a', 'b', 'drain']);
    expect(figures(upper, 'a')).toEqual(figures(lower, 'a'));
    expect(figures(upper, 'a')).toMatchObject({ completed: 40, taskTime: { p50: 10 } });
    expect([upper.snapshot().slowest, lower.bottleneck()]).toEqual(['consumer', 'b']);
  });

  it('counts a stage once if the same monitor is in the pipe twice', async () => {
    const monitor = new Monitor();
    await measure(
      fromPull(numbers(5)).pipe(stage('a', 1, 1), monitored(monitor), stage('b', 1, 9)),
      undefined,
      monitor,
    );
    expect(figures(monitor, 'a')).toMatchObject({ taken: 5, subscriptions: 1 });
    expect(monitor.bottleneck()).toBe('b');
  });

  it('reaches across unpaced, keepPace and a branching point', async () => {
    const above = () => fromPull(numbers(50)).pipe(stage('above', 1, 10));
    for (const source of [
      above().pipe(unpaced()),
      above().pipe(keepPace(share())),
      merge(...broadcast(above(), 2)),
    ]) {
      const monitor = await measure(source.pipe(stage('below', 4, 1)));
      expect(names(monitor).slice(0, 2)).toEqual(['fromPull', 'above']);
      expect(monitor.bottleneck()).toBe('above');
    }
  });

  it('refuses bad arguments at the call', () => {
    expect(() => monitored({})).toThrow(
      new TypeError('monitored: monitor must be a Monitor, but got an object.'),
    );
    expect(() => new Monitor(null)).toThrow('Monitor: options must be an object, but got null.');
    expect(() => new Monitor({ onStall: 1 })).toThrow('onStall must be a function');
    expect(() => new Monitor({ onStall() {}, stallAfter: 0 })).toThrow(RangeError);
    expect(() => new Monitor({ stallAfter: 5 })).toThrow('onStall, which stallAfter needs,');
    expect(() => new Monitor().watch(4)).toThrow(
      'Monitor.watch: subject must be a Channel or a Limit, but got 4.',
    );
  });
});

describe('snapshot', () => {
  it('is empty before any pipeline', () => {
    const monitor = new Monitor();
    expect(monitor.snapshot()).toMatchObject({ elapsed: 0, stages: [], slowest: undefined, advice: [] });
    expect(monitor.report()).toBe('Nothing has been monitored yet.');
  });

  it("splits each stage's time into working, starved and blocked", async () => {
    const monitor = await measure(
      fromPull(numbers(400)).pipe(stage('a', 4, 10), stage('b', 1, 10), stage('c', 2, 10)),
    );
    expect(figures(monitor, 'a')).toMatchObject({
      working: near(0.25),
      blocked: near(0.75),
      starved: near(0),
    });
    expect(figures(monitor, 'b')).toMatchObject({ working: near(1), blocked: 0, throttled: 0 });
    expect(figures(monitor, 'c')).toMatchObject({ working: near(0.5), starved: near(0.5), blocked: 0 });
    expect(figures(monitor, 'fromPull')).toMatchObject({ role: 'source', delivered: 400, blocked: 1 });
  });

  it('shows what runs and queues now, and keeps plain figures that stand still after the end', async () => {
    const monitor = await runFor(15, from(numbers(10)).pipe(stage('a', 2, 10)));
    const during = monitor.snapshot();
    await advance(1000);
    expect(during.stages[0]).toMatchObject({
      taken: 10,
      delivered: 2,
      running: 2,
      slots: 2,
      queue: { length: 6 },
    });
    const after = monitor.snapshot();
    expect(after).toMatchObject({
      elapsed: 50,
      stages: [{ time: 50, queue: { length: 0, mean: 4, max: 8 } }, {}],
    });
    await advance(1000);
    expect(monitor.snapshot()).toStrictEqual(structuredClone(after));
  });

  it("leaves the start and the tail out of a queue's minimum", async () => {
    const monitor = await measure(fromPull(slowly(100, 1)).pipe(bufferBounded(8), stage('a', 1, 20)));
    expect(figures(monitor, 'bufferBounded').queue).toMatchObject({ capacity: 8, max: 8, min: 0 });
    const full = await measure(fromPull(numbers(100)).pipe(bufferBounded(8), stage('a', 1, 20)));
    expect(figures(full, 'bufferBounded').queue).toMatchObject({ max: 8, min: 8 });
  });

  it('gives percentiles within 7%, from a millisecond to days', async () => {
    for (const scale of [1, 1000, 1e6]) {
      const monitor = await measure(
        fromPull(numbers(200, 1)).pipe(mergeBounded(200, (n) => sleep(n * scale))),
      );
      const { mean, p50, p99 } = figures(monitor, 'mergeBounded').taskTime;
      expect(mean).toBeCloseTo(100.5 * scale);
      expect(Math.abs(p50 / (100 * scale) - 1)).toBeLessThan(0.07);
      expect(Math.abs(p99 / (198 * scale) - 1)).toBeLessThan(0.07);
    }
  });

  it('numbers unnamed stages from the source down', async () => {
    const monitor = await measure(fromPull(numbers(9)).pipe(stage(undefined, 1, 1), stage(undefined, 1, 5)));
    expect(names(monitor)).toEqual(['fromPull', 'mergeBounded #1', 'mergeBounded #2', 'drain']);
    expect(monitor.bottleneck()).toBe('mergeBounded #2');
  });

  it('sums the short-lived stages inside tasks, named or not', async () => {
    const task = () => fromPull([1, 2, 3]).pipe(stage('inner', 3, 5), stage(undefined, 3, 5));
    const monitor = await measure(from(numbers(50)).pipe(mergeBounded(4, task, { name: 'outer' })));
    expect(names(monitor)).toEqual(['outer', 'fromPull', 'inner', 'mergeBounded', 'drain']);
    for (const name of ['inner', 'mergeBounded']) {
      expect(figures(monitor, name)).toMatchObject({ parent: 'outer', subscriptions: 50, completed: 150 });
    }
    expect(monitor.bottleneck()).toBe('outer');
  });

  it('keeps a bounded number of rows for names made from data, and loses no count', async () => {
    const task = (n) => from([n]).pipe(stage(`job ${n}`, 1, 1));
    const { stages } = (await measure(from(numbers(300)).pipe(mergeBounded(50, task)))).snapshot();
    expect(stages).toHaveLength(201);
    expect(stages.reduce((sum, each) => sum + (each.parent ? each.completed : 0), 0)).toBe(300);
  });

  it('lets go of a pipeline that has ended', async () => {
    const monitor = new Monitor();
    let reference;
    const source = defer(() => {
      const task = async (n) => n;
      reference = new WeakRef(task);
      return fromPull([1, 2]).pipe(mergeBounded(1, task));
    });
    await measure(source, () => sleep(1), monitor);
    await advance();
    globalThis.gc();
    expect(reference.deref()).toBeUndefined();
    expect(figures(monitor, 'mergeBounded').completed).toBe(2);
  });

  it('ends the figures when the sink is aborted or the source fails at once', async () => {
    const monitor = new Monitor();
    const controller = new AbortController();
    watch(drain(from([1, 2]).pipe(monitored(monitor)), never, { signal: controller.signal }));
    await advance(30);
    controller.abort();
    await settle(collect(throwError(() => 0).pipe(monitored(monitor))));
    expect(monitor.snapshot()).toMatchObject({ elapsed: 30, stages: [{ active: 0 }, { active: 0 }] });
  });

  it('shows watched channels and limits until they are removed', () => {
    const monitor = new Monitor();
    const [jobs, db] = [new Channel(2, { name: 'jobs' }), new Semaphore(1)];
    const unwatch = [monitor.watch(jobs), monitor.watch(db)];
    for (const n of numbers(3)) watch(Promise.all([jobs.send(n), db.acquire()]));
    expect(monitor.snapshot()).toMatchObject({
      channels: [{ name: 'jobs', length: 2, capacity: 2, senders: 1, receivers: 0, closed: false }],
      limits: [{ name: 'Semaphore', used: 1, capacity: 1, waiting: 2 }],
    });
    expect(monitor.report()).toBe(
      'jobs: 2/2 buffered, 1 sending, 0 receiving\nSemaphore: 1/1 used, 2 waiting',
    );
    for (const each of unwatch) each();
    expect(monitor.snapshot()).toMatchObject({ channels: [], limits: [] });
  });
});

describe('bottleneck and advice', () => {
  it('names the narrowest stage and the limit at which the next one takes over', async () => {
    const pipeline = (limit) => fromPull(numbers(600)).pipe(stage('fetch', 8, 40), stage('save', limit, 28));
    const monitor = await measure(pipeline(2));
    expect(monitor.report().split('\n')).toEqual([
      'stage      in  out  limit    p50    p99  working  starved  blocked',
      'fromPull  600  600                            0%       0%     100%',
      'fetch     600  600      8  40 ms  40 ms      36%       0%      64%',
      'save      600  600      2  28 ms  28 ms     100%       0%       0%',
      'drain     600                                 0%     100%       0%',
      '',
      '"save" is the bottleneck: its slots are busy 100% of the time. Raise its limit from 2 to about 6, after which "fetch", now at 36%, sets the pace.',
    ]);
    const widened = await measure(pipeline(monitor.snapshot().suggestedLimit));
    expect(widened.bottleneck()).toBe('fetch');
    expect(widened.snapshot().elapsed).toBeLessThan(monitor.snapshot().elapsed / 2.5);
  });

  it('is not misled by a stage that runs flat out into a large buffer', async () => {
    const source = fromPull(counter()).pipe(stage('a', 2, 10), bufferBounded(1e6), stage('b', 1, 10));
    expect((await runFor(2000, source)).bottleneck()).toBe('b');
  });

  it('is not misled by streaming tasks that are paused', async () => {
    const list = (ms) => mergeBounded(4, () => slowly(50, ms), { name: 'list' });
    const paused = await measure(fromPull(numbers(8)).pipe(list(10), stage('get', 1, 10)));
    expect(paused.bottleneck()).toBe('get');
    expect(figures(paused, 'list').blocked).toBeGreaterThan(0.6);
    expect((await measure(fromPull(numbers(8)).pipe(list(60), stage('get', 1, 10)))).bottleneck()).toBe(
      'list',
    );
  });

  it('counts batches and frontiers', async () => {
    const batched = fromPull(numbers(1000)).pipe(stage('a', 10, 10), bufferDrain(50), stage('save', 1, 100));
    expect((await measure(batched)).bottleneck()).toBe('save');
    const children = (n) => (n < 200 ? [2 * n, 2 * n + 1] : []);
    const crawl = expandBounded(2, (n) => sleep(10, n), { children, name: 'crawl' });
    expect((await runFor(500, fromPull([1]).pipe(crawl, stage('b', 1, 1)))).bottleneck()).toBe('crawl');
  });

  it('finds the slow branch of a broadcast', async () => {
    const [a, b] = broadcast(fromPull(numbers(100)), 2, { capacity: 2 });
    expect((await measure(merge(a.pipe(stage('a', 1, 2)), b.pipe(stage('b', 1, 10))))).bottleneck()).toBe(
      'b',
    );
  });

  it('blames a slow source, paced or not, and names no stage', async () => {
    for (const source of [fromPull(slowly(50, 20)), interval(20).pipe(take(50))]) {
      const monitor = await measure(source.pipe(stage('a', 4, 30), stage('b', Infinity, 500)));
      expect(monitor.snapshot()).toMatchObject({
        bottleneck: undefined,
        slowest: 'source',
        suggestedLimit: undefined,
      });
      expect(advice(monitor)).toContain('The source is the slow part');
    }
  });

  it('blames a slow consumer, even once an unpaced source has ended', async () => {
    for (const source of [fromPull(numbers(50)).pipe(stage('a', 4, 10)), from(numbers(50))]) {
      const monitor = await measure(source, () => sleep(10));
      expect(monitor.snapshot()).toMatchObject({ bottleneck: undefined, slowest: 'consumer' });
      expect(advice(monitor)).toMatch(/The consumer is the slow part: it is busy (9\d|100)%.*mergeBounded/);
    }
  });

  it.each([
    [
      'a semaphore',
      () => stage('a', new Semaphore(2, { name: 'db' }), 10),
      'Raise Semaphore "db" from 2 to about 8',
    ],
    ['a rate', () => stage('a', [8, new RateLimit(5, 100)], 10), 'waiting for RateLimit. Raise that limit'],
    ['a rate alone', () => stage('a', new RateLimit(5, 100), 500), 'waiting for RateLimit'],
    ['one key', () => stage('a', 8, 10, { perKey: { key: () => 0, limit: 1 } }), 'Raise perKey.limit'],
    [
      'retries',
      () =>
        mergeBounded(4, (n, { attempt }) => (attempt > 1 ? sleep(1, n) : Promise.reject(0)), {
          name: 'a',
          retry: () => 100,
          lookahead: 4,
        }),
      'Mend the cause of its 200 failures',
    ],
    [
      'the order',
      () => mergeBounded(8, (n) => sleep(n % 20 ? 1 : 100, n), { name: 'a', ordered: true }),
      'Raise lookahead, or drop ordered',
    ],
    [
      'a rate inside its tasks',
      () => {
        const rate = new RateLimit(1, 10);
        return mergeBounded(8, (n) => from([n]).pipe(stage('a', rate, 1)));
      },
      'waiting for RateLimit',
    ],
  ])('says what to change when a stage is held back by %s', async (_, operator, expected) => {
    const monitor = await measure(fromPull(numbers(200)).pipe(operator()));
    expect(monitor.bottleneck()).toBe('a');
    expect(advice(monitor)).toContain(expected);
  });

  it('advises threads, not a higher limit, for work that computes', async () => {
    const spend = computing();
    for (const task of [(n) => (spend(5), [n]), async (n) => (spend(5), n)]) {
      const monitor = await measure(
        fromPull(numbers(100)).pipe(
          mergeBounded(8, task, { name: 'parse' }),
          mergeBounded(1, async (n) => n),
        ),
      );
      expect(monitor.snapshot()).toMatchObject({ bottleneck: 'parse', suggestedLimit: undefined });
      expect(figures(monitor, 'parse').working).toBeGreaterThan(0.85);
      expect(advice(monitor)).toMatch(/computes on this thread (9\d|100)% of the time/);
    }
    const monitor = await measure(fromPull(numbers(100)).pipe(mergeBounded(8, async (n) => n)), () =>
      spend(5),
    );
    expect(advice(monitor)).toMatch(/The consumer is the slow part.*inThreads/);
  });

  it('blames a source that computes, and not the stage that waits meanwhile', async () => {
    const spend = computing();
    function* costly() {
      for (let n = 0; n < 50; n++) yield (spend(5), n);
    }
    async function* costlyAsync() {
      yield* costly();
    }
    for (const source of [costly, costlyAsync]) {
      const monitor = await measure(fromPull(source).pipe(stage('a', 1, 1)));
      expect(monitor.snapshot()).toMatchObject({ slowest: 'source', suggestedLimit: undefined });
      expect(figures(monitor, 'fromPull').working).toEqual(near(5 / 6));
      expect(advice(monitor)).toContain(
        'The source is the slow part: it computes on this thread 83% of the time.',
      );
    }
    const monitor = await measure(
      fromPull([1, 2]).pipe(mergeBounded(1, () => fromPull(costly), { name: 'a' })),
    );
    expect(advice(monitor)).toContain('"a" is the bottleneck: its task computes on this thread');
  });

  it('blames no limit in a stage that has none', async () => {
    const spend = computing();
    const monitor = await measure(
      from(numbers(20)).pipe(mergeBounded(Infinity, () => (spend(1), sleep(500)))),
    );
    expect(advice(monitor)).toContain('no limit holds its tasks back, so only faster tasks will help.');
  });

  it('advises a buffer when a slow source and a narrow stage take turns', async () => {
    const pipeline = (...between) => fromPull(slowly(30, 10)).pipe(...between, stage('a', 1, 12));
    const before = await measure(pipeline());
    expect(advice(before)).toContain(
      '"fromPull" and "a" take turns: each waits while the other works. Put bufferBounded(8)',
    );
    const after = await measure(pipeline(bufferBounded(8)));
    expect(advice(after)).not.toContain('take turns');
    expect(after.snapshot().elapsed).toBeLessThan(before.snapshot().elapsed * 0.6);
  });

  it('does not blame a source for yielding to a busy event loop', async () => {
    const spend = computing();
    const otherWork = setInterval(() => spend(40), 1);
    const task = (n) => (spend(2), [n]);
    const monitor = await measure(
      fromPull(numbers(100)).pipe(
        mergeBounded(4, task),
        finalize(() => clearInterval(otherWork)),
      ),
    );
    expect(figures(monitor, 'fromPull').throttled).toBeGreaterThan(0.5);
    expect(monitor.snapshot()).toMatchObject({ slowest: 'stage', suggestedLimit: undefined });
  });

  it('blames a slow source whose last value came just as the pipeline yielded', async () => {
    const spend = computing();
    const poll = () => sleep(1000, [1, 2, 3]);
    const monitor = await runFor(
      10_000,
      fromPoll(poll, { capacity: 3, interval: 1 }).pipe(
        mergeBounded(4, (n) => fromPull(() => (spend(n === 3 ? 20 : 0), numbers(200)))),
      ),
    );
    expect(figures(monitor, 'fromPoll').throttled).toBeLessThan(0.05);
    expect(monitor.snapshot().slowest).toBe('source');
  });

  it('does not take a pause after a rapid burst for the time of the next task', async () => {
    const spend = computing();
    const input = new Channel(100);
    for (const n of numbers(100)) input.trySend(n);
    const monitor = await runFor(5000, input.pipe(mergeBounded(4, async () => spend(0.001))));
    input.trySend(0);
    await advance();
    const { completed, taskTime, starved } = figures(monitor, 'mergeBounded');
    expect([completed, starved]).toEqual([101, near(1)]);
    expect(taskTime.mean).toBeLessThan(0.01);
  });

  it('warns when the event loop itself is the limit', async () => {
    let active = 0;
    performance.eventLoopUtilization = () => ({ idle: 0, active });
    const source = fromPull(numbers(10)).pipe(
      stage('a', 1, 100),
      finalize(() => (active = 1000)),
    );
    expect(advice(await measure(source))).toContain('The event loop was busy 100% of the time');
  });

  it.each([
    [
      () => fromPull(slowly(50, 10)).pipe(bufferBounded(64, { name: 'b' })),
      'The buffer "b" is never used. Remove it.',
    ],
    [
      () =>
        fromPull(slowly(20, 100)).pipe(
          mergeBounded(1, () => numbers(5)),
          bufferBounded(64, { name: 'b' }),
        ),
      'has held at most 4 of 64. About 8 would do.',
    ],
    [() => fromPull(numbers(500)).pipe(bufferBounded(4, { name: 'b' })), '"b" is nearly always full'],
    [
      () => from(numbers(50)).pipe(bufferBounded(4, { name: 'b', overflow: 'drop-newest' })),
      'no room for 45 values',
    ],
    [() => fromPull(slowly(60, 10)).pipe(bufferDrain(100, { maxWait: 25 })), 'average 3 of 100'],
    [
      () =>
        from(numbers(2500)).pipe(
          mergeBounded(100, (n) => sleep(1, n)),
          take(1),
        ),
      'has queued up to 2,400 values',
    ],
  ])('comments on a queue that is the wrong size (%#)', async (source, expected) => {
    expect(advice(await measure(source().pipe(stage('a', 1, 5))))).toContain(expected);
  });

  it.each([
    [4, undefined],
    [5, 'no room for 9 values'],
  ])('does not take what latestBy has replaced for a lack of room, with %i keys', async (keys, expected) => {
    const source = from(numbers(50)).pipe(
      bufferBounded(4, { overflow: 'drop-newest', latestBy: (n) => n % keys }),
      stage('a', 1, 5),
    );
    expect(/no room for \d+ values/.exec(advice(await measure(source)))?.[0]).toBe(expected);
  });
});
