/**
 * A plugin for ESLint 9 or later. Its rule, `rx-sluice/no-lost-demand`, finds the stock operators that
 * lose backpressure in a pipe that uses this library, and names their replacements.
 *
 * @packageDocumentation
 */
export { configs, plugin as default, type EslintPlugin, meta, rules } from './plugin.js';
