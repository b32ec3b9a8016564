import { concat, concatMap, groupBy, interval, map, merge, NEVER, timer, toArray, windowCount } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  broadcast,
  bufferDrain,
  Channel,
  fanIn,
  fanOut,
  fromPull,
  mergeBounded,
  Monitor,
  monitored,
  RateLimit,
  Semaphore,
  toAsyncIterable,
  withPermit,
} from 'rx-sluice';
import { advance, counter, never, numbers, sleep, useVirtualTime, watch } from '../helpers.js';
import { measure, runFor, slowly, stage } from './helpers.js';

useVirtualTime();

const explain = async (source, each?) => (await runFor(40_000, source, each)).explain();

describe('explain', () => {
  it('follows the waits from the sink to a task, with its age and its input', async () => {
    const fetch = mergeBounded(2, (url) => (url === '/b' ? never() : sleep(5, url)), { name: 'fetch' });
    const text = await explain(
      fromPull(['/a', '/b', '/c']).pipe(fetch, bufferDrain(10), stage('save', 1, 5)),
    );
    expect(text.split('\n')).toEqual([
      'drain waits for input.',
      '  mergeBounded "save" waits for input.',
      '    bufferDrain holds 2 values and waits for input.',
      '      mergeBounded "fetch" waits for 1 task.',
      '        A task has been running for 40 s on "/b".',
    ]);
  });

  it('shows the three oldest of many tasks', async () => {
    const text = await explain(fromPull(slowly(100, 10)).pipe(mergeBounded(1000, never)));
    expect(text.match(/on \d+/g)).toEqual(['on 0', 'on 1', 'on 2']);
    expect(text).toContain('And 97 more tasks.');
  });

  it('goes on into the stages inside a task', async () => {
    const inner = (id) => fromPull([`${id}/1`]).pipe(mergeBounded(1, never, { name: 'inner' }));
    expect(await explain(fromPull(['a']).pipe(mergeBounded(1, inner)))).toMatch(
      /on "a"\.\n {6}mergeBounded "inner" waits for 1 task\.\n {8}A task has been running for 40 s on "a\/1"/,
    );
  });

  it('blames a consumer that does not finish, on its last value too', async () => {
    for (const values of [[1], [1, 2]]) {
      expect(await explain(fromPull(values), never)).toBe(
        'drain has been busy for 40 s: the promise from its callback has not settled.',
      );
    }
  });

  it("counts what an unpaced source has left in the sink's queue", async () => {
    expect(await explain(concat(numbers(4)), never)).toBe(
      'drain has been busy for 40 s: it has 3 values queued.',
    );
  });

  it('blames a loop that has stopped reading', async () => {
    const monitor = new Monitor();
    const values = toAsyncIterable(fromPull(counter()).pipe(monitored(monitor)));
    await values[Symbol.asyncIterator]().next();
    await advance(3000);
    expect(monitor.explain()).toBe(
      'toAsyncIterable has been busy for 3 s: it has not asked for another value.',
    );
  });

  it('blames a silent source, ours or not', async () => {
    expect(await explain(fromPull(never(), { name: 'feed' }))).toContain(
      'fromPull "feed" waits for its input',
    );
    expect(await explain(NEVER.pipe(stage('a', 1, 1)))).toContain(
      'a source that the monitor cannot see into',
    );
  });

  it('follows each input of a fanIn to its channel', async () => {
    const text = await explain(fanIn([new Channel(0, { name: 'a' }), new Channel(0, { name: 'b' })]));
    expect(text).toMatch(
      /fanIn waits for input\.\n {4}Channel "a" is empty.*not been closed\.\n {4}Channel "b"/,
    );
  });

  it('names a watched channel that has senders and no reader', () => {
    const monitor = new Monitor();
    const results = new Channel(1, { name: 'results' });
    monitor.watch(results);
    expect(monitor.explain()).toBe('Nothing is waiting.');
    for (const n of numbers(3)) watch(results.send(n));
    expect(monitor.explain()).toBe('Channel "results" is full (1), with 2 blocked senders, and no reader.');
  });

  it('tells a wait for a retry, a rate and a permit held elsewhere apart', async () => {
    const failing = mergeBounded(1, () => Promise.reject(0), { retry: () => 1e6 });
    expect(await explain(fromPull([1]).pipe(failing))).toContain('waits to retry 1 value.');
    expect(await explain(fromPull([1, 2]).pipe(stage('a', new RateLimit(1, 1e6), 1)))).toContain(
      'RateLimit has 1 of 1 in use, and 1 waiting. It opens again as time passes.',
    );
    const db = new Semaphore(1, { name: 'db' });
    db.tryAcquire();
    expect(await explain(fromPull([1]).pipe(stage('a', db, 1)))).toMatch(
      /"a" waits for a permit\.\n +Semaphore "db" has 1 of 1 in use.*\n +Code outside the monitored stages holds 1/,
    );
  });

  it("follows a permit to another pipeline's task", async () => {
    const db = new Semaphore(1, { name: 'db' });
    const monitor = await runFor(0, fromPull(['stuck']).pipe(mergeBounded(db, never, { name: 'first' })));
    await runFor(5000, fromPull([1]).pipe(stage('second', db, 1)), undefined, monitor);
    expect(monitor.explain()).toContain(
      'A task of mergeBounded "first" that holds it has been running for 5 s on "stuck"',
    );
    expect(monitor.explain()).not.toContain('Cure');
  });

  it('says nothing waits once the pipeline has ended', async () => {
    expect((await measure(fromPull([1, 2]), () => sleep(5))).explain()).toBe('Nothing is waiting.');
  });

  it('stays short for a very deep pipeline', async () => {
    const source = numbers(150).reduce((above) => above.pipe(mergeBounded(1, never)), NEVER);
    expect((await explain(source)).split('\n')).toHaveLength(61);
  });
});

