/**
 * A plugin for ESLint 9 or later. Its rule, `rx-sluice/no-lost-demand`, finds the stock operators that
 * lose backpressure in a pipe that uses this library, and names their replacements.
 *
 * @packageDocumentation
 */
import type { Linter, Rule } from 'eslint';
import { noLostDemand } from './no-lost-demand.js';

/**
 * The plugin's name, for ESLint.
 *
 * @public
 */
export const meta: { name: string } = { name: 'rx-sluice' };

/**
 * The plugin's one rule.
 *
 * @public
 */
export const rules: { 'no-lost-demand': Rule.RuleModule } = { 'no-lost-demand': noLostDemand };

/**
 * `recommended` is a flat config that registers the plugin and makes its rule an error.
 *
 * @public
 */
export const configs: { recommended: Linter.Config } = {
  recommended: { name: 'rx-sluice/recommended', rules: { 'rx-sluice/no-lost-demand': 'error' } },
};

configs.recommended.plugins = { 'rx-sluice': { meta, rules, configs } };
