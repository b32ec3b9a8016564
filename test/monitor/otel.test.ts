import { metrics } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Channel, fromPull, Monitor, Semaphore } from 'rx-sluice';
import { exportMetrics } from 'rx-sluice/otel';
import { advance, counter, numbers, useVirtualTime, watch } from '../helpers.js';
import { measure, runFor, stage } from './helpers.js';

useVirtualTime();

/** `collect` gives each metric's points, keyed by their attributes' values. */
function sdk(temporality = AggregationTemporality.CUMULATIVE) {
  const exporter = new InMemoryMetricExporter(temporality);
  const reader = new PeriodicExportingMetricReader({ exporter, exportIntervalMillis: 1e9 });
  const provider = new MeterProvider({ readers: [reader] });
  const collect = async () => {
    exporter.reset();
    await Promise.all([provider.forceFlush(), advance(1)]);
    const all = exporter.getMetrics()[0]?.scopeMetrics[0].metrics ?? [];
    return Object.fromEntries(
      all.map(({ descriptor, dataPoints }) => [
        descriptor.name,
        Object.fromEntries(
          dataPoints.map(({ attributes, value }) => [Object.values(attributes).join(' '), value]),
        ),
      ]),
    );
  };
  return { provider, meter: provider.getMeter('test'), collect };
}

describe('exportMetrics', () => {
  it("exports each stage's figures, in seconds, and leaves out an infinite limit", async () => {
    const monitor = await measure(fromPull(numbers(20)).pipe(stage('a', 2, 100), stage('b', Infinity, 0)));
    const { meter, collect } = sdk();
    exportMetrics(monitor, { meter });
    const points = await collect();
    expect(points).toMatchObject({
      'sluice.stage.values': { 'fromPull fromPull delivered': 20, 'a mergeBounded taken': 20 },
      'sluice.stage.tasks': { 'a mergeBounded completed': 20, 'a mergeBounded failed': 0 },
      'sluice.stage.time': { 'a mergeBounded working': expect.closeTo(1), 'a mergeBounded blocked': 0 },
      'sluice.stage.running': { 'a mergeBounded': 0 },
      'sluice.stage.queued': { 'a mergeBounded': 0 },
      'sluice.stage.task.duration': { 'a mergeBounded p50': 0.1, 'a mergeBounded p99': 0.1 },
      'sluice.stage.bottleneck': { 'a mergeBounded': 1, 'b mergeBounded': 0 },
    });
    expect(points['sluice.stage.slots']).toEqual({ 'a mergeBounded': 2 });
  });

  it('exports watched channels and limits through the global provider', async () => {
    const { provider, collect } = sdk();
    metrics.setGlobalMeterProvider(provider);
    onTestFinished(() => metrics.disable());
    const monitor = new Monitor();
    const [jobs, db] = [new Channel(2, { name: 'jobs' }), new Semaphore(1, { name: 'db' })];
    for (const subject of [jobs, db]) monitor.watch(subject);
    for (const n of numbers(5)) watch(Promise.all([jobs.send(n), db.acquire()]));
    exportMetrics(monitor);
    expect(await collect()).toEqual({
      'sluice.channel.buffered': { jobs: 2 },
      'sluice.channel.capacity': { jobs: 2 },
      'sluice.channel.waiting': { 'jobs senders': 3, 'jobs receivers': 0 },
      'sluice.limit.used': { 'db Semaphore': 1 },
      'sluice.limit.capacity': { 'db Semaphore': 1 },
      'sluice.limit.waiting': { 'db Semaphore': 4 },
    });
  });

  it('exports pauses and timeouts from when they first happen', async () => {
    const { provider, collect } = sdk();
    const db = new Semaphore(1, { name: 'db' });
    const monitor = await runFor(
      0,
      fromPull(counter()).pipe(stage('save', db, 50, { timeout: 20, settle: true })),
    );
    monitor.watch(db);
    exportMetrics(monitor, { meter: provider.getMeter('test') });
    const rare = async () => {
      const all = await collect();
      return ['limit.paused', 'stage.paused', 'stage.timeouts'].map((name) =>
        Object.values(all[`sluice.${name}`] ?? {}),
      );
    };
    expect(await rare()).toEqual([[], [], []]);
    db.pause(100);
    await advance(30);
    expect(await rare()).toEqual([[1], [1], [1]]);
    await advance(75);
    expect(await rare()).toEqual([[0], [0], [1]]);
  });

  it('follows running pipelines, tells two monitors apart, and stops', async () => {
    const { meter, collect } = sdk(AggregationTemporality.DELTA);
    const stops = [];
    for (const limit of [1, 3]) {
      const monitor = await runFor(0, fromPull(counter()).pipe(stage('a', limit, 100)));
      stops.push(exportMetrics(monitor, { meter, attributes: { job: `x${limit}` } }));
    }
    await advance(250);
    await collect();
    await advance(500);
    expect(await collect()).toMatchObject({
      'sluice.stage.tasks': { 'x1 a mergeBounded completed': 5, 'x3 a mergeBounded completed': 15 },
      'sluice.stage.running': { 'x1 a mergeBounded': 1, 'x3 a mergeBounded': 3 },
    });
    for (const stop of stops) stop();
    await advance(500);
    expect(await collect()).toEqual({});
  });

  it('refuses bad arguments at the call', () => {
    expect(() => exportMetrics({})).toThrow('exportMetrics: monitor must be a Monitor');
    expect(() => exportMetrics(new Monitor(), { meter: {} })).toThrow('meter must be an OpenTelemetry Meter');
    expect(() => exportMetrics(new Monitor(), { attributes: 'a' })).toThrow('attributes must be an object');
  });
});
