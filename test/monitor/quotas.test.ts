import { CustomLimit, fromPull, mergeBounded, Monitor, RateLimit, Semaphore, zipBounded } from 'rx-sluice';
import { identity, NEVER } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { drawLine, drawTable } from '../../src/integrations/node/show-progress-view.js';
import { advance, never, numbers, useVirtualTime } from '../helpers.js';
import { figures, measure, runFor, stage } from './helpers.js';

useVirtualTime();

function progressOf(monitor) {
  const frame = { snapshot: monitor.snapshot(), rates: new Map() };
  return [drawLine(frame), drawTable(frame, { columns: 120, rows: 20, color: false }).join('\n')];
}

describe.each([
  [5000, 'paused for 4 s'],
  [Infinity, 'paused until resume()'],
])('a pause of %s', (ms, words) => {
  it('shows for the stage and for the limit, and goes with the pause', async () => {
    const monitor = new Monitor();
    const api = new RateLimit(5, 10, { name: 'api' });
    monitor.watch(api);
    api.pause(ms);
    await runFor(1000, fromPull(numbers(3)).pipe(stage('ask', [2, api], 10)), undefined, monitor);
    expect([figures(monitor, 'ask').pausedFor, monitor.snapshot().limits[0].pausedFor]).toEqual([
      ms - 1000,
      ms - 1000,
    ]);
    for (const text of [monitor.report(), ...progressOf(monitor)]) {
      expect(text).toContain(`ask: a limit is ${words}`);
      expect(text).toContain(`api: 0/5 used, 1 waiting, ${words}`);
    }
    expect(monitor.explain()).toContain(`RateLimit "api" is ${words}, with 1 waiting.`);
    api.resume();
    await advance(5);
    expect(monitor.report()).not.toContain('paused');
  });

  it('shows for the stage if it is that of one key', async () => {
    const limits = { a: new RateLimit(1, 60_000), b: new Semaphore(1) };
    limits.b.pause(ms);
    const perKey = { key: identity, limit: (key) => limits[key] };
    const monitor = await runFor(1000, fromPull('aab').pipe(stage('ask', 2, 10, { perKey })));
    expect(monitor.report()).toContain(`ask: a limit is ${words}`);
  });

  it('is not called a deadlock, though tasks that hold the limit wait for it again', async () => {
    const lock = new Semaphore(2, { name: 'lock' });
    const inner = () => (lock.pause(ms), fromPull([1]).pipe(stage('inner', lock, 10)));
    const monitor = await runFor(1000, fromPull([1]).pipe(mergeBounded(lock, inner)));
    expect(monitor.explain()).toContain(words);
    expect(monitor.explain()).not.toMatch(/circular|nested/i);
  });
});

it('counts the attempts that timed out', async () => {
  const options = { name: 'ask', timeout: 10, settle: true };
  const monitor = await measure(
    fromPull([0, 1, 2]).pipe(mergeBounded(1, (n) => (n ? NEVER : Promise.reject()), options)),
  );
  expect(figures(monitor, 'ask')).toMatchObject({ failed: 3, timedOut: 2 });
  for (const text of [monitor.report(), ...progressOf(monitor)]) expect(text).toContain('timed out');
});

it('explains a wait by weight, and blames no outside code for it', async () => {
  const bytes = new Semaphore(100, { name: 'bytes' });
  const monitor = await runFor(10, fromPull([70, 60]).pipe(mergeBounded(bytes.weighed(identity), never)));
  expect(monitor.explain()).toContain(
    'Semaphore "bytes" has 70 of 100 in use, and 1 waiting. The first needs 60.',
  );
  expect(monitor.explain()).not.toContain('outside');
});

it('names a weighed limit as the bottleneck, and suggests no number of slots from its size', async () => {
  const tokens = new RateLimit(100, 1000, { name: 'tokens' });
  const monitor = await measure(fromPull(numbers(50)).pipe(stage('ask', [8, tokens.weighed(() => 40)], 10)));
  expect(monitor.snapshot()).toMatchObject({ bottleneck: 'ask', suggestedLimit: undefined });
  expect(monitor.report()).toContain('waiting for RateLimit "tokens". Raise that limit');
});

it('explains a wait for a custom limit', async () => {
  const lock = new CustomLimit(never, { name: 'lock' });
  const monitor = await runFor(100, fromPull([1]).pipe(stage('ask', lock, 10)));
  expect(monitor.explain()).toContain(
    'CustomLimit "lock" has 0 in use here, and 1 waiting. It is granted from outside, and has not answered.',
  );
});

it('shows the values that wait to be ranked as a queue, behind slots that are busy', async () => {
  const monitor = await runFor(95, fromPull(numbers(100)).pipe(stage('ask', 2, 10, { priority: identity })));
  expect(figures(monitor, 'ask')).toMatchObject({
    running: 2,
    working: 1,
    throttled: 0,
    queue: { length: 80 },
  });
});

it('lists first the input of a join that is awaited', async () => {
  const inputs = [...numbers(4).map(() => fromPull(numbers(9))), fromPull(never(), { name: 'silent' })];
  expect((await runFor(10, zipBounded(inputs))).explain()).toContain('"silent" waits for its input');
});
