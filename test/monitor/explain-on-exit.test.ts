import { execFile } from 'node:child_process';
import { copyFile, mkdtemp, readdir, realpath, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const NAMES =
  '{ broadcast, Channel, drain, fromPull, mergeBounded, select, Semaphore, TaskGroup, toAsyncIterable }';
/** One line, so that a program's own lines begin at 2. */
const PRELUDES = {
  mjs: `import ${NAMES} from 'rx-sluice'; import { explainOnExit } from 'rx-sluice/node'; const stop = explainOnExit();`,
  cjs: `const ${NAMES} = require('rx-sluice'); const stop = require('rx-sluice/node').explainOnExit();`,
};
let folder;

// Installs both builds of the package, compiled file by file as the real ones are.
beforeAll(async () => {
  folder = await realpath(await mkdtemp(join(tmpdir(), 'sluice exit (test) ')));
  const installed = join(folder, 'node_modules/rx-sluice');
  const files = await readdir(join(root, 'src'), { recursive: true });
  const entryPoints = files.filter((file) => file.endsWith('.ts')).map((file) => join(root, 'src', file));
  for (const format of ['esm', 'cjs']) {
    await build({
      entryPoints,
      format,
      target: 'es2022',
      outdir: join(installed, 'dist', format),
      logLevel: 'error',
    });
  }
  await copyFile(join(root, 'package.json'), join(installed, 'package.json'));
  await writeFile(join(installed, 'dist/cjs/package.json'), '{ "type": "commonjs" }');
  await symlink(join(root, 'node_modules/rxjs'), join(folder, 'node_modules/rxjs'), 'junction');
});

afterAll(() => rm(folder, { recursive: true, force: true }));

function start(file) {
  return new Promise((resolve) => {
    execFile(process.execPath, [file], { cwd: folder, timeout: 50_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    );
  });
}

async function run(file, ...lines) {
  await writeFile(join(folder, file), [PRELUDES[file.slice(-3)], ...lines].join('\n'));
  return start(file);
}

describe('explainOnExit', () => {
  it.each(['mjs', 'cjs'])(
    'names both channels and both lines when two parties send to each other (%s)',
    async (type) => {
      const { code, stderr } = await run(
        `both.${type}`,
        `const ping = new Channel(0, { name: 'ping' }), pong = new Channel(0, { name: 'pong' });`,
        `(async () => { await ping.send(1); await pong.receive(); })();`,
        `(async () => { await pong.send(2); await ping.receive(); })();`,
      );
      expect(code).toBe(1);
      expect(stderr.split('\n')).toEqual([
        'rx-sluice: the process has nothing left to run, but 2 waits never ended.',
        '',
        'A send to Channel "ping" has no receiver.',
        `  at both.${type}:3:27: (async () => { await ping.send(1); await pong.receive(); })();`,
        '',
        'A send to Channel "pong" has no receiver.',
        `  at both.${type}:4:27: (async () => { await pong.send(2); await ping.receive(); })();`,
        '',
        'A send waits for a receiver. Start the receiver first, or give the channel a capacity.',
        '',
      ]);
    },
  );

  it('reports a send that nobody receives, under top-level await, as text', async () => {
    const { code, stderr } = await run('send.mjs', `await new Channel(0, { name: '$&\x1b[2J' }).send(1);`);
    expect(code).toBeGreaterThan(0);
    expect(stderr).toContain('A send to Channel "$&\\u{1b}[2J" has no receiver.\n  at send.mjs:2:');
    expect(stderr).not.toContain('\x1b');
  });

  it('reports a loop over a channel that is never closed, and a select', async () => {
    const { code, stdout, stderr } = await run(
      'loop.mjs',
      `const jobs = new Channel(1, { name: 'jobs' }); await jobs.send('a');`,
      `select([new Channel(0, { name: 'x' }), new Channel()]);`,
      `for await (const job of jobs) console.log(job);`,
    );
    expect([code > 0, stdout]).toEqual([true, 'a\n']);
    expect(stderr).toContain('A select on Channel "x", Channel has no case that is ready.\n  at loop.mjs:3:');
    expect(stderr).toContain('A receive from Channel "jobs" has no sender.\n  at loop.mjs:4:');
    expect(stderr).toContain('Close it after the last send.');
  });

  it('reports a wait for a group before its results are read, and counts waits of one line', async () => {
    const { code, stderr } = await run(
      'group.mjs',
      `const results = new Channel(0, { name: 'results' }), group = new TaskGroup({ name: 'workers' });`,
      `for (let n = 0; n < 50; n++) group.go(() => results.send(n));`,
      `await group.wait();`,
    );
    expect(code).toBeGreaterThan(0);
    expect(stderr).toContain('A wait for TaskGroup "workers" has tasks that cannot end.\n  at group.mjs:4:');
    expect(stderr).toContain('A send to Channel "results" has no receiver (50 times).\n  at group.mjs:3:');
    expect(stderr).toMatch(/\n\nIf the group's tasks send their results, read those while you wait[^\n]*\n$/);
  });

  it('reports a nested acquire', async () => {
    const { code, stderr } = await run(
      'nested.cjs',
      `const db = new Semaphore(1, { name: 'db' });`,
      `db.run(async () => {`,
      `  await db.acquire();`,
      `});`,
    );
    expect(code).toBe(1);
    expect(stderr).toContain(
      'An acquire of Semaphore "db" has no permit.\n  at nested.cjs:4:12: await db.acquire();',
    );
    expect(stderr).toContain('do not nest acquires');
  });

  it('reports a wait for a paused limit as that, and not as a lost permit', async () => {
    const { code, stderr } = await run(
      'paused.cjs',
      `const db = new Semaphore(1, { name: 'db' });`,
      `db.pause();`,
      `db.acquire();`,
    );
    expect(code).toBe(1);
    expect(stderr).toContain('An acquire of Semaphore "db" waits for a resume() that never came.');
    expect(stderr).not.toContain('do not nest acquires');
  });

  it('follows stalled sinks to their causes, with no monitor', async () => {
    const { code, stderr } = await run(
      'sinks.mjs',
      `const fetch = mergeBounded(2, () => new Promise(() => {}), { name: 'fetch' });`,
      `drain(fromPull(['/a']).pipe(fetch), undefined, { name: 'import' });`,
      `drain(fromPull([1, 2]), () => new Promise(() => {}));`,
      `const [first] = broadcast(fromPull([1, 2, 3]), 2);`,
      `for await (const _ of toAsyncIterable(first));`,
    );
    expect(code).toBeGreaterThan(0);
    expect(stderr).toMatch(
      /drain "import" cannot end\.\n {2}at sinks\.mjs:3:.*\n.*"fetch" waits.*\n.*running for .* on "\/a"\.\n\n/,
    );
    expect(stderr).toMatch(/drain cannot end\.\n {2}at sinks\.mjs:4:.*\n.*its callback has not settled/);
    expect(stderr).toMatch(/toAsyncIterable cannot end\.\n {2}at sinks\.mjs:6:.*Circular wait: branches/s);
  });

  it('sees the waits of the other build, reports once, and keeps an exit code', async () => {
    const { code, stderr } = await run(
      'mixed.mjs',
      `const require = (await import('node:module')).createRequire(import.meta.url);`,
      `require('rx-sluice/node').explainOnExit(); process.exitCode = 7;`,
      `new (require('rx-sluice').Channel)().receive();`,
    );
    expect(code).toBe(7);
    expect(stderr.match(/at mixed\.mjs:\d+/g)).toEqual(['at mixed.mjs:4']);
  });

  it("still shows the user's call in a bundle", async () => {
    await writeFile(join(folder, 'entry.mjs'), `${PRELUDES.mjs}\nnew Channel().send('from the user');`);
    await build({
      entryPoints: [join(folder, 'entry.mjs')],
      bundle: true,
      platform: 'node',
      outfile: join(folder, 'bundle.cjs'),
    });
    expect((await start('bundle.cjs')).stderr).toMatch(/at bundle\.cjs:\d+:\d+: .*send\("from the user"\)/);
  });

  it('prints nothing after a clean run, in which waits end in every way', async () => {
    const result = await run(
      'clean.mjs',
      `const jobs = new Channel(), db = new Semaphore(1), group = new TaskGroup();`,
      `for (const n of [1, 2]) group.go(() => db.run(() => jobs.send(n)));`,
      `group.wait().then(() => jobs.close());`,
      `await drain(jobs.pipe(mergeBounded(1, async (n) => n)), async (n) => console.log(n));`,
      `await select([new Channel()], { timeout: 1 });`,
      `const leave = new AbortController(); new Channel().send(1, leave).catch(() => {}); leave.abort();`,
      `for await (const _ of toAsyncIterable(fromPull([1, 2]))) break;`,
      `const late = new Channel(); process.once('beforeExit', () => setTimeout(() => late.close(), 1));`,
      `await late.receive();`,
    );
    expect(result).toEqual({ code: 0, stdout: '1\n2\n', stderr: '' });
  });

  it.each([
    ['process.exit', `process.once('beforeExit', () => setTimeout(() => process.exit(), 5));`],
    ['being turned off', 'stop();'],
  ])('prints nothing after %s', async (name, line) => {
    expect(await run(`${name}.cjs`, 'new Channel().receive();', line)).toEqual({
      code: 0,
      stdout: '',
      stderr: '',
    });
  });
});

describe('the timers of a monitor and its display', () => {
  it('do not keep the process alive', async () => {
    const result = await run(
      'alive.cjs',
      `stop(); const { Monitor, monitored } = require('rx-sluice');`,
      `const monitor = new Monitor({ stallAfter: 600_000, onStall: console.log });`,
      `require('rx-sluice/node').showProgress(monitor, { interval: 600_000 });`,
      `drain(new Channel().pipe(monitored(monitor)));`,
    );
    expect(result).toEqual({ code: 0, stdout: '', stderr: '' });
  });
});
