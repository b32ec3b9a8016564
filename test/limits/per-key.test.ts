import {
  AdaptiveLimit,
  BufferOverflowError,
  collect,
  drain,
  expandBounded,
  fromPull,
  mergeBounded,
  RateLimit,
  Semaphore,
  Waves,
} from 'rx-sluice';
import { from, Subject } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  advance,
  counter,
  discards,
  never,
  numbers,
  settle,
  sleep,
  time,
  useVirtualTime,
  watch,
} from '../helpers.js';
import { recorder } from './helpers.js';

useVirtualTime();

const key = (value) => value[0];
const words = (text) => text.split(' ');
const startsOf = (log) => log.starts.map(([value, at]) => `${value}@${at}`).join(' ');

describe.each([
  ['mergeBounded', mergeBounded],
  ['expandBounded', (limit, task, options) => expandBounded(limit, task, { children: () => [], ...options })],
])('perKey on %s', (kind, stage) => {
  const run = (text, limit, task, options) =>
    collect(fromPull(words(text)).pipe(stage(limit, task, options)));

  describe.each([
    ['a number', 1],
    ['a function that gives a number', () => 1],
    ['a function that gives a semaphore', () => new Semaphore(1)],
  ])('with %s as the limit', (_, limit) => {
    it('starts every host at once, behind 100 values of one', async () => {
      const log = recorder(10);
      const urls = [...numbers(100).map((i) => `a${i}`), 'b', 'c', 'd'];
      const { value } = await settle(run(urls.join(' '), 4, log.task, { perKey: { key, limit } }));
      expect(log.starts.slice(0, 5)).toEqual([
        ['a0', 0],
        ['b', 0],
        ['c', 0],
        ['d', 0],
        ['a1', 10],
      ]);
      expect(value.filter((url) => key(url) === 'a')).toEqual(urls.slice(0, 100));
    });

    it('lets keys take turns at a narrow stage', async () => {
      const log = recorder(10);
      const source = from(words('a1 a2 a3 b1 b2 c1'));
      await settle(drain(source.pipe(stage(1, log.task, { perKey: { key, limit } }))));
      expect(log.values.join(' ')).toMatch(/^a1 (a2 b1 c1 a3 b2|b1 c1 a2 b2 a3)$/);
    });

    it('reads no further than its lookahead past a blocked key', async () => {
      for (const [lookahead, reads] of [
        [undefined, 1028],
        [3, 7],
        [0, 4],
      ]) {
        const source = counter();
        fromPull(source)
          .pipe(stage(4, never, { perKey: { key: () => 'a', limit }, lookahead }))
          .subscribe();
        await advance();
        expect(source.reads).toBe(reads);
      }
    });

    it('reads nothing ahead while its slots are full', async () => {
      const source = counter();
      fromPull(source)
        .pipe(stage(4, never, { perKey: { key: (value) => value, limit } }))
        .subscribe();
      await advance();
      expect(source.reads).toBe(4);
    });

    it('discards the values that wait for their key after until, and finishes the rest', async () => {
      const [controller, onDiscard] = [new AbortController(), discards()];
      setTimeout(() => controller.abort(), 5);
      const options = { perKey: { key, limit }, until: controller.signal, onDiscard };
      const seen = await settle(run('a1 a2 b1 a3', 4, recorder(10).task, options));
      expect(seen).toMatchObject({ value: ['a1', 'b1'], at: 10 });
      expect(onDiscard.calls).toEqual([
        ['a2', 'stopped'],
        ['a3', 'stopped'],
      ]);
    });

    it('reports running and waiting values once on unsubscription', async () => {
      const [onDiscard, log] = [discards(), recorder(10)];
      const options = { perKey: { key, limit }, onDiscard };
      fromPull(words('a1 a2 b1'))
        .pipe(stage(4, log.task, options))
        .subscribe()
        .unsubscribe();
      await advance(100);
      expect(onDiscard.calls.map(String)).toEqual(['a1,aborted', 'a2,aborted', 'b1,aborted']);
      expect(log.values).toEqual(['a1', 'b1']);
    });

    it('starts no waiting value once a task has failed', async () => {
      const [onDiscard, started] = [discards(), []];
      const task = (value) => sleep(10, started.push(value)).then(() => Promise.reject(value));
      const seen = await settle(run('a1 a2', 4, task, { perKey: { key, limit }, onDiscard }));
      expect([seen.error, started, onDiscard.calls.map(String)]).toEqual([
        'a1',
        ['a1'],
        ['a1,failed', 'a2,failed'],
      ]);
    });

    it('finishes the values that wait for their key before it passes on an error of its source', async () => {
      const [source, seen] = [new Subject(), []];
      const done = drain(
        source.pipe(stage(4, recorder(10).task, { perKey: { key, limit } })),
        (v) => void seen.push(v),
      );
      for (const value of words('a1 a2 a3')) source.next(value);
      source.error('down');
      expect(await settle(done)).toMatchObject({ error: 'down', at: 30 });
      expect(seen).toEqual(words('a1 a2 a3'));
    });

    it('counts the values that wait for their key against maxQueued', async () => {
      const source = from(words('a1 a2 a3 a4 a5 a6'));
      const options = { perKey: { key, limit }, maxQueued: 2, lookahead: 0 };
      const { error } = await settle(drain(source.pipe(stage(2, recorder(10).task, options))));
      expect(error).toBeInstanceOf(BufferOverflowError);
    });
  });

  it('gives each key the limit that the function chooses', async () => {
    const log = recorder(10);
    const limit = (host) => ({ a: 2, b: new RateLimit(1, 100), c: [1, new Waves(2, 50)] })[host];
    await settle(run('a1 a2 a3 b1 b2 c1 c2 c3', Infinity, log.task, { perKey: { key, limit } }));
    expect(startsOf(log)).toBe('a1@0 a2@0 b1@0 c1@0 a3@10 c2@10 c3@70 b2@100');
  });

  it('compares keys as a Map does', async () => {
    const log = recorder(10);
    const values = [NaN, NaN, undefined, undefined, null, 0, '0'];
    await settle(
      drain(fromPull(values).pipe(stage(9, log.task, { perKey: { key: (value) => value, limit: 1 } }))),
    );
    expect(log.times).toEqual([0, 0, 0, 0, 0, 10, 10]);
  });

  it('takes no permit of the stage for a key that is blocked', async () => {
    const pool = new Semaphore(2);
    const log = recorder(10);
    void run('a1 a2 b1 b2', pool, log.task, { perKey: { key, limit: () => new RateLimit(1, 100) } });
    await advance(50);
    expect(pool.available).toBe(2);
    await advance(100);
    expect(startsOf(log)).toBe('a1@0 b1@0 a2@100 b2@100');
  });

  it("spends none of a key's rate while the stage has no slot", async () => {
    const log = recorder((value) => (value === 'b1' ? 500 : 10));
    await settle(run('a1 a2 a3 b1', 1, log.task, { perKey: { key, limit: () => new RateLimit(1, 100) } }));
    expect(startsOf(log)).toBe('a1@0 b1@10 a2@510 a3@610');
  });

  it('shares the limits of the stage and of the keys among pipelines', async () => {
    const pool = new Semaphore(2);
    const hosts = { a: new Semaphore(1), b: new Semaphore(1), c: new Semaphore(1) };
    const logs = { a: recorder(10), b: recorder(10), c: recorder(10) };
    const all = recorder(10);
    const task = (value) => Promise.all([all.task(value), logs[key(value)].task(value)]);
    const perKey = { key, limit: (host) => hosts[host] };
    const seen = await settle(
      Promise.all(numbers(3).map(() => run('a1 a2 b1 c1 b2 c2', pool, task, { perKey }))),
    );
    expect([seen.value.flat().length, all.peak, ...Object.values(logs).map((log) => log.peak)]).toEqual([
      18, 2, 1, 1, 1,
    ]);
    expect(seen.at).toBeLessThanOrEqual(100);
    for (const each of [pool, ...Object.values(hosts)]) expect(each.waiting).toBe(0);
  });

  it.each([
    ['key', { key: (value) => (value === 'b' ? value.no.such : value), limit: 1 }, TypeError],
    ['limit', { key, limit: (host) => (host === 'b' ? 0 : 1) }, RangeError],
  ])('fails only the value that its %s function fails on, under settle', async (_, perKey, type) => {
    const { value } = await settle(run('a b c', 2, recorder(10).task, { perKey, settle: true }));
    expect(value.map(({ ok, input }) => [input, ok])).toEqual([
      ['b', false],
      ['a', true],
      ['c', true],
    ]);
    expect(value[0].error).toBeInstanceOf(type);
  });

  it('names the stage when the limit function gives no limit', async () => {
    const { error } = await settle(
      run('a', 2, never, { name: 'fetch', perKey: { key, limit: () => undefined } }),
    );
    expect(error.message).toMatch(`${kind} "fetch": the result of perKey.limit must be a positive integer`);
  });

  describe('forgetting', () => {
    /** Sends `a` at each time, and tells when its limit was made. */
    async function madeAt(make, times) {
      const [source, made] = [new Subject(), []];
      const limit = () => (made.push(time()), make());
      source.pipe(stage(4, recorder(10).task, { perKey: { key, limit } })).subscribe();
      for (const at of times) {
        await advance(at - time());
        source.next('a');
      }
      return made;
    }

    it.each([
      ['a number', () => 2, [0, 9, 20], [0, 20]],
      ['a Semaphore', () => new Semaphore(2), [0, 9, 20], [0, 20]],
      ['a RateLimit', () => new RateLimit(5, 100), [0, 99, 199], [0, 199]],
      ['Waves', () => new Waves(5, 100), [0, 109, 219], [0, 219]],
      ['an AdaptiveLimit', () => new AdaptiveLimit(), [0, 60_009, 120_019], [0, 120_019]],
    ])('keeps an idle key with %s just until that has cooled', async (_, make, times, expected) => {
      expect(await madeAt(make, times)).toEqual(expected);
    });

    /** Sends 50 keys, 20 ms apart, and tells how many of them can still be reached. */
    async function keptOf50(limit) {
      const [source, keys] = [new Subject(), []];
      const subscription = source
        .pipe(stage(4, async () => {}, { perKey: { key: (value) => value, limit } }))
        .subscribe();
      const send = (value) => (keys.push(new WeakRef(value)), source.next(value));
      for (let i = 0; i < 50; i++) {
        send({});
        await advance(20);
      }
      globalThis.gc();
      const kept = keys.filter((each) => each.deref()).length;
      expect(vi.getTimerCount()).toBe(0);
      subscription.unsubscribe();
      return kept;
    }

    it('lets go of keys that never return', async () => {
      expect(await keptOf50(() => new RateLimit(1, 50))).toBeLessThan(8);
    });
  });
});

