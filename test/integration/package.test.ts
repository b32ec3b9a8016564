import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PROGRAMS = join(ROOT, 'test/integration/package-programs');
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
/** The version that the checkout has, which npm therefore has in its cache. */
const pinned = (name) => `${name}@${manifestIn(join(ROOT, 'node_modules', name)).version}`;

const scratch = mkdtempSync(join(tmpdir(), 'rx-sluice-package-'));
afterAll(() => rmSync(scratch, { recursive: true }));

/** Under a git hook these would point every git command at the checkout. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(GIT_(DIR|INDEX_FILE|WORK_TREE)|NODE_PATH)$/.test(name)),
);

async function run(cwd, command, args, input = '') {
  const running = promisify(execFile)(command, args, { cwd, env, timeout: 550_000 });
  running.child.stdin.end(input || undefined);
  const { stdout } = await running.catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

const node = (cwd, args, input?) => run(cwd, process.execPath, args, input);

/** The files of the checkout as they stand, without dist/, so that only `prepare` can supply it. */
async function copyOfCheckout(name) {
  const files = await run(ROOT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(scratch, name, file));
  }
  return join(scratch, name);
}

async function projectWith(name, packages) {
  const project = join(scratch, name);
  cpSync(PROGRAMS, project, { recursive: true });
  const allowScripts = Object.fromEntries(
    packages.filter((spec) => spec.startsWith('git+')).map((spec) => [spec, true]),
  );
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  await run(project, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages]);
  return project;
}

/** Checks the package's declarations too, and emits NAME.mjs and NAME.cjs. */
function compile(project, name, flags) {
  cpSync(join(project, `${name}.mts`), join(project, `${name}.cts`));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const strict = ['--strict', '--module', 'node16', '--target', 'es2022', '--skipDefaultLibCheck'];
  return node(project, [tsc, ...strict, ...flags, `${name}.mts`, `${name}.cts`]);
}

let tarball;
async function pack() {
  const copy = await copyOfCheckout('packed');
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'), 'junction');
  await run(copy, 'npm', ['pack']);
  const { name, version } = manifestIn(copy);
  return join(copy, `${name}-${version}.tgz`);
}

async function gitUrl() {
  const copy = await copyOfCheckout('repository');
  const git = (...args) =>
    run(copy, 'git', [
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.invalid',
      '-c',
      'commit.gpgsign=false',
      ...args,
    ]);
  await git('init');
  await git('add', '.');
  await git('commit', '--no-verify', '-m', 'Snapshot');
  return `git+${pathToFileURL(copy)}`;
}

describe.each([
  ['a tarball', () => (tarball ??= pack())],
  ['a git URL', gitUrl],
])('installed from %s beside rxjs alone', (name, locate) => {
  let project;
  beforeAll(async () => {
    project = await projectWith(name, [await locate(), pinned('rxjs')]);
  });

  test('it brings no other package', () => {
    const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'));
    expect(Object.keys(packages)).toEqual([
      '',
      'node_modules/rx-sluice',
      'node_modules/rxjs',
      'node_modules/tslib',
    ]);
  });

  test('a typed program compiles and runs as ESM and as CommonJS', async () => {
    await compile(project, 'main', []);
    for (const file of ['main.mjs', 'main.cjs'])
      expect(await node(project, [file])).toBe('[["2.0","3.0"],["4.0"]]\n');
  });

  test('the two builds work together in one process', async () => {
    expect(await node(project, ['both-builds.mjs'])).toBe('demand\nlimits\nchannels\nabort\nmonitor\n');
  });

  test.each(['config.mjs', 'config.cjs'])('ESLint runs the plugin from %s', async (config) => {
    const eslint = join(ROOT, 'node_modules/eslint/bin/eslint.js');
    const lint = (file) => node(project, [eslint, '--config', join('lint', config), file]);
    expect(await lint('both-builds.mjs')).toBe('');
    await expect(lint('lint/starved.mjs')).rejects.toThrow(
      /4:\d+ +error +`bufferTime` .* Use `bufferDrain\(size, \{ maxWait \}\)` +rx-sluice\/no-lost-demand/,
    );
  });

  test('an entry point whose peer is missing names it', async () => {
    await expect(node(project, ['-e', 'require("rx-sluice/threads")'])).rejects.toThrow("'piscina'");
  });
});

const NUMBERS = '1\n0\n2\n';
const INVERSES = '0.50\nE_ZERO\n0.25\nstill open\n';

describe('installed with piscina', () => {
  let project;
  beforeAll(async () => {
    project = await projectWith('node', [
      await (tarball ??= pack()),
      ...['rxjs', 'piscina', '@types/node'].map(pinned),
    ]);
  });

  test('both builds run ESM and CommonJS modules in threads, and exit with the threads idle', async () => {
    await compile(project, 'threads', ['--types', 'node']);
    for (const file of ['threads.mjs', 'threads.cjs'])
      expect(await node(project, [file], NUMBERS)).toBe(INVERSES);
  });

  test('threads that cannot start fail their calls with the cause', async () => {
    const program = `require('rx-sluice/threads').inThreads(require.resolve('./invert.cjs'))(1)
      .catch((error) => console.log(error.message))`;
    expect(await node(project, ['-r', './no-threads.cjs', '-e', program])).toBe('No threads here.\n');
  });

  test.each([
    [
      'a reader of stdout that leaves stops the source with EPIPE',
      (child) => child.stdout.destroy(),
      'EPIPE',
    ],
    ['SIGINT finishes an endless synchronous source', (child) => child.kill('SIGINT'), 'finished'],
  ])('%s', async (_, interrupt, outcome) => {
    const child = spawn(process.execPath, ['endless.mjs'], {
      cwd: project,
      timeout: 120_000,
      killSignal: 'SIGKILL',
    });
    child.stdout.once('data', () => interrupt(child));
    const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
    expect([stderr, code]).toEqual([`closed\n${outcome}\n`, 0]);
  });
});

test('threads run from the source under tsx', async () => {
  const tsx = [join(ROOT, 'node_modules/tsx/dist/cli.mjs'), '--tsconfig', join(ROOT, 'tsconfig.json')];
  expect(await node(PROGRAMS, [...tsx, 'threads.mts'], NUMBERS)).toBe(INVERSES);
});
