import { describe, expect, it } from 'vitest';
import { crawler, page, redirect, serve } from './helpers.js';

describe('the crawler as a program', () => {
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
});