describe('perKey with ordered', () => {
  const perKey = { key, limit: 1 };

  it('runs other keys ahead, and delivers in the order of the input', async () => {
    const log = recorder(10);
    const values = words('a1 a2 a3 b1 b2 c1');
    const seen = await settle(
      collect(fromPull(values).pipe(mergeBounded(3, log.task, { perKey, ordered: true }))),
    );
    expect(seen).toMatchObject({ value: values, at: 30 });
  });

  it.each([
    ['a number', 2, 1],
    ['a semaphore', new Semaphore(2), 1],
    ['a rate for each key', 2, () => new RateLimit(1, 100)],
    ['one slot', 1, () => new RateLimit(1, 100)],
    ['a semaphore for each key', 3, () => new Semaphore(1)],
  ])('is not stalled by later streaming tasks, under %s', async (_, limit, keyLimit) => {
    async function* task(value) {
      for (const part of 'xyz') yield sleep(10, value + part);
    }
    const values = words('a1 a2 a3 b1 c1 d1 b2 a4 e1');
    const options = { perKey: { key, limit: keyLimit }, ordered: true };
    const { value } = await settle(collect(fromPull(values).pipe(mergeBounded(limit, task, options))));
    expect(value).toEqual(values.flatMap((each) => [...'xyz'].map((part) => each + part)));
  });

  it("still runs an earlier value that waited for its key when a later one's task fails", async () => {
    const seen = [];
    const task = (value) => (value === 'b1' ? Promise.reject('down') : sleep(10, value));
    const results = fromPull(words('a1 a2 b1 a3')).pipe(mergeBounded(4, task, { perKey, ordered: true }));
    const run = watch(drain(results, (value) => void seen.push(value)));
    await advance(100);
    expect([seen, run.error, run.at]).toEqual([['a1', 'a2'], 'down', 20]);
  });
});

