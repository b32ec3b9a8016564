/**
 * A monitor's figures as OpenTelemetry metrics.
 *
 * @packageDocumentation
 */
export { exportMetrics, type ExportMetricsOptions } from './export-metrics.js';
