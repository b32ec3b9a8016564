/**
 * The soak run: every property on fresh seeds, and then a long-lived pipeline under a heap cap.
 *
 *   npm run test:soak -- [--cases 1000000] [--minutes 10] [--seed N]
 *
 * 0 for `--cases` or `--minutes` leaves that half out.
 */
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { buildSync } from 'esbuild';

const HEAP_CAP_MB = 128;
/** Keeps one round, and so the wait for a first failure, to a few minutes. */
const LARGEST_SCALE = 20;

const root = fileURLToPath(new URL('../..', import.meta.url));
const vitest = join(dirname(createRequire(import.meta.url).resolve('vitest/package.json')), 'vitest.mjs');
const count = (n: number) => n.toLocaleString('en-US');

function readFlags() {
  const flag = (fallback: number) => ({ type: 'string', default: String(fallback) }) as const;
  const options = { cases: flag(1_000_000), minutes: flag(10), seed: flag(randomInt(2 ** 30)) };
  const { values } = parseArgs({ options });
  const read = (name: keyof typeof options, whole: boolean) => {
    const value = Number(values[name].trim() || NaN);
    if (value >= 0 && (whole ? Number.isSafeInteger(value) : Number.isFinite(value))) return value;
    const expected = `${whole ? 'an integer' : 'a number'} of at least 0`;
    throw new RangeError(`--${name} must be ${expected}, but got ${JSON.stringify(values[name])}.`);
  };
  return { cases: read('cases', true), minutes: read('minutes', false), seed: read('seed', true) };
}

function node(what: string, args: string[], cwd = root, env: Record<string, string> = {}) {
  const child = spawnSync(process.execPath, args, {
    cwd,
    stdio: 'inherit',
    env: { ...process.env, ...env },
  });
  if (child.status !== 0)
    throw new Error(`${what} failed (${child.error ?? child.signal ?? `exit ${child.status}`}).`);
}

/**
 * The test runner reaches every import through a getter, which is about a quarter of a case's cost.
 * So each test file is bundled, under its own name, in a folder from which packages still resolve.
 */
function withBundledTests(use: (folder: string) => void) {
  mkdirSync(join(root, 'reports'), { recursive: true });
  const folder = mkdtempSync(join(root, 'reports', 'soak-'));
  try {
    buildSync({
      absWorkingDir: root,
      entryPoints: ['property-tests/*.test.ts'],
      outdir: join(folder, 'property-tests'),
      outExtension: { '.js': '.ts' },
      tsconfig: 'tsconfig.json',
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
    });
    // A module that has been bundled cannot be replaced, so a file that replaces one runs as it is.
    for (const file of readdirSync(join(folder, 'property-tests'))) {
      if (readFileSync(join(root, 'property-tests', file), 'utf8').includes('vi.mock('))
        writeFileSync(join(folder, 'property-tests', file), `import '../../../property-tests/${file}';`);
    }
    const config = "import base from '../../vitest.config.ts'; export default { resolve: base.resolve };";
    writeFileSync(join(folder, 'vitest.config.js'), config);
    use(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Runs the test files once, and returns how many generated cases each ran. */
function round(folder: string, files: string[], seed: number, scale: number): Map<string, number> {
  const tally = join(folder, 'tally.jsonl');
  writeFileSync(tally, '');
  const flags = ['--reporter=dot', '--testTimeout=1200000', '--maxWorkers=100%', '--execArgv=--expose-gc'];
  // The cases make much short-lived garbage, which a larger young space collects less often.
  const args = [vitest, 'run', ...flags, '--execArgv=--max-semi-space-size=64', ...files];
  const env = { PROPERTY_SEED: String(seed), PROPERTY_SCALE: String(scale), PROPERTY_TALLY: tally };
  node(`The round with seed ${seed}`, args, folder, env);
  const byFile = new Map<string, number>();
  for (const line of readFileSync(tally, 'utf8').split('\n').filter(Boolean)) {
    const { file, cases } = JSON.parse(line);
    byFile.set(file, (byFile.get(file) ?? 0) + cases);
  }
  return byFile;
}

/** The first round runs every file, and shows which of them generate cases and how many. */
function soakProperties(folder: string, goal: number, firstSeed: number) {
  const totals = new Map<string, number>();
  let total = 0;
  for (let seed = firstSeed, scale = 1, files = ['property-tests/']; total < goal; seed++) {
    console.log(`\nSeed ${seed}, ${scale.toFixed(2)} times the cases of npm test:`);
    const before = total;
    for (const [file, cases] of round(folder, files, seed, scale)) {
      totals.set(file, (totals.get(file) ?? 0) + cases);
      total += cases;
    }
    if (total === before) throw new Error('The round ran no cases.');
    files = [...totals.keys()];
    scale = Math.max(1, Math.min(LARGEST_SCALE, ((goal - total) * scale) / (total - before)));
    console.log(`${count(total)} of ${count(goal)} cases have passed.`);
  }
  for (const [file, cases] of totals) console.log(`${count(cases).padStart(12)}  ${file}`);
}

try {
  const { cases, minutes, seed } = readFlags();
  if (cases) withBundledTests((folder) => soakProperties(folder, cases, seed));
  if (minutes) {
    console.log(`\nA pipeline with faults, for ${minutes} min under a heap cap of ${HEAP_CAP_MB} MB:`);
    const flags = [`--max-old-space-size=${HEAP_CAP_MB}`, '--expose-gc', '--import=tsx'];
    node('The long run', [...flags, 'property-tests/soak/endurance.ts', String(minutes), String(seed)]);
  }
  console.log('\nThe soak run passed.');
} catch (error) {
  console.error(`\ntest:soak: ${(error as Error).message}`);
  process.exitCode = 1;
}