describe('perKey over a frontier', () => {
  const links = { a: words('a1 a2 a3 b1 b2'), b1: ['c1'], a3: ['b1', 'c2'], c1: ['c3'] };
  const options = { children: (url) => links[url] ?? [], distinctBy: String, perKey: { key, limit: 1 } };

  it('reaches the children of other keys behind a blocked one', async () => {
    const log = recorder(10);
    await settle(drain(fromPull(['a']).pipe(expandBounded(4, log.task, options))));
    expect(Object.fromEntries(log.starts)).toEqual({
      a: 0,
      a1: 10,
      b1: 10,
      a2: 20,
      b2: 20,
      c1: 20,
      a3: 30,
      c3: 30,
      c2: 40,
    });
  });

  it('keeps to maxDepth', async () => {
    const { value } = await settle(
      collect(fromPull(['a']).pipe(expandBounded(4, recorder(10).task, { ...options, maxDepth: 2 }))),
    );
    expect(value.toSorted()).toEqual(words('a a1 a2 a3 b1 b2 c1 c2'));
  });

  it('hands the children that wait for their key to onDiscard after until', async () => {
    const [controller, onDiscard] = [new AbortController(), discards()];
    setTimeout(() => controller.abort(), 15);
    const crawl = expandBounded(4, recorder(10).task, { ...options, until: controller.signal, onDiscard });
    expect((await settle(collect(fromPull(['a']).pipe(crawl)))).value).toEqual(words('a a1 b1'));
    expect(onDiscard.calls.map(String).sort()).toEqual(words('a2 a3 b2 c1').map((url) => `${url},stopped`));
  });
});
