import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));

export const anchors = (...links) => links.map((link) => `<a href="${link}">link</a>`).join('');

export const html =
  (body, type = 'text/html') =>
  (response) =>
    response.writeHead(200, { 'content-type': type }).end(body);

export const page = (...links) => html(anchors(...links));

export const answer =
  (status, headers = {}, body = '') =>
  (response) =>
    response.writeHead(status, headers).end(body);

export const redirect = (location, status = 302) => answer(status, { location });

/** Serves routes on loopback until the test ends, and lists the paths that were asked for. */
export async function serve(routes) {
  const hits = [];
  const server = createServer((request, response) => {
    hits.push(request.url);
    const route = typeof routes === 'function' ? routes(request.url) : routes[request.url];
    (route ?? answer(404))(response, request);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { origin: `http://127.0.0.1:${server.address().port}`, hits };
}

/** A start page that links to `count` others, which are not answered until `release`. */
export async function heldSite(count) {
  const held = [];
  let leaf = (response) => void held.push(response);
  const links = Array.from({ length: count }, (_, n) => `/${n}`);
  const site = await serve((path) =>
    path === '/' ? page(...links) : links.includes(path) ? leaf : undefined,
  );
  const release = () => held.splice(0).forEach((leaf = page()));
  return { ...site, held, release };
}

/** Waits for something that another process or a socket brings about. */
export const eventually = (check) => vi.waitFor(check, { timeout: 50_000, interval: 10 });

/** Starts a program in a process group of its own, as a shell does, and gathers what it prints. */
export function launch(command, args, { read = true } = {}) {
  const child = spawn(command, args, { cwd: root, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const run = {
    child,
    stdout: '',
    stderr: '',
    exit: once(child, 'close').then(([code, signal]) => code ?? signal),
    read: () => child.stdout.setEncoding('utf8').on('data', (text) => (run.stdout += text)),
    lines: () =>
      run.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    /** The first Ctrl-C, which a terminal sends to the whole group. */
    async finish() {
      process.kill(-child.pid, 'SIGINT');
      await eventually(() => expect(run.stderr).toContain('Press Ctrl-C again'));
    },
    /** The second, late enough not to pass for an echo of the first. */
    async abort() {
      await sleep(600);
      process.kill(-child.pid, 'SIGINT');
    },
  };
  if (read) run.read();
  child.stderr.setEncoding('utf8').on('data', (text) => (run.stderr += text));
  onTestFinished(() => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
  });
  return run;
}

export const crawler = (args, options?) =>
  launch(process.execPath, ['--import', 'tsx', 'examples/crawler/main.ts', ...args], options);
