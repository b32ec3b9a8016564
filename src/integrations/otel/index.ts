/**
 * A monitor's figures as OpenTelemetry metrics. It needs `@opentelemetry/api` 1.3 or later.
 *
 * @packageDocumentation
 */
export { exportMetrics, type ExportMetricsOptions } from './export-metrics.js';