describe('explain, on a nested acquire', () => {
  it('suspects tasks that hold a semaphore while as many calls wait for it', async () => {
    for (const again of [(db) => db.run(() => 1), (db) => timer(1).pipe(withPermit(db))]) {
      const db = new Semaphore(2, { name: 'db' });
      const task = () => fromPull(sleep(1)).pipe(mergeBounded(1, () => again(db)));
      expect(await explain(fromPull(counter()).pipe(mergeBounded(db, task, { name: 'save' })))).toContain(
        'Likely a nested acquire: the tasks of mergeBounded "save" hold all of Semaphore "db"',
      );
    }
  });

  it('is certain when the waiters are stages inside the holders', async () => {
    const db = new Semaphore(1, { name: 'db' });
    const task = (id) => fromPull([id]).pipe(stage('inner', db, 1));
    expect(await explain(fromPull(counter()).pipe(mergeBounded(db, task, { name: 'outer' })))).toMatch(
      /^Nested acquire: the tasks of mergeBounded "outer" hold all of Semaphore "db".*Cure: take the permit once/m,
    );
  });

  it('does not suspect four holders of being one waiter', async () => {
    const db = new Semaphore(4);
    const monitor = await runFor(1, fromPull(counter()).pipe(mergeBounded(db, never)));
    watch(db.acquire());
    expect(monitor.explain()).not.toContain('nested');
  });
});

