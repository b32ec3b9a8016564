import { concat, from, of, Subject, take } from 'rxjs';
import { collect, drain, fromPull, mergeBounded, RateLimit, Semaphore } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import {
  advance,
  counter,
  numbers,
  probing,
  settle,
  sleep,
  time,
  useVirtualTime,
  watch,
} from '../helpers.js';
import { LIMIT_FORMS } from './forms.js';

useVirtualTime();

const boom = new Error('boom');
const initial = (name) => name[0];
const startTime = async (name) => `${name} at ${time()}`;
const run = async (source, stage) => (await settle(collect(source.pipe(stage)))).value;

describe('perKey', () => {
  it("pauses the source while the stage's own rate holds back every key", async () => {
    const source = counter(50);
    const stage = mergeBounded(new RateLimit(1, 100), startTime, { perKey: { key: (n) => n, limit: 1 } });
    const subscription = fromPull(source).pipe(stage).subscribe();
    await advance(50);
    subscription.unsubscribe();
    expect(source.reads).toBe(2);
  });

  it('reads on to another key when the next value turns out to wait for its rate', async () => {
    const perKey = { key: initial, limit: () => [1, new RateLimit(1, 100)] };
    const source = fromPull(['a1', 'a2', 'b1', 'b2', 'c1']);
    const stage = mergeBounded(2, (name) => sleep(10, `${name} at ${time()}`), { perKey });
    expect(await run(source, stage)).toEqual(['a1 at 0', 'b1 at 0', 'c1 at 10', 'a2 at 100', 'b2 at 100']);
  });

  describe('with a number as limit', () => {
    /** The keys that a stage still lists after these values have each run and ended. */
    async function keysAfter(values) {
      const [source, probe] = [new Subject(), probing()];
      const stage = mergeBounded(4, async () => {}, { perKey: { key: (value) => value, limit: 1 } });
      void drain(source.pipe(stage, probe));
      for (const value of values) {
        source.next(value);
        await advance(1);
      }
      return [...probe.parts.mergeBounded.description.tasks.intake.byKey.keys()];
    }

    it('keeps no more than 128 idle keys', async () => {
      expect(await keysAfter(numbers(300))).toEqual(numbers(128));
    });

    it('keeps no idle key that is an object or a function', async () => {
      expect(await keysAfter([{}, 'a', [], () => {}])).toEqual(['a']);
    });

    it.each([0, 200])('holds a key that returns to its limit, after %i other keys', async (others) => {
      const values = [...numbers(others), 'a1'];
      const source = concat(from(values), sleep(500, 'a2'), of('a3', 'b1'));
      const perKey = { key: (value) => value[0] ?? value, limit: 1 };
      const stage = mergeBounded(300, (value) => sleep(10, `${value} at ${time()}`), { perKey });
      expect((await run(source, stage)).slice(others)).toEqual([
        'a1 at 0',
        'a2 at 500',
        'b1 at 500',
        'a3 at 510',
      ]);
    });
  });

  it("keeps an idle key's rate although its semaphore is free", async () => {
    const perKey = { key: initial, limit: () => [new Semaphore(1), new RateLimit(1, 100)] };
    const source = concat(of('a1'), sleep(10, 'a2'));
    expect(await run(source, mergeBounded(2, startTime, { perKey }))).toEqual(['a1 at 0', 'a2 at 100']);
  });

  it('makes new limits for a key that has cooled, though other keys are still warm', async () => {
    const made = [];
    const limit = (key) => (made.push(key), new RateLimit(1, key === 'z' ? 10 : 1000));
    const source = concat(of('a', 'b', 'c', 'd', 'e', 'z'), sleep(50, 'z'));
    await run(source, mergeBounded(10, startTime, { perKey: { key: initial, limit } }));
    expect(made.join('')).toBe('abcdezz');
  });
});

