// Each step of docs/tutorial.md, as a process that calls a loopback server.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';
import { startApi } from '../../examples/tutorial/api.js';

const ROOT = new URL('../..', import.meta.url);
const read = (path) => readFileSync(new URL(path, ROOT), 'utf8');
const steps = readdirSync(new URL('examples/tutorial', ROOT))
  .filter((name) => /^\d/.test(name))
  .sort()
  .map((name) => `examples/tutorial/${name}`);
const upTo = (last) => Array.from({ length: last }, (_, i) => i + 1);
const saved = (api) => api.writes.flat().sort((a, b) => a - b);
const ENDLESS = 1e9;

/** The service, with the time of each request, and a wait for the first request for a path. */
async function serve(settings) {
  const api = await startApi(settings);
  onTestFinished(() => void api.server.close().closeAllConnections());
  const times = new Map();
  api.server.prependListener('request', ({ url }) => times.has(url) || times.set(url, performance.now()));
  const asked = (path) =>
    new Promise((resolve) => api.server.on('request', ({ url }) => url === path && resolve(undefined)));
  return { ...api, times, asked };
}

/** Every step gets the heap that is too small for the first. */
function run(step, api) {
  const child = spawn(process.execPath, ['--max-old-space-size=64', '--import', 'tsx', steps[step - 1]], {
    cwd: ROOT,
    env: { ...process.env, API_URL: api.url },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)]).then(
    ([[code], stdout, stderr]) => ({ code, stdout, stderr }),
  );
  const reach = (arrival) =>
    Promise.race([arrival, ended.then(({ stderr }) => Promise.reject(new Error(`It ended: ${stderr}`)))]);
  return { child, ended, reach };
}

it('shows the first program, and then every change but those to the imports', () => {
  const page = read('docs/tutorial.md');
  const [first, ...diffs] = [...page.matchAll(/^```(?:typescript|diff)\n([^]*?)^```$/gm)].map(
    ([, code]) => code,
  );
  const without = (sign, hunk) => hunk.replace(new RegExp(`^[${sign}].*\n`, 'gm'), '').replace(/^./gm, '');
  const programs = [first];
  for (const diff of diffs) {
    let program = programs.at(-1);
    for (const hunk of diff.split('@@\n')) {
      expect(program).toContain(without('+', hunk));
      program = program.replace(without('+', hunk), () => without('-', hunk));
    }
    programs.push(program);
  }
  expect(programs).toEqual(steps.map((step) => read(step).replace(/^(import .*\n)+\n/, '')));
  for (const step of steps) expect(page).toContain(`(../${step})`);
});

it('1: runs out of memory before it has saved anything', async () => {
  const api = await serve({ count: ENDLESS });
  expect((await run(1, api).ended).stderr).toContain('heap out of memory');
  expect(api.writes).toEqual([]);
});

it('2: works through the same input, and reads little more than it has saved', async () => {
  const api = await serve({ count: ENDLESS });
  await run(2, api).reach(api.asked('/products/100'));
  expect(api.writes.length).toBeGreaterThan(80);
});

it('3: writes full batches, and the rest at the end', async () => {
  const api = await serve({ count: 120 });
  expect((await run(3, api).ended).code).toBe(0);
  expect(api.writes.map((ids) => ids.length)).toEqual([50, 50, 20]);
  expect(saved(api)).toEqual(upTo(120));
});

it('3: saves the short batch when a request fails', async () => {
  const api = await serve({ count: 40 });
  api.server.on('request', ({ url, socket }) => url === '/products/30' && socket.destroy());
  expect((await run(3, api).ended).code).toBe(1);
  expect(api.writes).toHaveLength(1);
  expect(api.writes[0].length).toBeGreaterThan(20);
});

it('4: keeps to the quota, and tries again when a connection breaks', async () => {
  const api = await serve({ count: 210 });
  let breaks = 2;
  api.server.on('request', ({ url, socket }) => url === '/products/7' && breaks-- > 0 && socket.destroy());
  expect((await run(4, api).ended).code).toBe(0);
  expect([breaks, saved(api)]).toEqual([-1, upTo(210)]);
  expect(api.times.get('/products/201') - api.times.get('/count')).toBeGreaterThan(1990);
});

it('5: saves every product that it has asked for after Ctrl-C', async () => {
  const api = await serve({ count: ENDLESS, latency: 20 });
  const { child, ended, reach } = run(5, api);
  await reach(api.asked('/products/60'));
  child.kill('SIGINT');
  expect((await ended).code).toBe(0);
  const asked = [...api.times.keys()].filter((path) => path.startsWith('/products/'));
  expect(saved(api)).toEqual(upTo(asked.length));
});

it('6: names the slow stage', async () => {
  const api = await serve({ count: 48, latency: 200 });
  expect((await run(6, api).ended).stdout).toContain('"get" is the bottleneck');
});

it('7: saves each product once and in order, though it is killed half-way', async () => {
  const api = await serve({ count: 140, latency: 20 });
  const { child, ended, reach } = run(7, api);
  await reach(vi.waitFor(() => expect(api.writes).not.toEqual([]), { timeout: 60_000, interval: 5 }));
  child.kill('SIGKILL');
  await ended;
  expect(saved(api).length).toBeLessThan(140);
  expect((await run(7, api).ended).code).toBe(0);
  expect(api.writes.flat()).toEqual(upTo(140));
});
