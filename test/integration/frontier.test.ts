import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { useStorePaths } from '../lmdb/helpers.js';

const PROGRAM = fileURLToPath(new URL('frontier-program.js', import.meta.url));
const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const newPath = useStorePaths();

function start(options: object, { flags = [] as string[], before = [] as string[] } = {}) {
  const [command, ...args] = [...before, process.execPath, ...flags, PROGRAM, JSON.stringify(options)];
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

const outputOf = (...args: Parameters<typeof start>) => text(start(...args).stdout);

describe('SIGKILL at random moments', () => {
  test.each([
    ['with keys', {}, 20_000, 20_000],
    // The links back lead to nothing new, so this is a full tree of depth 7.
    ['with a priority and maxDepth', { ranked: true, maxDepth: 7 }, 20_000, 3280],
  ])(
    'loses no page, and repeats only what is pending or lately marked, %s',
    async (_how, options, pages, expected) => {
      const path = newPath();
      const visited = new Set<string>();
      const safe = new Set<string>();
      const repeated: string[] = [];
      let kills = 0;
      let signal: string | null = 'SIGKILL';
      for (const lines of [
        ...fc.sample(fc.noBias(fc.nat(expected >> 1)), { seed: 15, numRuns: 5 }),
        Infinity,
      ]) {
        const log = newPath();
        // A line has about ten bytes, and a page has two lines. So no three runs reach the end.
        const mostBytes = lines < Infinity ? 10 * (lines + expected / 8) : undefined;
        const child = start({ ...options, path, pages, log, mostBytes });
        const exited = once(child, 'exit');
        while (child.exitCode === null && !(existsSync(log) && statSync(log).size >= 10 * lines))
          await sleep(1);
        child.kill('SIGKILL');
        [, signal] = await exited;
        const events = readFileSync(log, 'utf8').split('\n');
        const of = (kind) => events.filter((line) => line.startsWith(kind)).map((line) => line.split(' ')[1]);
        for (const page of of('visit')) {
          visited.add(page);
          if (safe.has(page)) repeated.push(page);
        }
        for (const page of of('done').slice(0, -500)) safe.add(page);
        if (signal) kills++;
      }
      expect([signal, repeated, visited.size]).toEqual([null, [], expected]);
      expect(kills).toBeGreaterThan(2);
      expect(await outputOf({ ...options, path, pages })).toBe(`open\n${expected} finished, 0 pending\n`);
    },
  );
});

test('a second process is refused while the first lives, and not after it has been killed', async () => {
  const options = { path: newPath(), pages: 10 };
  const first = start({ ...options, stayOpen: true });
  await once(first.stdout, 'data');
  expect(await outputOf(options)).toContain(
    `is in use by process ${first.pid}. A frontier has one user at a time.`,
  );
  first.kill('SIGKILL');
  await once(first, 'exit');
  expect(await outputOf(options)).toBe('open\n10 finished, 0 pending\n');
});

describe.skipIf(process.platform === 'win32')('a write that finds no room', () => {
  const FULL =
    /^open\nrun: The frontier \S+ cannot be written: the disk is full.*\nThe frontier \S+ cannot be written/;
  const WHOLE = 'open\n5000 finished, 0 pending\n';

  test('fails the run and close, and leaves the store whole, under a limit on the size of files', async () => {
    const options = { path: newPath(), pages: 5000 };
    expect(await outputOf(options, { before: ['sh', '-c', 'ulimit -f 800; exec "$@"', 'sh'] })).toMatch(FULL);
    expect(await outputOf(options)).toBe(WHOLE);
  });

  const mayMount = spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'none', ROOT]).status === 0;

  test.runIf(mayMount).each([
    ['400k', FULL],
    ['8k', /^openFrontier: \S+ cannot be opened: the disk is full/],
  ])('does the same on a file system of %s', async (size, message) => {
    const disk = newPath();
    mkdirSync(disk);
    const script = `mount -t tmpfs -o size=${size} none "$0"; "$@"; echo ---; mount -o remount,size=50m "$0"; "$@"`;
    const output = await outputOf(
      { path: `${disk}/store`, pages: 5000 },
      { before: ['unshare', '-rm', 'sh', '-c', script, disk] },
    );
    expect(output.split('---\n')).toEqual([expect.stringMatching(message), WHOLE]);
  });
});

test.each([
  ['ESM', "await import('rx-sluice/lmdb')", "require('rx-sluice')"],
  ['CommonJS', "require('rx-sluice/lmdb')", "await import('rx-sluice')"],
])('a frontier of the %s build serves the other, whose tasks it can abort', (_build, lmdb, main) => {
  const program = `(async () => {
    const frontier = await (${lmdb}).openFrontier(${JSON.stringify(newPath())});
    const { collect, expandBounded, fromPull } = ${main};
    const task = (n, { signal }) => n < 2 ? [n] : new Promise((resolve) => (signal.onabort = resolve));
    const options = { children: (n) => [n + 1], distinctBy: (n) => n, timeout: 5, settle: true, frontier };
    console.log((await collect(fromPull([0]).pipe(expandBounded(1, task, options)))).map(({ ok }) => ok).join());
    // With a write still open, and no close.
    frontier.done(0);
    process.exit();
  })()`;
  const output = execFileSync(process.execPath, ['--input-type=commonjs', '-e', program], {
    cwd: ROOT,
    encoding: 'utf8',
    timeout: 60_000,
  });
  expect(output).toBe('true,true,false\n');
});
