import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { answer, crawler, eventually, heldSite, launch, page, redirect, serve } from '../crawler/helpers.js';

const npmStart = (args) => launch('npm', ['start', '--silent', '--', ...args]);

/** An endless site whose lines are so long that a few dozen fill a pipe. */
const endlessSite = () =>
  serve((path) => {
    const id = parseInt(path.slice(1)) || 0;
    return page(...[1, 2].map((n) => `/${2 * id + n}${'x'.repeat(4000)}`));
  });

/** Resolves once the server has had requests, and then none for a second. */
async function stalled(hits) {
  await eventually(() => expect(hits.length).toBeGreaterThan(10));
  for (let seen = 0; seen < hits.length; await sleep(1000)) {
    seen = hits.length;
    expect(seen).toBeLessThan(500);
  }
}

describe('the crawler', () => {
  it('prints one JSON line a page on stdout, and the summary on stderr', async () => {
    const other = await serve({});
    const { origin } = await serve({
      '/': page('/gone', '/large'),
      '/large': page('x'.repeat(100)),
      '/out': redirect(other.origin),
    });
    const run = crawler([origin, `${origin}/out`, '--max-bytes', '100']);
    expect(await run.exit).toBe(0);
    expect(run.lines().sort((a, b) => a.url.localeCompare(b.url))).toEqual([
      { url: `${origin}/`, depth: 0, status: 200 },
      { url: `${origin}/gone`, depth: 1, status: 404 },
      { url: `${origin}/large`, depth: 1, error: 'larger than 100 bytes' },
      { url: `${origin}/out`, depth: 0, status: 302, location: `${other.origin}/` },
    ]);
    expect(run.stderr).toMatch(
      /Crawled 4 pages in [\d.]+ s: 1 ok, 1 redirected, 1 with an error status, 1 failed\.\n/,
    );
    expect(run.stderr).toContain(`To crawl that, start from ${other.origin}/\n`);
  });

  it('crawls the generated site under npm start, with progress and a summary', async () => {
    const run = npmStart([]);
    expect(await run.exit).toBe(0);
    expect(new Set(run.lines().map(({ url }) => url)).size).toBe(3105);
    expect(run.stderr).toMatch(/pages.*\nCrawled 3,105 pages in [\d.]+ s: 3,030 ok, 60 redirected, 15 with/);
  });

  it('waits for a reader that does not read, and goes on when it does', async () => {
    const { origin, hits } = await endlessSite();
    const run = crawler([origin], { read: false });
    await stalled(hits);
    run.read();
    await eventually(() => expect(hits.length).toBeGreaterThan(500));
  });

  it('can be aborted while its reader does not read', async () => {
    const { origin, hits } = await endlessSite();
    const run = crawler([origin], { read: false });
    await stalled(hits);
    await run.finish();
    await run.abort();
    await eventually(() => expect(run.child.exitCode).toBe(130));
  });

  it('ends quietly when its reader leaves', async () => {
    const { origin } = await endlessSite();
    const run = crawler([origin]);
    run.child.stdout.once('data', () => run.child.stdout.destroy());
    expect(await run.exit).toBe(0);
    expect(run.stderr).not.toMatch(/EPIPE|Error|crawler:|Crawled/);
  });

  it('exits with 2 on a bad flag', async () => {
    const run = crawler(['--depth', 'deep']);
    expect(await run.exit).toBe(2);
    expect(run.stderr).toContain('crawler: --depth must be a whole number, 0 or more, not "deep".\n');
  });

  it('exits with 1 when no page can be fetched', async () => {
    const { origin, hits } = await serve(() => (response) => response.destroy());
    const run = crawler([origin]);
    expect(await run.exit).toBe(1);
    expect(run.lines()).toEqual([
      { url: `${origin}/`, depth: 0, error: 'robots.txt could not be read: other side closed' },
    ]);
    expect(hits).toEqual(Array(4).fill('/robots.txt'));
  });

  it.each([
    ['redirects in a circle', redirect('/'), { error: 'redirects in a circle' }],
    ['answers 404', answer(404), { status: 404 }],
  ])('exits with 1 when its start URL %s', async (_, route, line) => {
    const run = crawler([(await serve({ '/': route })).origin]);
    expect([await run.exit, run.lines()]).toMatchObject([1, [line]]);
    expect(run.stderr).toContain('No start URL has led to a page.');
  });

  it.each([
    ['seconds', () => '2'],
    ['a date', () => new Date(Date.now() + 4000).toUTCString()],
  ])('never comes back before a Retry-After in %s', async (_, retryAfter) => {
    const times = [];
    const route = (response) =>
      (times.push(performance.now()) > 1 ? page() : answer(429, { 'retry-after': retryAfter() }))(response);
    const run = crawler([(await serve({ '/': route })).origin]);
    expect(await run.exit).toBe(0);
    expect(run.lines()).toMatchObject([{ status: 200 }]);
    expect(times[1] - times[0]).toBeGreaterThan(1900);
  });
});

// npm runs a script through sh. If that is dash, it ends by the signal that it got, once the crawler has.
describe.each([
  ['node', crawler, []],
  ['npm start', npmStart, ['SIGINT']],
])('Ctrl-C under %s', (_, start, shellExits) => {
  async function busyCrawl() {
    const site = await heldSite(10);
    const run = start([site.origin, '--concurrency', '3']);
    await eventually(() => expect(site.held).toHaveLength(3));
    return { site, run };
  }

  it('finishes what is running, and says how many URLs were left', async () => {
    const { site, run } = await busyCrawl();
    await run.finish();
    // Long enough for a launcher's copy of the signal to arrive, and be mistaken for a second one.
    await sleep(500);
    site.release();
    expect(await run.exit).toBeOneOf([0, ...shellExits]);
    expect(run.lines().map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(run.stderr).toContain('Stopped with 7 URLs left.\n');
  });

  it('aborts the second time', async () => {
    const { run } = await busyCrawl();
    await run.finish();
    await run.abort();
    expect(await run.exit).toBeOneOf([130, ...shellExits]);
    expect(run.lines()).toHaveLength(1);
    expect(run.stderr).toContain('Aborted with 10 URLs left.\n');
  });
});
