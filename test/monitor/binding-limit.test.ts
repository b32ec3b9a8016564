import { from, map, merge, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import {
  AdaptiveLimit,
  drain,
  fanOut,
  fromPull,
  mergeBounded,
  Monitor,
  monitored,
  RateLimit,
  Semaphore,
  Waves,
  withPermit,
} from 'rx-sluice';
import { counter, numbers, settle, sleep, useVirtualTime, watch } from '../helpers.js';
import { measure, runFor, stage } from './helpers.js';

useVirtualTime();

const api = { name: 'api' };
const call = (n, ms) => timer(ms).pipe(map(() => n));
const run = (...operators) => measure(fromPull(numbers(200)).pipe(...operators));
const advice = (monitor) => monitor.snapshot().advice.join('\n');

/** Another pipeline, with no monitor, that wants the limit for the whole of a test. */
const rival = (limit, ms, rounds) => watch(drain(fromPull(numbers(rounds)).pipe(stage('rival', limit, ms))));

/** A stage whose tasks each take a permit of `limitFor(n)` for `ms`. */
const permitted = (slots, limitFor, ms) =>
  mergeBounded(slots, (n) => call(n, ms).pipe(withPermit(limitFor(n))), { name: 'a' });
const always = (limit) => () => limit;

describe('a stage that more slots would not speed up', () => {
  it.each([
    ['a rate', (slots) => stage('a', [slots, new RateLimit(10, 100, api)], 35), 'RateLimit "api"'],
    [
      'a rate with a long window',
      (slots) => stage('a', [slots, new RateLimit(25, 250, api)], 33),
      'RateLimit "api"',
    ],
    [
      'a rate that it just reaches',
      (slots) => stage('a', [slots, new RateLimit(8, 80, api)], 40),
      'RateLimit "api"',
    ],
    [
      'the tighter of two rates',
      (slots) => stage('a', [slots, new RateLimit(3, 20), new RateLimit(20, 400, api)], 5),
      'RateLimit "api"',
    ],
    [
      'a rate that another pipeline shares',
      (slots) => {
        const rate = new RateLimit(1, 5, api);
        rival(rate, 1, 250);
        return stage('a', [slots, rate], 30);
      },
      'RateLimit "api"',
    ],
    [
      'a semaphore that another pipeline shares',
      (slots) => {
        const semaphore = new Semaphore(6, api);
        rival(semaphore, 10, 300);
        return stage('a', [slots, semaphore], 10);
      },
      'Semaphore "api"',
    ],
    [
      'a semaphore of its own size',
      (slots) => stage('a', [slots, new Semaphore(4, api)], 10),
      'Semaphore "api"',
    ],
    ['waves of its own size', (slots) => stage('a', [slots, new Waves(4, 5, api)], 20), 'Waves "api"'],
    ['the pause of waves', (slots) => stage('a', [slots, new Waves(8, 200, api)], 5), 'shorten its pause'],
    [
      'a rate for each key',
      (slots) =>
        stage('a', slots, 17, { perKey: { key: (n) => n % 2, limit: () => new RateLimit(10, 100) } }),
      'Raise perKey.limit',
    ],
    [
      'a rate that its tasks take',
      (slots) => permitted(slots, always(new RateLimit(25, 250, api)), 33),
      'RateLimit "api"',
    ],
    [
      'a semaphore that its tasks take',
      (slots) => permitted(slots, always(new Semaphore(3, api)), 10),
      'Semaphore "api"',
    ],
    [
      'a rate that its tasks take above a stage of theirs',
      (slots) => {
        const rate = new RateLimit(1, 10, api);
        const task = (n) => call(n, 1).pipe(withPermit(rate), stage('inner', 1, 1));
        return mergeBounded(slots, task, { name: 'a' });
      },
      'RateLimit "api"',
    ],
    [
      'a rate two stages deep',
      (slots) => {
        const rate = new RateLimit(1, 10, api);
        const inner = (n) => from([n]).pipe(stage('a', rate, 25));
        return mergeBounded(slots, (n) => from([n]).pipe(mergeBounded(1, inner)));
      },
      'RateLimit "api"',
    ],
  ])('is told that it is capped by %s', async (_, operator, expected) => {
    const narrow = await run(operator(4));
    expect(narrow.snapshot()).toMatchObject({ bottleneck: 'a', suggestedLimit: undefined });
    expect(advice(narrow)).toContain(expected);
    const wide = await run(operator(16));
    expect(wide.snapshot().elapsed).toBeGreaterThan(narrow.snapshot().elapsed * 0.8);
  });

  it('is told of a rate that two of its stages use up between them', async () => {
    const rate = new RateLimit(16, 80, api);
    const monitor = await run(stage('a', [4, rate], 40), stage('b', [4, rate], 40));
    expect(advice(monitor)).toContain('its tasks need RateLimit "api", which has nothing to spare');
  });

  it('is told of the max of an adaptive limit', async () => {
    const monitor = await run(permitted(8, always(new AdaptiveLimit({ max: 2 })), 10));
    expect(advice(monitor)).toContain('If it is at its max, raise the max');
  });

  it('is the bottleneck even with no limit of its own', async () => {
    const monitor = await run(permitted(Infinity, always(new RateLimit(1, 10, api)), 1));
    expect(advice(monitor)).toContain('"a" is the bottleneck: its tasks need RateLimit "api"');
  });

  it('is told while its tasks are still in their first wait', async () => {
    const source = fromPull(counter()).pipe(permitted(4, always(new RateLimit(20, 60_000, api)), 10));
    expect(advice(await runFor(5000, source))).toContain('RateLimit "api"');
  });

  it('is told of the one full limit among very many', async () => {
    const hot = new RateLimit(1, 40, api);
    const limitFor = (n) => {
      if (n % 2) return hot;
      const brief = new Semaphore(1);
      void brief.run(() => sleep(1));
      return brief;
    };
    expect(advice(await run(permitted(4, limitFor, 1)))).toContain('RateLimit "api"');
  });

  it('is told by every monitor below it, across a branching point too', async () => {
    const upper = new Monitor();
    const source = fromPull(numbers(100)).pipe(permitted(4, always(new RateLimit(1, 10, api)), 1));
    const lower = await measure(merge(...fanOut(source.pipe(monitored(upper)), 2)));
    for (const monitor of [upper, lower]) expect(advice(monitor)).toContain('RateLimit "api"');
  });

  it('is warned of a watched semaphore that promises wait for', async () => {
    const [busy, roomy] = [new Semaphore(2, api), new Semaphore(9, { name: 'roomy' })];
    const monitor = new Monitor();
    for (const semaphore of [busy, roomy]) monitor.watch(semaphore);
    const task = () => roomy.run(() => busy.run(() => sleep(10)));
    await measure(fromPull(numbers(100)).pipe(mergeBounded(4, task, { name: 'a' })), undefined, monitor);
    expect(monitor.snapshot().advice.slice(1)).toEqual([
      'Requests often wait for Semaphore "api". If the tasks of "a" make them, raise that limit instead.',
    ]);
  });
});

describe('a stage that more slots would speed up', () => {
  it.each([
    ['a roomy rate', (slots) => stage('a', [slots, new RateLimit(1000, 100)], 40), 16, 'measure again'],
    [
      'a rate that is half used',
      (slots) => stage('a', [slots, new RateLimit(20, 100, api)], 40),
      9,
      // 200 starts, 20 to a window, span nine windows.
      'after which RateLimit "api", now at 45%, sets the pace',
    ],
    [
      'a quota that the whole run just fits in',
      (slots) => stage('a', [slots, new RateLimit(205, 60_000)], 40),
      16,
      'measure again',
    ],
    [
      'one key that only its last values share',
      (slots) => stage('a', slots, 10, { perKey: { key: (n) => Math.min(n, 190), limit: 1 } }),
      16,
      'measure again',
    ],
    [
      'a wider semaphore',
      (slots) => stage('a', [slots, new Semaphore(7, api)], 40),
      7,
      'after which Semaphore "api", now at 57%, sets the pace',
    ],
    [
      'waves with a short pause',
      (slots) => stage('a', [slots, new Waves(8, 2, api)], 40),
      8,
      'after which Waves "api"',
    ],
    [
      'a rate that others use up, and that it hardly waits for',
      (slots) => {
        const rate = new RateLimit(1, 5);
        rival(rate, 1, 1000);
        return stage('a', [slots, rate], 103);
      },
      11,
      'after which RateLimit',
    ],
    [
      'a roomy semaphore in its tasks',
      (slots) => permitted(slots, always(new Semaphore(50)), 40),
      16,
      'measure again',
    ],
    [
      'a rate of each task',
      (slots) => {
        const task = () => from([1, 2, 3]).pipe(stage('inner', new RateLimit(1, 10), 1));
        return mergeBounded(slots, task, { name: 'a' });
      },
      16,
      'measure again',
    ],
  ])('is advised to widen beside %s', async (_, operator, suggestedLimit, expected) => {
    const narrow = await run(operator(4));
    expect(narrow.snapshot()).toMatchObject({ bottleneck: 'a', suggestedLimit });
    expect(advice(narrow)).toContain(expected);
    const wide = await run(operator(suggestedLimit));
    expect(wide.snapshot().elapsed).toBeLessThan(narrow.snapshot().elapsed * 0.65);
  });

  it('is advised to widen once a wait for a permit is over, whichever branches are monitored', async () => {
    const semaphore = new Semaphore(50);
    void semaphore.run(() => sleep(5), { weight: 50 });
    const source = fromPull(numbers(100)).pipe(permitted(4, always(semaphore), 40));
    const [seen, unseen] = fanOut(source, 2);
    const monitor = new Monitor();
    await settle(drain(merge(seen.pipe(monitored(monitor)), unseen)));
    expect(monitor.snapshot()).toMatchObject({ bottleneck: 'a', suggestedLimit: 16 });
  });

  it('is advised to raise waves that are its only limit', async () => {
    expect(advice(await run(stage('a', new Waves(4, 5), 50)))).toContain('Raise Waves from 4 to about 16');
  });

  it('is advised to raise its number along with a narrower semaphore', async () => {
    expect(advice(await run(stage('a', [3, new Semaphore(2)], 10)))).toContain(
      'Raise Semaphore from 2 to about 8, and measure again. Its own limit of 3 must rise too.',
    );
  });
});
