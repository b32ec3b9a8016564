// As a namespace, because a named import that an old version lacks would fail before the check below.
import * as api from '@opentelemetry/api';
import type { Attributes, BatchObservableResult, Meter } from '@opentelemetry/api';
import { badArgument, checkObject, checkOptions } from '../../core/check.js';
import { type Monitor, trackerOf } from '../../monitor/monitor.js';
import { oldPeerError } from '../peer.js';
import { highWaterOf } from './high-water.js';
import { METRICS } from './metrics.js';

/**
 * The options of {@link exportMetrics}.
 *
 * @public
 */
export interface ExportMetricsOptions {
  /** The default is the global provider's meter `rx-sluice`, so register that provider first. */
  readonly meter?: Meter | undefined;
  /** Added to every data point. Two monitors on one meter need them to tell their stages apart. */
  readonly attributes?: Attributes | undefined;
}

/**
 * Offers a monitor's figures as OpenTelemetry metrics, and returns the function that stops it.
 *
 * @remarks
 * The instruments are observable: each collection takes one snapshot, and values cost nothing more
 * than the monitor does. Their names begin with `sluice.`, and no counter ever falls. Give stages
 * names: unnamed ones of one kind are numbered, and a new one can change which series is which.
 *
 * - Holds: the monitor, until it is stopped.
 * - On cancel: figures since the last collection are not exported, so flush the provider first.
 *
 * @example
 * ```ts
 * import { metrics } from '@opentelemetry/api';
 * import { drain, fromPull, Monitor, monitored } from 'rx-sluice';
 * import { exportMetrics } from 'rx-sluice/otel';
 *
 * const monitor = new Monitor();
 * const stop = exportMetrics(monitor, { meter: metrics.getMeter('shop'), attributes: { job: 'import' } });
 * await drain(fromPull([1, 2, 3]).pipe(monitored(monitor)));
 * stop();
 * ```
 *
 * @public
 */
export function exportMetrics(monitor: Monitor, options: ExportMetricsOptions = {}): () => void {
  const where = 'exportMetrics';
  if (!api.metrics) throw oldPeerError(where, '@opentelemetry/api', '1.3');
  trackerOf(where, monitor);
  checkOptions(where, options, ['attributes', 'meter']);
  const { meter = api.metrics.getMeter('rx-sluice'), attributes = {} } = options;
  checkObject(where, 'attributes', attributes);
  if (typeof (meter as Partial<Meter> | null)?.addBatchObservableCallback !== 'function') {
    throw badArgument(where, 'meter', 'an OpenTelemetry Meter', meter);
  }

  const observed = METRICS.map(({ name, type, unit, description, rare, read }) => ({
    instrument: meter[`createObservable${type}`](name, { unit, description }),
    name,
    type,
    rare,
    read,
  }));
  const highWater = highWaterOf(monitor);
  const instruments = observed.map(({ instrument }) => instrument);
  const collect = (result: BatchObservableResult): void => {
    const snapshot = monitor.snapshot();
    for (const { instrument, name, type, rare, read } of observed) {
      for (const [value, own] of read(snapshot)) {
        // Few backends can store the Infinity of a stage with no limit.
        if (!Number.isFinite(value)) continue;
        if (rare && !highWater.raise(name, own, value)) continue;
        const reading = type === 'Counter' ? highWater.raise(name, own, value) : value;
        result.observe(instrument, reading, { ...attributes, ...own });
      }
    }
  };
  meter.addBatchObservableCallback(collect, instruments);
  return () => meter.removeBatchObservableCallback(collect, instruments);
}
