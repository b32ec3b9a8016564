import { gzipSync } from 'node:zlib';
import { collect } from 'rx-sluice';
import { describe, expect, it } from 'vitest';
import { crawl } from '../../examples/crawler/crawl.js';
import { serveDemoSite } from '../../examples/crawler/demo-site.js';
import { download } from '../../examples/crawler/download.js';
import { parseCommand } from '../../examples/crawler/flags.js';
import { anchors, answer, html, page, redirect, serve } from './helpers.js';

/** Crawls over real sockets, and gives each line as "path depth outcome", sorted. */
async function run(urls, ...flags) {
  const pages = await collect(crawl(urls, { ...parseCommand(flags).settings, fetcher: download }));
  return pages
    .map(({ url, depth, status, error }) => `${new URL(url).pathname} ${depth} ${status ?? error}`)
    .sort();
}

async function crawlSite(routes, ...flags) {
  const { origin, hits } = await serve(routes);
  return { lines: await run([`${origin}/`], ...flags), hits: hits.sort() };
}

const robots = (text) => answer(200, { 'content-type': 'text/plain' }, text);

describe('a crawl', () => {
  it('fetches each URL once, and goes on past dead links', async () => {
    const { lines, hits } = await crawlSite({
      '/': page('/gone', '/broken', '/a#one', '/a#two', '/'),
      '/a': page('/', '/b', '/gone'),
      '/b': page('/a'),
      '/broken': answer(500),
    });
    expect(lines).toEqual(['/ 0 200', '/a 1 200', '/b 2 200', '/broken 1 500', '/gone 1 404']);
    expect(hits).toEqual(['/', '/a', '/b', '/broken', '/gone', '/robots.txt']);
  });

  it('leaves its origin neither by a link nor by a redirect', async () => {
    const other = await serve({});
    const { lines } = await crawlSite({
      '/': page(`${other.origin}/a`, '/out'),
      '/out': redirect(`${other.origin}/b`),
    });
    expect(lines).toEqual(['/ 0 200', '/out 1 302']);
    expect(other.hits).toEqual([]);
  });

  it('crawls several origins, and reads the robots.txt of each once', async () => {
    const one = await serve({
      '/a': page('/b', '/c'),
      '/b': page(),
      '/robots.txt': robots('User-agent: *\nDisallow: /c'),
    });
    const two = await serve({ '/x': page('/c'), '/c': page() });
    const lines = await run([`${one.origin}/a`, `${two.origin}/x`, `${one.origin}/d`]);
    expect(lines).toEqual(['/a 0 200', '/b 1 200', '/c 1 200', '/d 0 404', '/x 0 200']);
    expect(one.hits.sort()).toEqual(['/a', '/b', '/d', '/robots.txt']);
  });

  it('covers the generated site', async () => {
    const site = await serveDemoSite(60);
    const lines = await run([site.url]).finally(site.close);
    expect(lines.filter((line) => /^\/page\/\d+ \d+ 200$/.test(line))).toHaveLength(60);
    const others = lines.filter((line) => !line.startsWith('/page/')).map((line) => line.replace(/ \d+/, ''));
    expect(others).toEqual(['/file/2 200', '/gone/3 404', '/moved/1 301', '/moved/51 301']);
  });
});

describe('redirects', () => {
  it('add nothing to the depth, and links are resolved against their target', async () => {
    const routes = {
      '/': redirect('/docs/'),
      '/docs/': page('a'),
      '/docs/a': redirect('a/'),
      '/docs/a/': page('b'),
    };
    const { lines } = await crawlSite(routes, '--depth', '1');
    expect(lines).toEqual(['/ 0 302', '/docs/ 0 200', '/docs/a 1 302', '/docs/a/ 1 200']);
  });

  it.each(['1', '16'])(
    'fetch a target once, however it is reached, at concurrency %s',
    async (concurrency) => {
      const routes = {
        '/': page('/a', '/target', '/b'),
        '/a': redirect('/target'),
        '/b': redirect('/target#x'),
        '/target': page('/c'),
      };
      const { lines, hits } = await crawlSite(routes, '--concurrency', concurrency);
      expect(lines).toEqual(['/ 0 200', '/a 1 302', '/b 1 302', '/c 2 404', '/target 1 200']);
      expect(hits).toEqual(['/', '/a', '/b', '/c', '/robots.txt', '/target']);
    },
  );

  it('end when they loop', async () => {
    const { hits } = await crawlSite({
      '/': page('/a', '/self'),
      '/a': redirect('/b'),
      '/b': redirect('/a'),
      '/self': redirect('/self'),
    });
    expect(hits).toEqual(['/', '/a', '/b', '/robots.txt', '/self']);
  });

  it('end after twenty that never repeat', async () => {
    const { lines } = await crawlSite((path) =>
      path === '/robots.txt' ? undefined : redirect(`/${+path.slice(1) + 1}`),
    );
    expect(lines).toHaveLength(22);
    expect(lines).toContain('/21 0 too many redirects');
  });
});

