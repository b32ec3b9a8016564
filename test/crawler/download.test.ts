import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { download, retryAfter } from '../../examples/crawler/download.js';
import { anchors, answer, html, redirect, serve } from './helpers.js';

async function get(route, order = {}, signal = new AbortController().signal) {
  const { origin } = await serve({ '/': route });
  const defaults = { url: `${origin}/`, wants: 'links', timeout: 60_000, maxBytes: 1000 };
  const reply = await download({ ...defaults, ...order }, { signal });
  return JSON.parse(JSON.stringify(reply).replaceAll(origin, ''));
}

/** A body that never ends, and a promise that the client has hung up on it. */
function endless(status, type, chunk = 'x') {
  let route;
  const closed = new Promise((resolve) => {
    route = (response) => {
      resolve(once(response, 'close'));
      response.writeHead(status, { 'content-type': type }).write(chunk);
    };
  });
  return { route, closed };
}

describe('download', () => {
  it.each(['text/html', 'Text/HTML ; charset=utf-8', 'application/xhtml+xml'])('reads %s', async (type) => {
    expect(await get(html(anchors('a'), type))).toEqual({ status: 200, links: ['/a'] });
  });

  it('says who is asking', async () => {
    const echo = (response, request) => response.end(request.headers['user-agent']);
    expect(await get(echo, { wants: 'text' })).toEqual({ status: 200, text: 'rx-sluice-crawler' });
  });

  it.each([
    [200, 'application/zip'],
    [404, 'text/html'],
  ])('hangs up on the body of a %i of type %s', async (status, type) => {
    const { route, closed } = endless(status, type);
    expect(await get(route)).toEqual({ status });
    await closed;
  });

  it('reads a page of exactly the cap, and hangs up one byte later', async () => {
    expect(await get(html('x'.repeat(1000)))).toEqual({ status: 200, links: [] });
    const { route, closed } = endless(200, 'text/html', 'x'.repeat(1001));
    expect(await get(route)).toEqual({ error: 'larger than 1000 bytes' });
    await closed;
  });

  it('applies the cap after decompression', async () => {
    const route = answer(
      200,
      { 'content-type': 'text/html', 'content-encoding': 'gzip' },
      gzipSync('x'.repeat(1e5)),
    );
    expect(await get(route)).toEqual({ error: 'larger than 1000 bytes' });
  });

  it('cuts text off at the cap', async () => {
    expect(await get(html('abcdef'), { wants: 'text', maxBytes: 4 })).toEqual({ status: 200, text: 'abcd' });
  });

  it('times out on headers and on a body that never come', async () => {
    expect(await get(() => {}, { timeout: 50 })).toEqual({ error: 'timed out after 0.05 s' });
    expect(await get(endless(200, 'text/html').route, { timeout: 50 })).toEqual({
      error: 'timed out after 0.05 s',
    });
  });

  it('reports a redirect without following it', async () => {
    expect(await get(redirect('next#part', 308))).toEqual({ status: 308, location: '/next' });
    expect(await get(redirect(Buffer.from('/é').toString('latin1')))).toEqual({
      status: 302,
      location: '/%C3%A9',
    });
    expect(await get(redirect('mailto:a@b'))).toEqual({ status: 302 });
    expect(await get(answer(302))).toEqual({ status: 302 });
  });

  it('marks 429, 503 and a broken connection as worth another try, but not 500', async () => {
    expect(await get(answer(429, { 'retry-after': '2' }))).toEqual({
      status: 429,
      transient: true,
      retryAfter: 2000,
    });
    expect(await get(answer(503))).toEqual({ status: 503, transient: true });
    expect(await get((response) => response.destroy())).toEqual({
      error: 'other side closed',
      transient: true,
    });
    expect(await get(answer(500))).toEqual({ status: 500 });
  });

  it.each([502, 504])('marks a %i as worth another try', async (status) => {
    expect(await get(answer(status))).toEqual({ status, transient: true });
  });

  it('rejects with the reason of an abort', async () => {
    const controller = new AbortController();
    await expect(get(() => controller.abort('enough'), {}, controller.signal)).rejects.toBe('enough');
  });
});

describe('Retry-After', () => {
  const now = Date.UTC(1994, 10, 6, 8, 49, 30);

  it.each([
    ['7', 7000],
    ['0', 0],
    ['Sun, 06 Nov 1994 08:49:37 GMT', 7000],
    ['Sunday, 06-Nov-94 08:49:37 GMT', 7000],
    ['Sun Nov  6 08:49:37 1994', 7000],
    ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
    ['-1', undefined],
    ['1.5', undefined],
    ['soon', undefined],
  ])('reads %j as %s in any time zone', (value, expected) => {
    vi.stubEnv('TZ', 'Asia/Tokyo');
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(retryAfter(new Headers({ 'retry-after': value }), now)).toBe(expected);
  });

  it("sets a date against the server's clock", () => {
    const headers = { 'retry-after': 'Sun, 06 Nov 1994 10:00:03 GMT', date: 'Sun, 06 Nov 1994 10:00:00 GMT' };
    expect(retryAfter(new Headers(headers), now)).toBe(3000);
  });
});
