import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startRedis, type TestRedis } from './redis.js';

/** The ends of the supported ranges. The other queue tests run on the newest 6.x. */
const SUPPORTED = ['5.59.0', '5.81.6', '6.0.0'];
const TOO_OLD = ['4.0.0', '5.0.0'];

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'rx-sluice-bullmq-'));
const exec = promisify(execFile);

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
  const aliases = [...SUPPORTED, ...TOO_OLD].map((version) => `bullmq-${version}@npm:bullmq@${version}`);
  const flags = ['--prefer-offline', '--ignore-scripts', '--legacy-peer-deps', '--no-audit', '--no-fund'];
  writeFileSync(join(scratch, 'package.json'), '{ "private": true }');
  await exec('npm', ['install', ...flags, ...aliases, 'ioredis@5'], { cwd: scratch });
});
afterAll(async () => {
  await redis.stop();
  rmSync(scratch, { recursive: true });
});

/** Runs the program in a project that has the built package and this version of BullMQ. */
async function runWith(version: string, ...args: string[]) {
  const modules = join(scratch, version, 'node_modules');
  const program = join(scratch, version, 'program.mjs');
  mkdirSync(modules, { recursive: true });
  // A copy, because through a link the package would find the checkout's own BullMQ.
  for (const path of ['dist', 'package.json']) {
    cpSync(join(ROOT, path), join(modules, 'rx-sluice', path), { recursive: true });
  }
  symlinkSync(join(ROOT, 'node_modules/rxjs'), join(modules, 'rxjs'));
  symlinkSync(join(scratch, `node_modules/bullmq-${version}`), join(modules, 'bullmq'));
  cpSync(join(ROOT, 'test/integration/bullmq-versions-program.js'), program);
  const params = JSON.stringify({ connection: redis.connection, prefix: version });
  const { stdout, stderr } = await exec(process.execPath, [program, params, ...args], { timeout: 30_000 });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

describe('beside other versions of BullMQ', () => {
  it.each(SUPPORTED)('all three functions work with %s, and leave nothing running', async (version) => {
    const { limited, ...results } = await runWith(version);
    expect(results).toEqual({
      calls: ['not 0', 2, 4],
      drained: expect.stringContaining('was removed'),
      leftEarly: ['TimeoutError'],
      refused: expect.stringContaining('WRONGPASS'),
      onClient: 'done',
      demand: [1, true, ['id%3Ab', 1, 0], ['id%3Ac', 0, 0]],
    });
    expect(limited).toBeGreaterThan(150);
  });

  it.each(TOO_OLD)('the entry point loads with %s, and each function says what it needs', async (version) => {
    const needs = (name) => [
      name,
      expect.stringContaining(`${name} needs bullmq 5.59 or a later 5.x, or 6.x`),
    ];
    expect(await runWith(version, 'refusals')).toEqual(
      Object.fromEntries(['toQueue', 'viaQueue', 'fromQueue'].map(needs)),
    );
  });
});
