import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { answer, crawler, page, redirect, serve } from '../crawler/helpers.js';
import { startRedis } from './redis.js';

let folder;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'crawler-state-'))));
afterEach(() => rmSync(folder, { recursive: true }));

const start = (...args) => crawler(['--state', folder, ...args]);
const outcomes = (run) =>
  run.lines().map(({ url, status, error }) => `${new URL(url).pathname} ${status ?? error}`);

describe('a crawl with --state', () => {
  it('gives the 20,000 pages of an unbroken crawl, though it is killed at random moments', async () => {
    const PAGES = 20_000;
    // Every 50th page is reached through a redirect, and every 100th is linked to as well.
    const linksTo = (n) => (n % 50 ? [`/${n}`] : n % 100 ? [`/old/${n}`] : [`/old/${n}`, `/${n}`]);
    const childrenOf = (n) => [1, 2, 3, 4].map((i) => 4 * n + i).filter((child) => child < PAGES);
    const kills = fc.sample(fc.integer({ min: 1, max: PAGES }), { seed: 15, numRuns: 4, unbiased: true });
    let run;
    const { origin, hits } = await serve((path) => {
      if (kills.includes(hits.length)) run.child.kill('SIGKILL');
      if (path.startsWith('/old/')) return redirect(path.slice(4));
      return path === '/robots.txt' ? undefined : page('/0', ...childrenOf(+path.slice(1)).flatMap(linksTo));
    });

    const seen = new Set();
    const exits = [];
    while (exits.at(-1) !== 0 && exits.length <= kills.length) {
      run = start(`${origin}/0`);
      exits.push(await run.exit);
      const lines = outcomes(run);
      expect(new Set(lines).size).toBe(lines.length);
      // The last 500 marks, and the 16 pages that were being written, each with at most one redirect.
      expect(lines.filter((line) => seen.has(line) && line.endsWith(' 200')).length).toBeLessThanOrEqual(516);
      for (const line of lines) seen.add(line);
    }
    expect(exits).toEqual([...kills.map(() => 'SIGKILL'), 0]);
    const all = Array.from({ length: PAGES }, (_, n) => [
      `/${n} 200`,
      ...(n && n % 50 === 0 ? [`/old/${n} 302`] : []),
    ]);
    expect([...seen].sort()).toEqual(all.flat().sort());
  });

  it('repeats a page whose line could not be written', async () => {
    const { origin } = await serve({ '/': page() });
    const unread = start(origin);
    unread.child.stdout.destroy();
    await unread.exit;
    const run = start(origin);
    expect([await run.exit, outcomes(run)]).toEqual([0, ['/ 200']]);
  });

  it('keeps what has failed for now for the next run, with workers too, and then has nothing to fetch', async () => {
    const routes = {
      '/': page('/busy', '/gone', '/old'),
      '/old': redirect('/new'),
      '/new': page(),
      '/busy': answer(503, { 'retry-after': '0' }),
    };
    const { origin, hits } = await serve(routes);
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    crawler(['--worker', '--redis', redis.url]);
    const first = start(origin, '--redis', redis.url);
    expect(await first.exit).toBe(0);
    expect(outcomes(first).sort()).toEqual(['/ 200', '/busy 503', '/gone 404', '/new 200', '/old 302']);
    expect(first.stderr).toContain('Ended with 1 URL left for the next run.');

    routes['/busy'] = page('/new', '/', '/last');
    const second = start(origin, '--concurrency', '2');
    expect([await second.exit, outcomes(second)]).toEqual([0, ['/busy 200', '/last 404']]);

    hits.length = 0;
    const third = start(origin);
    expect([await third.exit, third.stdout, hits]).toEqual([0, '', []]);
    expect(third.stderr).toContain('is finished, so there is nothing to fetch.');
  });

  it('leaves the pages of a host that stays down pending, without lines, and exits with 1', async () => {
    let isDown = false;
    const { origin } = await serve((path) => {
      if (isDown) return answer(502);
      isDown = path === '/';
      return page(...(isDown ? '123456' : []));
    });
    const first = start(origin, '--patience', '0');
    expect([await first.exit, outcomes(first)]).toEqual([1, ['/ 200']]);
    expect(first.stderr).toMatch(/Giving up on [^]*Ended with 6 URLs left/);
    isDown = false;
    const second = start(origin);
    expect([await second.exit, outcomes(second).length]).toEqual([0, 6]);
  });
});
