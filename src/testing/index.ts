/**
 * A hand-driven consumer, a counting source and the law checks, for any test runner.
 *
 * @packageDocumentation
 */
export { checkOperator, type CheckOperatorOptions } from './check-operator.js';
export { checkSource } from './check-source.js';
export { type CountingSource, countingSource } from './counting-source.js';
export { type ManualConsumer, manualConsumer, type ManualConsumerOptions } from './manual-consumer.js';
export type { CheckOptions } from './trial.js';
