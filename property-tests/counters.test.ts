import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import fc from 'fast-check';
import { concat, NEVER, type Observable } from 'rxjs';
import { expect, it, vi } from 'vitest';
import { bufferBounded, drain, fromPull, mergeBounded, Monitor, monitored, RateLimit } from 'rx-sluice';
import { exportMetrics } from 'rx-sluice/otel';
import { advance, numbers, sleep, useVirtualTime, watch } from '../test/helpers.js';
import { check } from './seeded.js';

useVirtualTime();

class ManualReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** Exports a monitor to the real SDK. `collect` fails if a counter is below its last reading. */
function scraper(monitor: Monitor) {
  const reader = new ManualReader();
  const meter = new MeterProvider({ readers: [reader] }).getMeter('test');
  const last = new Map<string, number>();
  let stop = exportMetrics(monitor, { meter });
  return {
    last,
    exportAgain() {
      stop();
      stop = exportMetrics(monitor, { meter });
    },
    async collect() {
      const { resourceMetrics, errors } = await reader.collect();
      expect(errors).toEqual([]);
      const metrics = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
      for (const { descriptor, dataPoints } of metrics.filter((metric) => metric.isMonotonic)) {
        for (const { attributes, value } of dataPoints) {
          const series = [descriptor.name, ...Object.values(attributes)].join(' ');
          if (!(value >= (last.get(series) ?? 0)))
            throw new Error(`${series} fell from ${last.get(series)} to ${value}.`);
          last.set(series, value);
        }
      }
    },
  };
}

const ms = fc.integer({ min: 0, max: 40 });

const stageSpec = fc.record({
  kind: fc.constantFrom('task', 'failing', 'nested', 'rated', 'buffer'),
  // Unnamed stages of one kind are numbered, and a stage that appears later can change the numbers.
  name: fc.constantFrom(undefined, undefined, 'a', 'b'),
  size: fc.integer({ min: 1, max: 4 }),
  ms,
});

function stageOf({ kind, name, size, ms }) {
  const work = (n) => sleep(ms, n);
  if (kind === 'buffer') return bufferBounded(size, { name });
  if (kind === 'rated') return mergeBounded([size, new RateLimit(size, 30)], work, { name });
  if (kind === 'failing')
    return mergeBounded(size, (n) => work(n).then(() => Promise.reject(n)), { name, settle: true });
  const nested = (n) => fromPull([n, n]).pipe(mergeBounded(1, work));
  return mergeBounded(size, kind === 'nested' ? nested : work, { name });
}

const event = fc.oneof(
  { weight: 8, arbitrary: fc.record({ wait: fc.double({ min: 0, max: 60, noNaN: true }) }) },
  {
    weight: 2,
    arbitrary: fc.record({
      stages: fc.array(stageSpec, { minLength: 1, maxLength: 3 }),
      count: fc.integer({ min: 0, max: 12 }),
      goesIdle: fc.boolean(),
      ms,
    }),
  },
  { weight: 1, arbitrary: fc.constantFrom('abort', 'export again') },
);

it('never lets an exported counter fall, whatever runs and whenever it is collected', async () => {
  let grown = 0;
  const property = fc.asyncProperty(fc.array(event, { minLength: 10, maxLength: 30 }), async (events) => {
    const monitor = new Monitor();
    const scrape = scraper(monitor);
    const running: AbortController[] = [];
    for (const event of events) {
      if (event === 'abort') running.shift()?.abort();
      else if (event === 'export again') scrape.exportAgain();
      else if ('wait' in event) await advance(event.wait);
      else {
        const source = concat(fromPull(numbers(event.count)), event.goesIdle ? NEVER : []);
        const pipeline = event.stages.reduce<Observable<unknown>>((s, spec) => s.pipe(stageOf(spec)), source);
        const { signal } = running[running.push(new AbortController()) - 1];
        watch(drain(pipeline.pipe(monitored(monitor)), () => sleep(event.ms), { signal }));
      }
      await scrape.collect();
    }
    for (const controller of running) controller.abort();
    await vi.runAllTimersAsync();
    await scrape.collect();
    grown += [...scrape.last.values()].filter(Boolean).length;
  });
  await check(property, 40);
  expect(grown).toBeGreaterThan(0);
});

it("keeps an idle stage's time of work as it is over 40 collections", async () => {
  const monitor = new Monitor();
  const scrape = scraper(monitor);
  const stage = mergeBounded(1, (n) => sleep(70, n), { name: 'a' });
  watch(drain(concat(fromPull([1]), NEVER).pipe(stage, monitored(monitor))));
  for (let n = 0; n < 40; n++) {
    await advance(137);
    await scrape.collect();
  }
  expect(scrape.last.get('sluice.stage.time a mergeBounded working')).toBeCloseTo(0.07, 10);
  expect(scrape.last.get('sluice.stage.time a mergeBounded starved')).toBeCloseTo(5.41, 10);
});
