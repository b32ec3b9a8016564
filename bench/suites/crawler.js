// examples/crawler beside Crawlee's CheerioCrawler: whole programs, each with its queue on disk.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { installCrawlee } from '../crawlee/install.js';
import { median, table, target } from '../harness.js';

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
/** Inside the package, so that the crawler's imports resolve. */
const COMPILED = path('../../reports/crawler/');
const CONCURRENCY = '16';
const PARAGRAPH = `<p class="text">${'Some words, <em>a few</em> of them marked up. '.repeat(6)}</p>\n`;

const programs = {
  'rx-sluice': (url, folder) => [
    join(COMPILED, 'main.js'),
    url,
    '--state',
    folder,
    '--concurrency',
    CONCURRENCY,
  ],
  Crawlee: (url, folder) => [path('../crawlee/cheerio-crawler.js'), url, folder, CONCURRENCY],
};

/** Ahead of time, as Crawlee is. Splitting keeps what the crawler loads on demand out of its start. */
async function compile() {
  const { build } = await import('esbuild');
  await build({
    entryPoints: [path('../../examples/crawler/main.ts')],
    outdir: COMPILED,
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    tsconfigRaw: {},
  });
}

/** A tree of pages of about 10 kB, each with five children, ten links of a menu and five across the site. */
async function serveSite(pages) {
  const server = createServer(({ url }, response) => {
    if (url === '/robots.txt') return response.end('User-agent: *\nDisallow: /private/\n');
    const id = Number(url.slice('/page/'.length));
    const targets = Array.from({ length: 20 }, (_, i) =>
      i < 5 ? id * 5 + i + 1 : i < 15 ? i : (id * 7919 + i) % pages,
    );
    const links = targets.filter((n) => n < pages).map((n) => `<li><a href="/page/${n}">Page ${n}</a></li>`);
    response.setHeader('content-type', 'text/html; charset=utf-8');
    response.end(`<!doctype html><title>Page ${id}</title><ul>${links.join('')}</ul>${PARAGRAPH.repeat(30)}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function run(name, url, pages) {
  const folder = await mkdtemp(join(tmpdir(), 'rx-sluice-crawl-'));
  try {
    const start = performance.now();
    const args = [
      '--import',
      new URL('../report-usage.js', import.meta.url).href,
      ...programs[name](url, folder),
    ];
    const child = spawn(process.execPath, args, { cwd: folder, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
    const [[code], lines, stderr, usage] = await Promise.all([
      once(child, 'exit'),
      ...child.stdio.slice(1).map(text),
    ]);
    const seconds = (performance.now() - start) / 1000;
    assert.equal(code, 0, stderr);
    const fetched = lines
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ status }) => status === 200);
    assert.equal(new Set(fetched.map((page) => page.url)).size, pages, `the pages of ${name}`);
    const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(usage);
    return { seconds, cpu: (userCPUTime + systemCPUTime) / 1e6, peakMb: maxRSS / 1024 };
  } finally {
    await rm(folder, { recursive: true });
  }
}

export default async function ({ pages = 10_000, rounds = 3 } = {}) {
  installCrawlee();
  const server = await serveSite(pages);
  const url = `http://127.0.0.1:${server.address().port}/page/0`;
  const runs = { 'rx-sluice': [], Crawlee: [] };
  try {
    await compile();
    for (let round = 0; round < rounds; round++)
      for (const name of Object.keys(runs)) runs[name].push(await run(name, url, pages));
  } finally {
    server.close().closeAllConnections();
    await rm(COMPILED, { recursive: true, force: true });
  }
  const figure = (name, field) => median(runs[name].map((each) => each[field]));
  table(
    [`${pages.toLocaleString('en-US')} pages`, 's', 'CPU s', 'peak MB'],
    Object.keys(runs).map((name) => [
      name,
      ...['seconds', 'cpu', 'peakMb'].map((field) => figure(name, field).toFixed(1)),
    ]),
  );
  const ratio = (field) => figure('rx-sluice', field) / figure('Crawlee', field);
  target("the crawler's CPU time / Crawlee's", ratio('cpu'), { atMost: 0.25 });
  target("the crawler's peak memory / Crawlee's", ratio('peakMb'), { atMost: 0.99 });
}