describe('explain, on circular waits', () => {
  const gather = (name) => mergeBounded(1, (inner) => inner.pipe(toArray()), { name });

  it("names a task that waits on its own stage's source", async () => {
    const groups = fromPull(numbers(9)).pipe(groupBy((n) => n % 3));
    expect(await explain(groups.pipe(gather('sum')))).toMatch(
      /^Circular wait: a task waits on its own stage's source\. The tasks of mergeBounded "sum".*use perKey/m,
    );
    expect(await explain(fromPull(numbers(9)).pipe(windowCount(3), gather('sum')))).toMatch(
      /^Likely a circular wait.*own stage's source.*bufferDrain in place of window/m,
    );
  });

  it('sees no circle in inputs that have sources of their own, or under an unpaced source', async () => {
    const inputs = fromPull(counter()).pipe(map(() => fromPull(never())));
    expect(await explain(inputs.pipe(gather('a')))).not.toMatch(/circular/i);
    expect(await explain(interval(10_000).pipe(windowCount(100), gather('a')))).not.toMatch(/circular/i);
  });

  describe('in an ordered stage whose second task takes a limit before its first', () => {
    const db = () => new Semaphore(1, { name: 'db' });
    const ordered = (operator) =>
      fromPull([10, 0]).pipe(
        mergeBounded(2, (ms) => timer(ms).pipe(operator), { ordered: true, name: 'export' }),
      );

    it('names the limit of a stage inside the tasks', async () => {
      const text = await explain(ordered(mergeBounded(db(), () => slowly(3, 1))));
      expect(text).toMatch(/^Circular wait: .* an earlier one\. .*"export".* hold Semaphore "db".*Cure/m);
      expect(text).not.toContain('a stage below it');
    });

    it('suspects the limit of withPermit', async () => {
      const rows = fromPull(() => slowly(3, 1)).pipe(withPermit(db()));
      const text = await explain(ordered(concatMap(() => rows)));
      expect(text).toContain('mergeBounded "export" keeps 1 later task paused meanwhile');
      expect(text).toMatch(/^Likely a circular wait: .*"export".* may hold Semaphore "db"/m);
    });

    it('sees no circle if the first is only slow', async () => {
      const rows = fromPull(() => slowly(3, 1)).pipe(withPermit(new Semaphore(2)));
      const stage = mergeBounded(2, (n) => (n ? rows : NEVER), { ordered: true });
      const text = await explain(fromPull([0, 1]).pipe(stage));
      expect(text).toContain('1 later task paused');
      expect(text).not.toMatch(/circular/i);
    });
  });

  it('names a streaming task that shares a limit with a stage below it', async () => {
    for (const between of [map((n) => n), bufferDrain(3)]) {
      const pool = new Semaphore(2, { name: 'pool' });
      const list = mergeBounded(pool, () => slowly(100, 1), { name: 'list' });
      const text = await explain(fromPull(counter()).pipe(list, between, stage('get', pool, 1)));
      expect(text).toContain(
        'A task of mergeBounded "list" that holds it has been running for 40 s on 0, and is paused',
      );
      expect(text).toMatch(
        /^Circular wait: a streaming task shares a limit.*"list".*"pool".*"get".*Cure: give each/m,
      );
    }
  });

  it('sees no circle in a shared limit whose holders are at work', async () => {
    const pool = new Semaphore(2);
    const list = mergeBounded(pool, (n) => (n ? never() : sleep(1, n)));
    expect(await explain(fromPull(counter()).pipe(list, stage('get', pool, 1)))).not.toMatch(/circular/i);
  });

  it('names branches that are read one after another', async () => {
    const readers = [
      (branches) => concat(...branches),
      (branches) => fromPull(branches).pipe(mergeBounded(1)),
      (branches) => fromPull(branches).pipe(mergeBounded(2, { ordered: true })),
    ];
    for (const read of readers) {
      for (const split of [
        broadcast,
        (source, n, options) => fanOut(source, n, { ...options, by: (n) => n }),
      ]) {
        const text = await explain(read(split(fromPull(counter(50)), 2, { name: 'both' })));
        expect(text).toMatch(
          /^Circular wait: branches of one source.*"both" sends no more until branch 1.*all branches at once/m,
        );
        expect(text).not.toContain('groupBy');
      }
    }
  });

  it('sees no circle in a branch that is only slow', async () => {
    const [a, b] = broadcast(fromPull(counter()), 2);
    const text = await explain(merge(a, b.pipe(mergeBounded(1, never))));
    expect(text).toContain('broadcast waits for branch 1, which is paused.');
    expect(text).toContain('A task has been running for 40 s on 0.');
    expect(text).not.toMatch(/circular/i);
  });

  it('follows idle branches to the stage above them', async () => {
    const branches = fanOut(fromPull(['x']).pipe(mergeBounded(1, never)), 2);
    expect((await explain(merge(...branches))).match(/running for 40 s on "x"/g)).toHaveLength(1);
  });
});

