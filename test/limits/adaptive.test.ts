import { AdaptiveLimit, collect, drain, fromPull, mergeBounded, Semaphore, withPermit } from 'rx-sluice';
import { NEVER, throwError } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { LATENCY, simulate } from '../../bench/simulation.js';
import { gateOf } from '../../src/limits/limit-set.js';
import { numbers, settle, useVirtualTime } from '../helpers.js';
import { recorder } from './helpers.js';

const fail = (limit, error) =>
  throwError(() => error)
    .pipe(withPermit(limit))
    .subscribe({ error() {} });

describe('against a simulated service', () => {
  async function run(service, latencies, settings = {}) {
    const limit = new AdaptiveLimit();
    const [report] = await simulate({
      limit,
      services: [service],
      duration: latencies * LATENCY,
      ...settings,
    });
    return { ...report, size: limit.size };
  }

  function expectOnTarget({ throughput, latency, rejected }) {
    expect(throughput).toBeGreaterThan(0.9);
    expect(latency).toBeLessThan(2);
    expect(rejected).toBeLessThan(0.05);
  }

  describe.each(['queues', 'rejects'])('that %s', (kind) => {
    it.each([
      [4, 'exponential', 600],
      [4, 'spikes', 600],
      [32, 'lognormal', 200],
    ])('finds a capacity of %i under %s noise', async (capacity, noise, latencies) => {
      expectOnTarget(await run({ kind, capacity, noise }, latencies));
    });

    it('reaches a capacity of 200 within 20 latencies', async () => {
      expect((await run({ kind, capacity: 200, from: 20 * LATENCY }, 30)).throughput).toBeGreaterThan(0.9);
    });

    it.each([
      ['half the capacity', { capacity: 8 }],
      ['twice the capacity', { capacity: 32 }],
      ['three times the latency', { slowness: 3 }],
      ['half the latency', { slowness: 0.5 }],
    ])('follows a change to %s', async (_, change) => {
      const changes = [[50 * LATENCY, change]];
      const after = (latencies) => 50 + latencies * Math.max(1, change.slowness ?? 1);
      expectOnTarget(await run({ kind, capacity: 16, from: after(80) * LATENCY }, after(150), { changes }));
    });
  });

  it.each([
    ['that hold none of the rare slow ones', 4, 'spikes', 1500, 125],
    ['that are quick by luck', 32, 'exponential', 400, 10_093],
    ['that queue behind slow ones', 4, 'spikes', 1500, 10_328],
  ])('is not trapped by a few tasks %s', async (_, capacity, noise, latencies, seed) => {
    expectOnTarget(await run({ kind: 'queues', capacity, noise }, latencies, { seed }));
  });

  it('is not misled by a service whose answers all come at the same instant', async () => {
    const { rejected } = await run({ kind: 'rejects', capacity: 200, noise: 'none', from: 20 * LATENCY }, 35);
    expect(rejected).toBeLessThan(0.05);
  });

  it('is not worn down by failures that come whatever the load', async () => {
    expectOnTarget(await run({ kind: 'queues', capacity: 16, failing: 0.1 }, 300));
  });

  it('recovers from an outage', async () => {
    const changes = [
      [30 * LATENCY, { failing: 1 }],
      [100 * LATENCY, { failing: 0 }],
    ];
    expectOnTarget(await run({ kind: 'queues', capacity: 16, from: 250 * LATENCY }, 320, { changes }));
  });

  it('neither holds up a slow input nor grows on it', async () => {
    const { throughput, size } = await run({ kind: 'queues', capacity: 100 }, 600, { gap: LATENCY / 4 });
    expect(throughput).toBeCloseTo(0.04, 2);
    expect(size).toBeLessThan(40);
  });

  it('learns each service apart under perKey', async () => {
    const services = [4, 16].map((capacity) => ({ kind: 'queues', capacity }));
    const reports = await simulate({ perKey: () => new AdaptiveLimit(), services, duration: 300 * LATENCY });
    reports.forEach(expectOnTarget);
  });
});