describe('robots.txt', () => {
  it('keeps the crawl from links and redirect targets, by the longest rule of its own group', async () => {
    const rules =
      '\ufeffUser-agent: RX-Sluice-Crawler\nDisallow: /no\nAllow: /no/yes\nDisallow: /*.pdf$\nDisallow: /%7Eme\n\nUser-agent: *\nDisallow: /';
    const { hits } = await crawlSite({
      '/robots.txt': robots(rules),
      '/': page('/no/1', '/%6eo/2', '/no/yes', '/a.pdf', '/~me', '/via'),
      '/via': redirect('/no/3'),
    });
    expect(hits).toEqual(['/', '/no/yes', '/robots.txt', '/via']);
  });

  it.each([
    ['allows all after a 403', answer(403, {}, 'User-agent: *\nDisallow: /'), '200'],
    ['allows all when it redirects for ever', redirect('/robots.txt'), '200'],
    ['can refuse a start URL', robots('User-agent: *\nDisallow: /'), 'disallowed by robots.txt'],
    ['forbids all after a 500', answer(500), 'robots.txt could not be read: status 500'],
    [
      'forbids all while it stays at 429',
      answer(429, { 'retry-after': '0' }),
      'robots.txt could not be read: status 429',
    ],
    ['ignores a crawl delay that is no time', robots('User-agent: *\nCrawl-delay: Infinity'), '200'],
    [
      'ignores a rule that the size cap cuts',
      robots(`${'User-agent: *\n#'.padEnd(512 * 1024 - 12, 'x')}\nDisallow: /private`),
      '200',
    ],
    [
      'is read as far as 500 KiB',
      robots(`${'User-agent: *\n#'.padEnd(500 * 1024, 'x')}\nDisallow: /\n#${'x'.repeat(1e5)}`),
      'disallowed by robots.txt',
    ],
  ])('%s', async (_, route, outcome) => {
    const { lines, hits } = await crawlSite({ '/robots.txt': route, '/': page() });
    expect(lines).toEqual([`/ 0 ${outcome}`]);
    expect(hits.includes('/')).toBe(outcome === '200');
  });

  it('is followed through five redirects to another origin, and governs the first', async () => {
    const other = await serve((path) =>
      path === '/5' ? robots('User-agent: *\nDisallow: /a') : redirect(`/${+path.slice(1) + 1}`),
    );
    const { lines } = await crawlSite({
      '/robots.txt': redirect(`${other.origin}/1`),
      '/': page('/a', '/b'),
    });
    expect(lines).toEqual(['/ 0 200', '/b 1 404']);
  });
});

describe('a redirect in a circle', () => {
  it.each([
    [{ '/': redirect('/') }, ['/ 0 redirects in a circle']],
    [{ '/': redirect('/a'), '/a': redirect('/') }, ['/ 0 302', '/a 0 redirects in a circle']],
  ])('gets an error line', async (routes, lines) => {
    expect((await crawlSite(routes)).lines).toEqual(lines);
  });
});

describe('a meta refresh', () => {
  const refresh = (content, more = '') => html(`<META http-equiv="Refresh" content="${content}">${more}`);

  it.each(['0;url=/home', "5 ; URL = '/home' ", '0.5, home', '0 /home#top'])(
    'of %j on a page that leads nowhere else is a redirect',
    async (content) => {
      const { lines } = await crawlSite(
        { '/': refresh(content, anchors('/home')), '/home': page() },
        '--depth',
        '0',
      );
      expect(lines).toEqual(['/ 0 200', '/home 0 200']);
    },
  );

  it('is a link on a page that has others, and nothing if it only reloads', async () => {
    const routes = {
      '/': refresh('9;url=/a', anchors('/b')),
      '/a': refresh('30'),
      '/b': refresh('1;url=/b'),
    };
    expect((await crawlSite(routes)).lines).toEqual(['/ 0 200', '/a 1 200', '/b 1 200']);
  });
});

