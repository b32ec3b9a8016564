import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const pinned = (name) => `${name}@${manifestIn(join(ROOT, 'node_modules', name)).version}`;

const scratch = mkdtempSync(join(tmpdir(), 'rx-sluice-peers-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function run(cwd, command, args) {
  const env = { ...process.env, NODE_PATH: '' };
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    execFile(command, args, { cwd, env, timeout: 280_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

async function succeed(cwd, command, args) {
  const { code, stdout, stderr } = await run(cwd, command, args);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

const node = (cwd, ...args) => succeed(cwd, process.execPath, args);

/** Packs dist/ as it stands. Without its scripts, npm does not build it again. */
async function pack() {
  const folder = join(scratch, 'package');
  cpSync(join(ROOT, 'dist'), join(folder, 'dist'), { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifestIn(ROOT), scripts: {} }));
  return join(folder, (await succeed(folder, 'npm', ['pack', '--silent'])).trim());
}

let tarball;
async function projectWith(name, packages) {
  const project = join(scratch, name);
  cpSync(join(ROOT, 'test/integration/peer-programs'), project, { recursive: true });
  for (const program of ['integrations', 'types'])
    cpSync(join(project, `${program}.mts`), join(project, `${program}.cts`));
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--ignore-scripts', '--no-legacy-peer-deps'];
  await succeed(project, 'npm', ['install', ...flags, await (tarball ??= pack()), ...packages]);
  return project;
}

describe('installed beside peers that are too old', () => {
  let project;
  beforeAll(async () => {
    const old = ['piscina@4.9.4', 'ix@3.0.2', '@opentelemetry/api@1.2.0', 'bullmq@4.0.0', 'ioredis@4.28.5'];
    project = await projectWith('old', [pinned('rxjs'), ...old, 'lmdb@3.0.0']);
  });

  /** Prints the result of `use`, an expression on the entry point's exports `it`, or what it throws. */
  function attempt(type, entry, use) {
    const load = type === 'module' ? `await import('${entry}')` : `require('${entry}')`;
    const program = `const it = ${load};
      Promise.resolve().then(() => ${use}).then(console.log, (error) => console.log(error.message));`;
    return node(project, `--input-type=${type}`, '-e', program);
  }

  describe.each(['module', 'commonjs'])('as %s', (type) => {
    test('the main entry point works', async () => {
      expect(await attempt(type, 'rx-sluice', 'it.collect(it.fromPull([1, 2]))')).toBe('[ 1, 2 ]\n');
    });

    test('threads says which piscina it needs', async () => {
      expect(await attempt(type, 'rx-sluice/threads', 'it.inThreads("/work.js")')).toBe(
        'inThreads needs piscina 5 or later, but 4.9.4 is installed. Run: npm install piscina@latest\n',
      );
    });

    test('lmdb says which version it needs', async () => {
      expect(await attempt(type, 'rx-sluice/lmdb', 'it.openFrontier("unused")')).toContain(
        'openFrontier needs lmdb 3.2 or later',
      );
    });

    test('otel says which API it needs', async () => {
      expect(await attempt(type, 'rx-sluice/otel', 'it.exportMetrics()')).toContain(
        'exportMetrics needs @opentelemetry/api 1.3 or later, but an older one is installed.',
      );
    });
  });

  // Before version 6, Node cannot import any of Ix's paths without a file extension.
  test('ix says which version it needs, as commonjs', async () => {
    expect(await attempt('commonjs', 'rx-sluice/ix', 'it.toIx()')).toContain('toIx needs ix 6 or later');
  });
});

const NEWEST = [
  'rxjs',
  'typescript',
  'piscina',
  'ix',
  '@opentelemetry/api',
  '@opentelemetry/sdk-metrics',
  'lmdb',
];
const OLDEST = [
  'rxjs@7.8.0',
  'typescript@5.4.2',
  'piscina@5.0.0',
  'ix@6.0.0',
  'lmdb@3.2.0',
  '@opentelemetry/api@1.3.0',
  '@opentelemetry/sdk-metrics@1.8.0',
];

describe.each([
  ['oldest', OLDEST],
  ['newest', NEWEST.map(pinned)],
])('installed beside the %s peers and TypeScript', (name, packages) => {
  let project;
  let errors;
  beforeAll(async () => {
    project = await projectWith(name, [...packages, ...['@types/node', 'bullmq', 'ioredis'].map(pinned)]);
    const flags = '--strict --module node16 --target es2022 --types node --skipDefaultLibCheck'.split(' ');
    const files = readdirSync(project).filter((file) => /\.[cm]ts$/.test(file));
    const tsc = 'node_modules/typescript/bin/tsc';
    const { stdout, stderr } = await run(project, process.execPath, [tsc, ...flags, ...files]);
    errors = `${stdout}${stderr}`.split('\n').filter((line) => /^\S/.test(line));
  });

  test('the types of every entry point compile, and are not any', () => {
    // The declarations of other packages are checked too, and their faults are not ours to mend.
    expect(errors.filter((line) => !/^node_modules\/(?!rx-sluice\/)/.test(line))).toEqual([]);
  });

  test('a frontier on disk works', async () => {
    const program = `
      import { collect, expandBounded, fromPull } from 'rx-sluice';
      import { openFrontier } from 'rx-sluice/lmdb';
      const frontier = await openFrontier('frontier');
      const options = { children: (n) => [(n + 1) % 3], distinctBy: (n) => n, frontier };
      console.log(await collect(fromPull([0]).pipe(expandBounded(1, async (n) => n, options))));
      await frontier.close();`;
    expect(await node(project, '--input-type=module', '-e', program)).toBe('[ 0, 1, 2 ]\n');
  });

  test.each(['mjs', 'cjs'])('threads, ix and otel work (%s)', async (extension) => {
    expect(await node(project, `integrations.${extension}`)).toBe(
      'RangeError TimeoutError 2 4\nAbortError 1 2\nsluice.stage.values 3\n',
    );
  });
});