describe('an ordered stage', () => {
  const firstFailsOnce = (name, { attempt }) =>
    name === 'a1' && attempt === 1
      ? sleep(10).then(() => Promise.reject(boom))
      : sleep(50, `${name} at ${time()}`);

  it.each(Object.entries(LIMIT_FORMS))(
    'starts no more than its lookahead behind a slow value of an unpaced source, under %s',
    async (_, form) => {
      const [limit, options] = form(2);
      const started = [];
      const task = (n) => (started.push(n), sleep(n ? 1 : 100, n));
      const stage = mergeBounded(limit, task, { ...options, ordered: true, lookahead: 2 });
      const end = watch(collect(from(numbers(10)).pipe(stage)));
      await advance(99);
      expect(started).toEqual(numbers(4));
      await advance(100);
      expect(end.value).toEqual(numbers(10));
    },
  );

  it.each([
    ['without keys', undefined],
    ['whose key does not rest', { key: initial, limit: 2, pauseOnRetry: false }],
  ])('%s keeps its last slot for the earliest value, until its retry is due', async (_, perKey) => {
    const stage = mergeBounded(2, firstFailsOnce, { ordered: true, retry: () => 20, perKey });
    expect(await run(of('a1', 'a2', 'a3'), stage)).toEqual(['a1 at 30', 'a2 at 0', 'a3 at 50']);
  });

  it('does not give the last slot to a later value of the key whose earliest value rests', async () => {
    const perKey = { key: initial, limit: 2, pauseOnRetry: false };
    const stage = mergeBounded(3, firstFailsOnce, { ordered: true, retry: () => 20, perKey });
    expect(await run(of('a1', 'a2', 'a3', 'b1'), stage)).toEqual([
      'a1 at 30',
      'a2 at 0',
      'a3 at 50',
      'b1 at 0',
    ]);
  });

  it("keeps a key's rate for the value that has the last slot", async () => {
    const perKey = { key: initial, limit: () => new RateLimit(1, 100) };
    const stage = mergeBounded(1, startTime, { ordered: true, perKey });
    expect(await run(of('a1', 'a2', 'a3'), stage)).toEqual(['a1 at 0', 'a2 at 100', 'a3 at 200']);
  });

  it("keeps another key's stream paused while the earliest value waits for its rate", async () => {
    const rows = counter(50);
    const perKey = { key: initial, limit: () => [1, new RateLimit(1, 100)] };
    const stage = mergeBounded(3, (name) => (name === 'b' ? fromPull(rows) : sleep(10, name)), {
      ordered: true,
      perKey,
    });
    const end = watch(collect(of('a1', 'a2', 'b').pipe(stage)));
    await advance(99);
    expect(rows.reads).toBe(1);
    await advance(100);
    expect(end.value).toEqual(['a1', 'a2', ...numbers(50)]);
  });

  it("waits for a key's cleanup before its next value, also after a later value has failed", async () => {
    async function* slowToClose() {
      try {
        yield await sleep(20, 'a1');
      } finally {
        await sleep(100);
      }
    }
    const tasks = {
      a1: () => fromPull(slowToClose()).pipe(take(1)),
      a2: () => startTime('a2'),
      b: () => sleep(10).then(() => Promise.reject(boom)),
    };
    const stage = mergeBounded(3, (name) => tasks[name](), {
      ordered: true,
      perKey: { key: initial, limit: 1 },
    });
    const seen = [];
    const note = (event) => seen.push(event);
    of('a1', 'a2', 'b').pipe(stage).subscribe({ next: note, error: note });
    await advance(200);
    expect(seen).toEqual(['a1', 'a2 at 120', boom]);
  });
});

it('keeps its limit after tasks whose streams ended as they were subscribed', async () => {
  const source = new Subject();
  const task = (n) => (n < 2 ? of('cached') : sleep(10, time()));
  const end = watch(collect(source.pipe(mergeBounded(1, task))));
  for (const n of numbers(5)) source.next(n);
  source.complete();
  await advance(100);
  expect(end.value).toEqual(['cached', 'cached', 0, 10, 20]);
});
