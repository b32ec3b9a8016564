import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(`./src/${path}index.ts`, import.meta.url));

export default defineConfig({
  resolve: {
    alias: [
      { find: /^rx-sluice$/, replacement: source('') },
      { find: /^rx-sluice\/testing$/, replacement: source('testing/') },
      { find: /^rx-sluice\/(\w+)$/, replacement: source('integrations/$1/') },
    ],
  },
  test: {
    execArgv: ['--expose-gc'],
    maxWorkers: '100%',
    // Only a guard against hangs. No test measures speed.
    testTimeout: 60_000,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts', 'property-tests/**/*.test.ts'],
          exclude: ['test/integration/**'],
        },
      },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          testTimeout: 300_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
