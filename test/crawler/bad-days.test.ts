import { tap } from 'rxjs';
import { collect, drain } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, never, numbers, settle, time, useVirtualTime, watch } from '../helpers.js';
import { busy, simulate, star } from './simulate.js';

useVirtualTime();

const badGateway = { status: 502, transient: true };
const tooMany = (retryAfter?) => ({ status: 429, transient: true, retryAfter });
const chain = (count) => (path) => {
  const n = Number(path.slice(1));
  return n < count ? { links: [`/${n + 1}`] } : undefined;
};
const failures = (pages) => pages.filter(({ status }) => status !== 200);

describe('a host that is down', () => {
  const outages = [
    ['502', badGateway],
    ['a slow 504', { status: 504, transient: true, takes: 900 }],
    ['a broken connection', { error: 'reset', transient: true }],
    ['timeouts', { error: 'timed out after 1 s', takes: 1000 }],
    ['503 and too short a Retry-After', busy(500)],
    ['429', tooMany()],
  ];

  describe.each([3000, 100_000])('for %i ms', (length) => {
    it.each(outages)('with %s loses none of 1,001 pages, and is not flooded', async (_, reply) => {
      const isDown = (at) => at >= 300 && at < 300 + length;
      const site = simulate('http://a.test', (path, { at }) => (isDown(at) ? reply : star(1000)(path)));
      const pages = await site.run();
      expect([pages.length, failures(pages)]).toEqual([1001, []]);
      expect(site.times(({ at }) => isDown(at)).length).toBeLessThan(100 + length / 100);
    });

    it.each(outages)('with %s loses nothing of a chain, whose one page is all there is', async (_, reply) => {
      const site = simulate('http://a.test', (path, { at }) =>
        at >= 50 && at < 50 + length ? reply : chain(9)(path),
      );
      const pages = await site.run();
      expect([pages.length, failures(pages)]).toEqual([10, []]);
    });
  });

  it('is waited for from the first request, if it answers at all', async () => {
    const site = simulate('http://a.test', (path, { at }) => (at < 3000 ? badGateway : star(2)(path)));
    expect((await site.run()).map(({ status }) => status)).toEqual([200, 200, 200]);
  });

  it('is not taken to be up because it still serves files', async () => {
    const site = simulate('http://a.test', (path, { at, url }) => {
      if (url.endsWith('.txt') || path.endsWith('0')) return { links: null };
      return at >= 50 && at < 20_000 ? badGateway : star(200)(path);
    });
    expect(failures(await site.run())).toEqual([]);
  });

  it('under too many requests at once is sent fewer, and loses no page', async () => {
    let ends = [];
    const site = simulate('http://a.test', (path, { at }) => {
      ends = ends.filter((end) => end > at);
      if (ends.length >= 2) return { ...busy(), takes: 2 };
      ends.push(at + 10);
      return star(300)(path);
    });
    expect(failures(await site.run())).toEqual([]);
    expect(site.requests.length).toBeLessThan(450);
  });

  it('holds up no other, and is given up after --patience, with a line for each page', async () => {
    let hasGaps;
    const site = simulate(
      'http://a.test http://b.test --patience 60 --concurrency 4',
      (path, { host, at }) => (host === 'a.test' && at >= 20 ? badGateway : star(50)(path)),
      { onEnd: (_, gaps) => (hasGaps = gaps) },
    );
    const pages = await site.run();
    expect(site.times(({ host }) => host === 'b.test').at(-1)).toBeLessThan(250);
    expect(Math.floor(site.requests.at(-1).at / 1000)).toBe(60);
    expect(failures(pages).map(({ error }) => error)).toEqual(
      Array(50).fill('the host was down for more than 60 s'),
    );
    expect([hasGaps, site.notices]).toEqual([
      true,
      [
        'http://a.test is down. Waiting for up to 59 s.',
        'Giving up on http://a.test: the host was down for more than 60 s.',
      ],
    ]);
  });
});

describe('a few bad pages', () => {
  it.each([
    ['spread out', (n) => n % 20 === 0, 'http://a.test'],
    ['spread out under auto', (n) => n % 20 === 0, 'http://a.test --concurrency auto'],
    ['side by side', (n) => n >= 100 && n < 120, 'http://a.test'],
  ])('hold up none of the other 380, when they are %s', async (_, isBad, line) => {
    const site = simulate(line, (path) => (path !== '/' && isBad(+path.slice(1)) ? busy() : star(400)(path)));
    let lastGood;
    const { value, at } = await settle(
      collect(site.pages.pipe(tap(({ status }) => status === 200 && (lastGood = time())))),
    );
    expect(failures(value).map(({ status }) => status)).toEqual(Array(20).fill(503));
    // With no bad page the crawl takes 270 ms.
    expect(lastGood).toBeLessThanOrEqual(290);
    expect([at < 2200, site.notices]).toEqual([true, []]);
  });

  it.each([tooMany(), tooMany(1000), busy(1000)])('are given up if they always answer %j', async (reply) => {
    const site = simulate('http://a.test', (path) => (['/1', '/2'].includes(path) ? reply : star(9)(path)));
    expect(failures(await site.run()).map(({ status }) => status)).toEqual([reply.status, reply.status]);
    expect(time()).toBeLessThan(100_000);
  });

  it('are not asked for again after a timeout', async () => {
    const site = simulate('http://a.test', (path) =>
      path === '/1' ? { error: 'timed out after 1 s' } : star(3)(path),
    );
    expect(failures(await site.run())).toMatchObject([{ error: 'timed out after 1 s' }]);
    expect(site.times(({ path }) => path === '/1')).toHaveLength(1);
  });
});