describe('nofollow', () => {
  const tagged = (rules) =>
    answer(200, { 'content-type': 'text/html', 'x-robots-tag': rules }, anchors('/a'));
  const meta = (name, rules) => html(`${anchors('/a')}<meta name="${name}" content="${rules}">`);

  it.each([
    ['rel', html('<a rel="noopener NoFollow" href="/a">'), false],
    ['rel on one of two links', html(`<a rel=nofollow href=/a></a>${anchors('/a')}`), true],
    ['a meta tag', meta('ROBOTS', 'noindex, NOFOLLOW'), false],
    ['a meta tag for this crawler', meta('rx-sluice-crawler', 'none'), false],
    ['a meta tag for another', meta('otherbot', 'nofollow'), true],
    ['a meta tag about something else', meta('robots', 'noindex, max-image-preview: none'), true],
    ['a header', tagged('max-snippet: 20, nofollow'), false],
    [
      'a header for this crawler',
      tagged(['otherbot: noindex', 'RX-Sluice-Crawler: noindex, nofollow']),
      false,
    ],
    ['a header for another', tagged('otherbot: noindex, nofollow'), true],
  ])('in %s is read only under --nofollow', async (_, route, isFollowed) => {
    expect((await crawlSite({ '/': route })).hits).toContain('/a');
    expect((await crawlSite({ '/': route }, '--nofollow')).hits.includes('/a')).toBe(isFollowed);
  });
});

describe('--sitemap', () => {
  const xml = (root, entry, urls) =>
    `<?xml version="1.0"?>\n<${root}>${urls.map((url) => `<${entry}><loc>\n ${url} </loc></${entry}>`).join('')}</${root}>`;
  const urlset = (...urls) => xml('urlset', 'url', urls);
  const file = (body) => answer(200, {}, body);

  it("follows robots.txt's lines through indexes, gzip, redirects and other origins, to allowed pages", async () => {
    const routes = {};
    const [site, other] = [await serve(routes), await serve(routes)];
    const at = (path) => site.origin + path;
    Object.assign(routes, {
      '/robots.txt': robots(
        `Sitemap: ${other.origin}/index\nSitemap: ${at('/list')}\nUser-agent: *\nDisallow: /no`,
      ),
      '/index': file(xml('sitemapindex', 'sitemap', [at('/moved'), `${other.origin}/index`])),
      '/moved': redirect('/map.gz'),
      '/map.gz': file(
        gzipSync(urlset(at('/a?x&amp;y'), `<![CDATA[${at('/b')}]]>`, at('/no'), `${other.origin}/c`)),
      ),
      '/list': file(`\ufeff${at('/')}\r\n\r\n${at('/d')}\r\n`),
      '/': page(),
      '/d': page('/e'),
    });
    expect(await run([at('/')], '--sitemap')).toEqual([
      '/ 0 200',
      '/a 0 404',
      '/b 0 404',
      '/d 0 200',
      '/e 1 404',
    ]);
    expect([other.hits, site.hits.includes('/a?x&y')]).toEqual([['/index'], true]);
  });

  it('tries /sitemap.xml if robots.txt names none, and passes over the images in it', async () => {
    const body =
      '<urlset><url><image:image><image:loc>/i</image:loc></image:image><loc>/a</loc></url><url><loc>/cu';
    const routes = { '/': page(), '/sitemap.xml': file(body) };
    expect((await crawlSite(routes, '--sitemap')).lines).toEqual(['/ 0 200', '/a 0 404']);
    expect((await crawlSite(routes)).hits).toEqual(['/', '/robots.txt']);
  });

  it.each([
    ['status 404', () => undefined],
    ['not a sitemap', () => page('/a')],
    ['unexpected end of file', () => file(gzipSync(urlset('/a')).subarray(0, 30))],
    [
      'larger than 52428800 bytes',
      () => file(Buffer.concat(Array(51).fill(gzipSync(Buffer.alloc(2 ** 20))))),
    ],
    ['more than 50000 entries', () => file('http://a.test/\n'.repeat(50_001))],
    ['nested too deeply', () => file(`<urlset>${'<a>'.repeat(1e6)}`)],
  ])('says why one could not be read, and goes on: %s', async (reason, route) => {
    const { origin } = await serve({ '/': page(), '/sitemap.xml': route() });
    const notices = [];
    const { settings } = parseCommand(['--sitemap']);
    const pages = crawl([`${origin}/`], {
      ...settings,
      fetcher: download,
      onNotice: (text) => notices.push(text),
    });
    expect(await collect(pages)).toHaveLength(1);
    expect(notices).toEqual([`The sitemap ${origin}/sitemap.xml could not be read: ${reason}.`]);
  });
});
