import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const JEST = createRequire(import.meta.url).resolve('jest/bin/jest');
const rootDir = fileURLToPath(new URL('jest-programs', import.meta.url));

test.each(['node', 'jsdom'])(
  'the CommonJS build works under Jest, in its %s environment',
  (testEnvironment) => {
    const config = { rootDir, testEnvironment, testMatch: ['**/*.spec.cjs'], transform: {} };
    const { stdout, stderr, status } = spawnSync(
      process.execPath,
      [JEST, '--config', JSON.stringify(config), '--runInBand', '--json', '--no-cache'],
      { encoding: 'utf8', timeout: 120_000 },
    );
    expect(status, stderr).toBe(0);
    expect(JSON.parse(stdout)).toMatchObject({ numPassedTests: 11, numTotalTests: 11 });
  },
);
