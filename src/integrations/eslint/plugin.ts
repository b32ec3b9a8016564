import { noLostDemand } from './no-lost-demand.js';

/**
 * What this entry point exports. It is written out, so that it needs no types from ESLint.
 *
 * @public
 */
export interface EslintPlugin {
  readonly meta: { name: string };
  readonly rules: Record<'no-lost-demand', { create(context: unknown): Record<string, () => void> }>;
  readonly configs: {
    recommended: { name: string; plugins: Record<string, object>; rules: Record<string, 'error'> };
  };
}

/**
 * The plugin's name, for ESLint.
 *
 * @public
 */
export const meta: EslintPlugin['meta'] = { name: 'rx-sluice' };

/**
 * The plugin's one rule.
 *
 * @public
 */
export const rules = { 'no-lost-demand': noLostDemand } as EslintPlugin['rules'];

/**
 * `recommended` is a flat config that registers the plugin and makes its rule an error.
 *
 * @example
 * ```ts
 * import { defineConfig } from 'eslint/config';
 * import { configs } from 'rx-sluice/eslint';
 *
 * export default defineConfig(configs.recommended);
 * ```
 *
 * @public
 */
export const configs = {} as EslintPlugin['configs'];

/**
 * The default export, which holds the other three.
 *
 * @public
 */
export const plugin: EslintPlugin = { meta, rules, configs };

// ESLint refuses two objects under one plugin name, so the config must hold this very one.
configs.recommended = {
  name: 'rx-sluice/recommended',
  plugins: { 'rx-sluice': plugin },
  rules: { 'rx-sluice/no-lost-demand': 'error' },
};
