import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';

/** Playwright adds `--headless` and an empty profile. */
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function findChromium() {
  const found = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find((path) => existsSync(path));
  if (!found) throw new Error('There is no chromium on PATH. Install it with: sudo apt-get install chromium');
  return found;
}

const bundles = new Map<string, string>();
let browser, page, pageErrors;
let seen: { running: number; most: number; hangs: Promise<unknown>[] };

const server = createServer((request, response) => {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  if (pathname === '/square') {
    seen.most = Math.max(seen.most, ++seen.running);
    const n = Number(searchParams.get('n'));
    const answer = () => {
      seen.running--;
      response.end(String(n * n));
    };
    // Uneven, so that the answers come out of order.
    setTimeout(answer, n % 3 ? 5 : 40);
  } else if (pathname === '/hang') {
    seen.hangs.push(once(response, 'close'));
    response.setHeader('content-type', 'application/octet-stream').write('x');
  } else if (bundles.has(pathname)) {
    response.setHeader('content-type', 'text/javascript').end(bundles.get(pathname));
  } else {
    const script = searchParams.has('zone') ? 'zone-page.js' : 'page.js';
    response.setHeader('content-type', 'text/html').end(`<!doctype html><script src="/${script}"></script>`);
  }
});

async function bundle(file: string) {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL(`browser-programs/${file}`, import.meta.url))],
    bundle: true,
    minify: true,
    platform: 'browser',
    globalName: 'programs',
    // With no `paths`, the import goes through the package's exports to dist/, as a user's does.
    tsconfigRaw: {},
    write: false,
  });
  bundles.set(`/${file}`, outputFiles[0].text);
}

beforeAll(async () => {
  const executablePath = findChromium();
  await Promise.all(['page.js', 'zone-page.js'].map(bundle));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  browser = await chromium.launch({ executablePath, args: QUIET });
});

afterAll(async () => {
  await browser?.close();
  server.close().closeAllConnections();
});

beforeEach(async () => {
  seen = { running: 0, most: 0, hangs: [] };
  pageErrors = [];
  page = await browser.newPage();
  page.on('pageerror', (error) => pageErrors.push(error));
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
});

afterEach(async () => {
  await page.close();
  expect(pageErrors).toEqual([]);
});

const inPage = (name) => page.evaluate(`programs.${name}()`);

test('a fetch pipeline keeps its order and its limit', async () => {
  expect(await inPage('fetchPipeline')).toEqual([
    [1, 9, 25, 49, 81],
    [121, 169, 225, 289, 361],
    [441, 529],
  ]);
  expect(seen.most).toBeLessThanOrEqual(3);
});

test('leaving a response body unlocks it and closes its connection', async () => {
  expect(await inPage('readWebStream')).toEqual({ text: 'x', locked: false });
  expect(await Promise.all(seen.hangs)).toHaveLength(1);
});

test("a web stream's reads are demand, and cancelling it closes the source", async () => {
  expect(await inPage('writeWebStream')).toEqual({ values: ['0', '1'], reads: 2, closed: true });
});

test('an abort cancels the running fetches and reports their values', async () => {
  const discarded = [0, 1].map((n) => [n, 'aborted']);
  expect(await inPage('abortFetches')).toEqual({ error: 'enough', discarded, reads: 2, closed: true });
  expect(await Promise.all(seen.hangs)).toHaveLength(2);
});

test('timers, frames, fetches and an abort all run beside an endless synchronous source', async () => {
  expect(await inPage('besideEndlessSource')).toEqual({ error: 'enough', closed: true, wentOn: true });
});

test('channels and select work', async () => {
  expect(await inPage('selectChannels')).toEqual(['busy', undefined]);
});

describe('with zone.js', () => {
  beforeEach(async () => void (await page.goto(`${page.url()}?zone`)));

  test('a pipeline that yields stays in its zone, which is stable only at the end', async () => {
    expect(await inPage('uploadsInZone')).toEqual({ zones: ['angular'], stableAt: [200], yielded: true });
  });

  test('a permit, a rate and a channel resume a pipeline in the zone where it waited', async () => {
    const zone = 'angular';
    expect(await inPage('waitsInZone')).toEqual({
      withPermit: zone,
      semaphore: zone,
      rate: zone,
      channel: zone,
    });
  });

  test('fakeAsync drives a busy pipeline to its end', async () => {
    expect(await inPage('uploadsInFakeAsync')).toEqual([100, 200]);
  });

  test('fakeAsync controls a rate and waves', async () => {
    expect(await inPage('limitsInFakeAsync')).toEqual([
      ['a', 'ab'],
      ['a', 'ab'],
    ]);
  });
});
