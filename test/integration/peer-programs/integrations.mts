// Uses each integration with the peers that are installed. It is compiled as ESM and as CommonJS.
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { metrics } from '@opentelemetry/api';
import { toArray } from 'ix/asynciterable/toarray';
import { NEVER } from 'rxjs';
import { collect, fromPull, mergeBounded, Monitor, monitored } from 'rx-sluice';
import { toIx } from 'rx-sluice/ix';
import { exportMetrics } from 'rx-sluice/otel';
import { inThreads } from 'rx-sluice/threads';

class ManualReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

const WORK = `data:text/javascript,export default (n) => {
  while (n === Infinity);
  if (n < 0) throw new RangeError('negative');
  return n * 2;
}`;
const nameOf = (error: Error) => error.name;

async function threads() {
  const double = inThreads<number, number>(WORK, { threads: 1 });
  const failed = await double(-1).catch(nameOf);
  const aborted = await double(Infinity, { signal: AbortSignal.timeout(20) }).catch(nameOf);
  const doubled = await collect(fromPull([1, 2]).pipe(mergeBounded(2, double, { ordered: true })));
  await double.close();
  return [failed, aborted, ...doubled];
}

async function ix() {
  const stop = new AbortController();
  const aborted = toArray(toIx(NEVER), stop.signal).catch(nameOf);
  stop.abort();
  return [await aborted, ...(await toArray(toIx(fromPull([1, 2]))))];
}

async function otel() {
  const reader = new ManualReader();
  const provider = new MeterProvider({ readers: [reader] } as object);
  // Old versions of the SDK take their readers this way.
  (provider as { addMetricReader?(reader: MetricReader): void }).addMetricReader?.(reader);
  metrics.setGlobalMeterProvider(provider);
  const monitor = new Monitor();
  exportMetrics(monitor);
  await collect(fromPull([1, 2, 3]).pipe(monitored(monitor)));
  const [{ descriptor, dataPoints }] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
  return [descriptor.name, dataPoints[0].value];
}

async function main() {
  for (const use of [threads, ix, otel]) console.log((await use()).join(' '));
}
void main();
