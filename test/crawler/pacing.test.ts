import { collect, drain } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { advance, never, settle, useVirtualTime, watch } from '../helpers.js';
import { busy, simulate, star } from './simulate.js';

useVirtualTime();

describe('limits', () => {
  it('fill and keep the concurrency over all hosts, robots.txt included', async () => {
    const slowRobots = (path, { host }) =>
      path === '/robots.txt' && host === 'c.test' ? { takes: 50 } : star(30)(path);
    const site = simulate('http://a.test http://b.test http://c.test --concurrency 5', slowRobots);
    expect(await site.run()).toHaveLength(93);
    expect(site.most('atOnce')).toBe(5);
  });

  it('keep --per-host for each host', async () => {
    const site = simulate('http://a.test http://b.test --per-host 3', star(30));
    await site.run();
    expect([site.most('atHost'), site.most('atOnce')]).toEqual([3, 6]);
  });

  it('space every request to a host by a fractional --rate, robots.txt and redirects too', async () => {
    const routes = { '/': { links: ['/a', '/b'] }, '/a': { status: 301, location: '/c' } };
    const site = simulate('http://a.test http://b.test --rate 0.5', (path) => routes[path]);
    await site.run();
    for (const name of ['a.test', 'b.test'])
      expect(site.times(({ host }) => host === name)).toEqual([0, 2000, 4000, 6000, 8000]);
  });

  it.each([
    ['1.5', 1500],
    ['0.1', 500],
  ])('take the slower of --rate 2 and a crawl delay of %s, on that host alone', async (delay, gap) => {
    const text = `User-agent: *\nCrawl-delay: ${delay}`;
    const site = simulate('http://a.test http://b.test --rate 2', (path, { url }) =>
      url === 'http://a.test/robots.txt' ? { text } : star(2)(path),
    );
    await site.run();
    expect(site.times(({ host }) => host === 'a.test')).toEqual([0, 500, 500 + gap, 500 + 2 * gap]);
    expect(site.times(({ host }) => host === 'b.test')).toEqual([0, 500, 1000, 1500]);
  });

  it("find each host's own capacity under --concurrency auto", async () => {
    const capacity = { 'narrow.test': 4, 'wide.test': 32 };
    const site = simulate(
      'http://narrow.test http://wide.test --concurrency auto',
      (path, { host, atHost }) => ({
        ...star(50 * capacity[host])(path),
        takes: 20 * Math.max(1, atHost / capacity[host]),
      }),
    );
    await site.run();
    for (const [name, size] of Object.entries(capacity)) {
      const loads = site.requests.filter(({ host }) => host === name).map(({ atHost }) => atHost);
      const median = loads.sort((a, b) => a - b)[loads.length >> 1];
      expect(median).toBeGreaterThanOrEqual(size * 0.75);
      expect(median).toBeLessThanOrEqual(size * 2);
    }
  });

  it('reach every page within --depth, though a longer way to it is faster', async () => {
    const routes = {
      '/': { links: ['/slow', '/fast'] },
      '/slow': { links: ['/joint'], takes: 1000 },
      '/fast': { links: ['/detour'] },
      '/detour': { links: ['/joint'] },
      '/joint': { links: ['/last'] },
      '/last': { links: ['/beyond'] },
    };
    const pages = await simulate('http://a.test --depth 3', (path) => routes[path]).run();
    expect(pages.slice(-2).map(({ url, depth }) => [url, depth])).toEqual([
      ['http://a.test/joint', 2],
      ['http://a.test/last', 3],
    ]);
  });

  it('stop fetching while the reader does not read', async () => {
    const site = simulate('http://a.test --concurrency 4', star(100));
    watch(drain(site.pages, never));
    await advance(60_000);
    expect(site.requests.map(({ path }) => path)).toEqual(['/robots.txt', '/', '/0', '/1', '/2', '/3']);
  });
});

describe('retries', () => {
  it.each([busy(), { error: 'reset', transient: true }])(
    'back off three times, then report %j',
    async (reply) => {
      const site = simulate('http://a.test', (path) => (path === '/' ? reply : undefined));
      expect(await site.run()).toEqual([
        { url: 'http://a.test/', depth: 0, status: reply.status, error: reply.error },
      ]);
      expect(site.times(({ path }) => path === '/')).toEqual([10, 270, 780, 1790]);
    },
  );

  it.each([
    [5000, 5000],
    [3_600_000, 3_600_000],
  ])('rest the whole host, and no other, when asked for %i ms', async (asked, waited) => {
    const site = simulate('http://a.test http://b.test --per-host 1', (path, { url, tries }) =>
      url === 'http://a.test/0' && tries === 1 ? busy(asked) : star(2)(path),
    );
    expect((await site.run()).map(({ status }) => status)).toEqual(Array(6).fill(200));
    expect(site.times(({ host }) => host === 'a.test')).toEqual([0, 10, 20, 30 + waited, 40 + waited]);
    expect(site.times(({ host }) => host === 'b.test')).toEqual([0, 10, 20, 30]);
  });

  it('apply to robots.txt, and go on from the last redirect', async () => {
    const site = simulate('http://a.test', (path, { tries }) =>
      path === '/' ? { status: 301, location: '/a' } : tries === 1 ? busy() : undefined,
    );
    expect((await site.run()).map(({ status }) => status)).toEqual([301, 200]);
    expect(site.requests.map(({ path }) => path)).toEqual(['/robots.txt', '/robots.txt', '/', '/a', '/a']);
  });

  it('do not hide a failure of the fetcher itself', async () => {
    const site = simulate('http://a.test', undefined, { fetcher: () => Promise.reject('no queue') });
    expect(await settle(collect(site.pages))).toMatchObject({ state: 'rejected', error: 'no queue', at: 0 });
  });
});

describe('stopping', () => {
  const abortAt = (ms) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort('stop'), ms);
    return controller.signal;
  };

  it('finishes the running pages without retries, and reports every other URL that was found', async () => {
    const routes = { '/0': { links: ['/new'] }, '/1': busy(), '/2': { status: 301, location: '/4' } };
    const site = simulate('http://a.test --concurrency 3', (path) => routes[path] ?? star(5)(path), {
      until: abortAt(25),
    });
    const lines = (await site.run()).map(({ url, status }) => `${new URL(url).pathname} ${status}`);
    expect(lines).toEqual(['/ 200', '/0 200', '/1 503', '/2 301', '/4 200']);
    expect(site.left.sort()).toEqual(['/3', '/new']);
  });

  it('reports the start URLs that still wait for robots.txt', async () => {
    const site = simulate('http://a.test/a http://b.test/b --concurrency 1', star(0), { until: abortAt(5) });
    expect(await site.run()).toEqual([]);
    expect(site.left.sort()).toEqual(['/a', '/b']);
  });

  it('reports the running pages too after an abort', async () => {
    const site = simulate('http://a.test --concurrency 2', star(3));
    expect(await settle(collect(site.pages, { signal: abortAt(25) }))).toMatchObject({
      error: 'stop',
      at: 25,
    });
    expect(site.left.sort()).toEqual(['/0', '/1', '/2']);
  });
});