describe('a ban', () => {
  it.each([
    [3, 1000, undefined],
    [3, 1000, 1000],
    [1, 1000, undefined],
    [1, 1000, 1000],
    [10, 20_000, undefined],
    [10, 20_000, 1000],
  ])(
    'over a quota of %i in %i ms, with a Retry-After of %s, loses no page',
    async (quota, period, retryAfter) => {
      const served = [];
      const site = simulate('http://a.test', (path, { at }) => {
        if (served.at(-quota) > at - period) return tooMany(retryAfter);
        served.push(at);
        return star(60)(path);
      });
      const pages = await site.run();
      expect([pages.length, failures(pages)]).toEqual([61, []]);
      expect(time()).toBeLessThan(2 * (62 / quota) * period);
    },
  );

  it("that answers a page's last attempt still stops pages, redirects and sitemaps", async () => {
    let ban;
    const site = simulate('http://a.test --sitemap', (path, { tries, at }) => {
      if (path === '/') return { links: ['/bad', '/page/0', '/hop/0'] };
      if (path === '/bad') return tries < 4 ? busy() : ((ban = at + 10), busy(2000));
      const [, kind, n = 0] = /(page|hop|sitemap)\D*(\d+)?/.exec(path) ?? [];
      const next = `/${kind}/${+n + 1}`;
      if (!kind || n > (kind === 'sitemap' ? 3 : 9)) return undefined;
      return kind === 'page' ? { links: [next], takes: 333 } : { status: 302, location: next, takes: 555 };
    });
    expect((await site.run()).filter(({ status }) => status > 302)).toMatchObject([{ status: 503 }]);
    expect(site.times(({ at }) => at > ban && at < ban + 2000)).toEqual([]);
    const after = site.requests.filter(({ at }) => at === ban + 2000).map(({ path }) => path.split('/')[1]);
    expect(after.sort()).toEqual(['hop', 'page', 'sitemap']);
  });

  const bannedForAnHour = (path, { tries }) =>
    path === '/0' && tries === 1 ? tooMany(3_600_000) : star(3)(path);

  it('of an hour is shown, and waited out whatever --patience says', async () => {
    const site = simulate('http://a.test --per-host 1 --patience 1', bannedForAnHour);
    expect(failures(await site.run())).toEqual([]);
    expect(site.times(() => true)).toEqual([0, 10, 20, 3_600_030, 3_600_040, 3_600_050]);
    expect(site.notices).toEqual(['http://a.test asks for a pause of 3,600 s. Waiting.']);
  });

  it('is shown once, even if it comes during a short one', async () => {
    const site = simulate('http://a.test', (path, { tries }) =>
      /\d/.test(path) && tries === 1 ? tooMany(path === '/0' ? 1000 : 60_000) : star(3)(path),
    );
    await site.run();
    expect(site.notices).toEqual(['http://a.test asks for a pause of 60 s. Waiting.']);
  });

  it('neither delays a crawl that is finishing, nor is broken by it', async () => {
    const stop = new AbortController();
    setTimeout(() => stop.abort(), 1000);
    const site = simulate('http://a.test --per-host 1', bannedForAnHour, { until: stop.signal });
    const { value, at } = await settle(collect(site.pages));
    expect([at, site.requests.length, site.left.sort()]).toEqual([1000, 3, ['/1', '/2']]);
    expect(failures(value)).toMatchObject([
      { url: 'http://a.test/0', error: expect.stringContaining('stopped') },
    ]);
  });
});

it('sitemaps are read no faster than their pages are taken', async () => {
  const site = simulate('http://a.test --sitemap', (path) => {
    if (path === '/sitemap.xml') return { sitemaps: numbers(50).map((n) => `http://a.test/map/${n}`) };
    return path.startsWith('/map/')
      ? { links: numbers(100).map((n) => `/page${path}/${n}`), sitemaps: [] }
      : undefined;
  });
  let read = 0;
  watch(drain(site.pages, () => (++read > 10 ? never() : undefined)));
  await advance(60_000);
  expect(read).toBe(11);
  expect(site.times(({ path }) => path.startsWith('/map/')).length).toBeLessThanOrEqual(3);
});
