import { identity, map, Subject, takeWhile } from 'rxjs';
import { collect, drain, fromPull, mergeBounded } from 'rx-sluice';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { counter, numbers } from '../helpers.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

/** Returns a function that takes `ms` by a clock that nothing else moves. */
function workOf(ms) {
  let now = 1000;
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  return () => void (now += ms);
}

it('a source that never lets the event loop turn does not overflow a stage that keeps up', async () => {
  const work = workOf(20);
  const source = new Subject();
  const results = collect(source.pipe(mergeBounded(1, (n) => (work(), [n]), { maxQueued: 10 })));
  for (const n of numbers(500)) source.next(await n);
  source.complete();
  expect(await results).toEqual(numbers(500));
});

it.each([
  ['directly above a stage', identity],
  ['behind an operator', map(identity)],
])('a source %s is no longer short after 1,000 values, and does not overrun a yield', async (_, between) => {
  const work = workOf(0.005);
  const source = counter(10_000);
  let turned = false;
  setImmediate(() => (turned = true));
  const stage = mergeBounded(4, async () => work());
  await drain(
    fromPull(source).pipe(
      between,
      stage,
      takeWhile(() => !turned),
    ),
  );
  // A slice is 2,000 of these values, and an overrun would add 1,000.
  expect(source.reads).toBeGreaterThan(1900);
  expect(source.reads).toBeLessThan(2200);
});

describe('a pipeline that yields in a browser with zone.js', () => {
  /** Stands in for zone.js, which would patch the globals of every other test. */
  function stubZone(onSchedule = () => {}) {
    const zone = {
      log: [],
      get: () => undefined,
      run: (callback) => callback(),
      scheduleMacroTask(source, callback, _, schedule, cancel) {
        const task = { cancel, invoke: () => (zone.log.push('ran'), callback()) };
        zone.log.push(source);
        schedule(task);
        onSchedule();
        return task;
      },
      cancelTask: (task) => (zone.log.push('cancelled'), task.cancel()),
    };
    vi.stubGlobal('setImmediate', undefined);
    vi.stubGlobal('Zone', { current: zone });
    return zone;
  }

  it('goes on in a task of the zone, so that Angular sees it at work', async () => {
    const zone = stubZone();
    const source = counter(100);
    await drain(fromPull(source), workOf(1));
    expect(source.reads).toBe(100);
    expect(zone.log.slice(0, 2)).toEqual(['rx-sluice', 'ran']);
  });

  it('cancels that task when it is aborted', async () => {
    const controller = new AbortController();
    const zone = stubZone(() => queueMicrotask(() => controller.abort('stop')));
    await expect(drain(fromPull(counter(100)), workOf(1), { signal: controller.signal })).rejects.toBe(
      'stop',
    );
    await new Promise((resolve) => setTimeout(resolve, 5));
    expect(zone.log).toEqual(['rx-sluice', 'cancelled']);
  });
});
