// The peak memory of examples/promotions, threads and offer service included, at two sizes.
import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { measure, table, target } from '../harness.js';

const EXAMPLE = new URL('../../examples/promotions/', import.meta.url);
/** Inside the package, so that the job's imports resolve. */
const COMPILED = new URL('../../reports/import-job/', import.meta.url);

export const jobs = {
  promotions:
    ({ count, out }) =>
    async () => {
      process.argv.splice(2, Infinity, '--count', String(count), '--latency', '0', '--out', out);
      await import(new URL('main.js', COMPILED));
      assert.equal(process.exitCode, 0);
    },
};

/** Ahead of time, because a compiler in the process would add a constant that flatters the ratio. */
async function compile() {
  const { build } = await import('esbuild');
  await build({
    entryPoints: ['main.ts', 'parse-offers.js'].map((file) => fileURLToPath(new URL(file, EXAMPLE))),
    outdir: fileURLToPath(COMPILED),
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    tsconfigRaw: {},
  });
}

/** The offer service gives 0, 1, 2 and 3 promotions equally often. */
async function checkRows(out, count) {
  let rows = -1;
  for await (const chunk of createReadStream(out, 'latin1')) rows += chunk.split('\n').length - 1;
  assert.ok(Math.abs(rows / count - 1.5) < 0.001, `${rows} rows for ${count} ids`);
}

export default async function ({ counts = [50_000, 500_000] } = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'rx-sluice-import-'));
  const out = join(folder, 'promotions.csv');
  try {
    await compile();
    const runs = [];
    for (const count of counts) {
      runs.push(
        await measure(import.meta.url, 'jobs', 'promotions', { params: { count, out }, warmups: 0, runs: 1 }),
      );
      await checkRows(out, count);
    }
    const sizes = counts.map((count) => count.toLocaleString('en-US'));
    table(
      ['ids', 's', 'peak MB'],
      runs.map(({ ms, peakMb }, i) => [sizes[i], (ms / 1000).toFixed(1), peakMb.toFixed(0)]),
    );
    target(
      `the import job's peak memory at ${sizes[1]} ids / at ${sizes[0]}`,
      runs[1].peakMb / runs[0].peakMb,
      { atMost: 1.25 },
    );
  } finally {
    await rm(folder, { recursive: true });
    await rm(COMPILED, { recursive: true, force: true });
  }
}