describe('text that is shown', () => {
  const shown = async (input) =>
    /on (.*)\.$/s.exec(await explain(fromPull([input]).pipe(mergeBounded(1, never))))?.[1];

  it('has no control characters, whatever the names and inputs', async () => {
    const name = 'a\x1b[2J\x9b\n\u202e';
    const monitor = await runFor(10, fromPull([name]).pipe(mergeBounded(1, never, { name })));
    for (const text of [monitor.explain(), monitor.report()]) {
      expect(text).toContain('a\\u{1b}[2J\\u{9b}\\u{a}\\u{202e}');
      expect(text.replaceAll('\n', '')).toMatch(/^[ -~]*$/);
    }
  });

  it('is a short glimpse of any input, and runs none of its code', async () => {
    const called = vi.fn();
    const cycle = { id: 7 };
    cycle.self = cycle;
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(await shown('x'.repeat(1e6))).toHaveLength(120);
    expect(await shown(cycle)).toBe('{id: 7, self: {id: 7, self: {…}}}');
    expect(await shown(numbers(1e4))).toBe('[0, 1, 2, 3, …]');
    expect(await shown(proxy)).toBe('an object');
    expect(
      await shown(Object.defineProperty({ toString: called }, 'a', { get: called, enumerable: true })),
    ).toBe('{toString: a function, a: …}');
    expect(await shown([Symbol('s'), 1n, undefined, Object.create(null)])).toBe(
      '[Symbol(s), 1, undefined, {}]',
    );
    expect(await shown([new URL('http://a.test/b'), Buffer.alloc(9)])).toBe('[http://a.test/b, binary data]');
    expect(called).not.toHaveBeenCalled();
  });
});

describe('onStall', () => {
  const stalls = () => {
    const onStall = vi.fn();
    return { onStall, monitor: new Monitor({ stallAfter: 1000, onStall }) };
  };

  it('is called once for each stall, with the explanation, and leaves no timer', async () => {
    const { monitor, onStall } = stalls();
    await runFor(999, fromPull(['a', 'b']).pipe(stage('slow', 1, 5000)), undefined, monitor);
    expect(onStall).not.toHaveBeenCalled();
    await advance(3000);
    expect(onStall.mock.calls).toEqual([[expect.stringMatching(/^Nothing has moved for 1 s\.\n.*on "a"/s)]]);
    await advance(7000);
    expect(onStall).toHaveBeenCalledTimes(2);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('is not called while values move, however slowly', async () => {
    for (const [source, each] of [
      [fromPull(counter()).pipe(stage('a', 1, 900))],
      [interval(900).pipe(bufferDrain(1000))],
      [concat(numbers(100), NEVER), () => sleep(900)],
      [concat(numbers(100)), () => sleep(900)],
    ]) {
      const { monitor, onStall } = stalls();
      await runFor(20_000, source, each, monitor);
      expect(onStall).not.toHaveBeenCalled();
    }
  });

  it('sees a sink work through its own queue across a yield to the event loop', async () => {
    const { monitor, onStall } = stalls();
    const read = performance.now.bind(performance);
    let spent = 0;
    vi.spyOn(performance, 'now').mockImplementation(() => read() + spent);
    await runFor(
      5000,
      concat(numbers(100), NEVER),
      async (n) => (n < 50 ? (spent += 4) : sleep(900)),
      monitor,
    );
    expect(spent).toBe(200);
    expect(onStall).not.toHaveBeenCalled();
  });

  it('takes neither a growing queue nor endless retries for progress', async () => {
    const retrying = mergeBounded(1, () => Promise.reject(0), { retry: () => 100 });
    for (const source of [
      interval(100),
      interval(100).pipe(mergeBounded(1, never)),
      fromPull([1]).pipe(retrying),
    ]) {
      const { monitor, onStall } = stalls();
      await runFor(2000, source, never, monitor);
      expect(onStall).toHaveBeenCalledOnce();
    }
  });

  it('covers watched channels and limits, but only while someone is stuck at them', async () => {
    const { monitor, onStall } = stalls();
    const [jobs, db] = [new Channel(0, { name: 'jobs' }), new Semaphore(1)];
    const unwatch = [monitor.watch(jobs), monitor.watch(db)];
    for (const _ of numbers(10)) watch(db.run(() => sleep(500)));
    await advance(10_000);
    expect(onStall).not.toHaveBeenCalled();
    watch(jobs.send(1));
    await advance(1200);
    expect(onStall.mock.calls[0][0]).toContain('Channel "jobs" has 1 blocked sender, and no reader.');
    for (const each of unwatch) each();
    expect(vi.getTimerCount()).toBe(0);
  });
});