describe('its bounds and errors', () => {
  useVirtualTime();

  it.each([
    [{}, 3],
    [{ min: 8 }, 8],
    [{ max: 2 }, 2],
    [{ min: 2000 }, 2000],
  ])('with %o it starts at %i', (options, size) => {
    expect(new AdaptiveLimit(options).size).toBe(size);
  });

  it.each([
    [20, 300, 20],
    [undefined, 2500, 1000],
  ])('grows to a max of %s and no further if nothing slows', async (max, count, peak) => {
    const log = recorder(10);
    await settle(drain(fromPull(numbers(count)).pipe(mergeBounded(new AdaptiveLimit({ max }), log.task))));
    expect(log.peak).toBe(peak);
  });

  it('gives up one slot for each overload, down to its min, and ignores other errors', () => {
    const isOverload = vi.fn((status) => status === 429);
    const limit = new AdaptiveLimit({ isOverload });
    expect([404, 429, 404, 429, 429].map((status) => (fail(limit, status), limit.size))).toEqual([
      3, 2, 2, 1, 1,
    ]);
    expect(isOverload.mock.contexts[0]).toBeUndefined();
  });

  it('counts every error but the first few if it is not told which are overloads', () => {
    const limit = new AdaptiveLimit({ min: 2 });
    expect(numbers(5).map(() => (fail(limit, undefined), limit.size))).toEqual([3, 3, 3, 2, 2]);
  });

  it('is worth keeping only for a minute after its last task', () => {
    const limit = new AdaptiveLimit();
    const cool = [gateOf(limit).cool];
    fail(limit);
    for (const ms of [59_999, 1]) cool.push((vi.advanceTimersByTime(ms), gateOf(limit).cool));
    expect(cool).toEqual([true, false, true]);
  });

  it('tells those who watch its size of each growth, and of nothing else', async () => {
    const limit = new AdaptiveLimit({ max: 5, isOverload: () => true });
    const gate = gateOf(limit);
    const seen = [];
    gate.watchSize(() => seen.push(limit.size));
    const claims = numbers(3).map(() => gate.claim([gate], {}));
    for (const claim of claims) claim.start();
    for (const claim of claims) claim.release('done');
    for (const outcome of ['aborted', 'done', 'done', 'failed']) {
      const claim = gate.claim([gate], {});
      claim.start();
      claim.release(outcome);
      await Promise.resolve();
    }
    expect([seen, limit.size]).toEqual([[4], 3]);
  });

  it('learns nothing from aborted tasks', () => {
    const isOverload = vi.fn(() => true);
    const limit = new AdaptiveLimit({ isOverload });
    const held = NEVER.pipe(withPermit(limit)).subscribe(); // so that the limit is not half empty
    for (let i = 0; i < 50; i++) NEVER.pipe(withPermit(limit)).subscribe().unsubscribe();
    held.unsubscribe();
    expect([limit.size, isOverload.mock.calls]).toEqual([3, []]);
  });

  it('backs off, and loses no permit or error, if isOverload throws', async () => {
    const limit = new AdaptiveLimit({ isOverload: (error) => error.response.status === 429, name: 'api' });
    const pool = new Semaphore(4);
    const task = (value) => Promise.reject(value);
    const { value } = await settle(
      collect(fromPull(numbers(5)).pipe(mergeBounded([limit, pool], task, { settle: true }))),
    );
    expect(value.map(({ error }) => error)).toEqual(numbers(5));
    expect([limit.size, pool.available]).toEqual([1, 4]);
    expect(gateOf(limit)).toMatchObject({ name: 'api', used: 0, fixed: false });
  });

  it('keeps a whole size within its bounds through any mix of ends, however quick', () => {
    for (let pattern = 0; pattern < 27; pattern++) {
      const gate = gateOf(new AdaptiveLimit({ min: 2, max: 6 }));
      const sizes = new Set();
      for (let i = 0; i < 600; i++) {
        const outcome = ['done', 'failed', 'aborted'][
          Math.floor(pattern / 3 ** (Math.floor(i / (pattern + 1)) % 3)) % 3
        ];
        const claim = gate.claim([gate], {});
        claim.start();
        claim.release(outcome);
        sizes.add(gate.size);
      }
      expect([2, 3, 4, 5, 6]).toEqual(expect.arrayContaining([...sizes]));
    }
  });
});
