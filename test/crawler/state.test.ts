import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { drain } from 'rx-sluice';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { crawl } from '../../examples/crawler/crawl.js';
import { parseCommand } from '../../examples/crawler/flags.js';
import { State } from '../../examples/crawler/state.js';

let folder;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'crawler-state-'));
  cpSync('test/stored/crawler-1', folder, { recursive: true });
});
afterEach(() => rmSync(folder, { recursive: true }));

const COMMAND = 'http://a.test --depth 2';

function open(line, path = folder) {
  const { urls, settings } = parseCommand(line.split(' '));
  return State.open(path, urls, settings);
}

// In the stored crawl, / led to /busy and /old, /old redirected to /new, and /busy answered 503.
describe('a state of format 1', () => {
  it("is resumed at the right depth, under today's robots.txt, and fetches nothing twice", async () => {
    const replies = {
      '/robots.txt': { text: 'User-agent: *\nDisallow: /private' },
      '/busy': { links: ['/', '/new', '/private', '/moved'].map((path) => `http://a.test${path}`) },
      '/moved': { status: 301, location: 'http://a.test/new' },
    };
    const asked = [];
    async function fetcher({ url }) {
      asked.push(new URL(url).pathname);
      return { status: 200, ...replies[asked.at(-1)] };
    }
    const state = await open(COMMAND);
    const { urls, settings } = parseCommand(COMMAND.split(' '));
    const depths = [];
    await drain(crawl(urls, { ...settings, fetcher, state }), (page) => {
      depths.push(page.depth);
      state.written(page);
    });
    expect([asked, depths]).toEqual([
      ['/robots.txt', '/busy', '/moved'],
      [1, 2],
    ]);
    expect([state.frontier.pending, state.facts]).toEqual([0, { reached: true }]);
    await state.close();
  });

  it.each([
    [
      'http://b.test --depth 2',
      'the start URLs http://a.test/, and this run has the start URLs http://b.test/.',
    ],
    ['http://a.test --depth 3', 'made with --depth 2, and this run has --depth 3.'],
    ['http://a.test', 'made with --depth 2, and this run has no --depth.'],
    [`${COMMAND} --sitemap`, 'made with no --sitemap, and this run has --sitemap.'],
    [`${COMMAND} --nofollow`, 'made with no --nofollow, and this run has --nofollow.'],
  ])('is refused to %s, and stays whole', async (line, reason) => {
    await expect(open(line)).rejects.toThrow(reason);
    const state = await open(`${COMMAND} --rate 1`);
    expect(state.frontier.pending).toBe(1);
    await state.close();
  });

  it.each([
    ['"version":1', '"version":2', 'was made by a newer crawler'],
    [/"facts.*/, '', 'has no readable file "crawl"'],
  ])('is refused with %s changed to %j', async (from, to, reason) => {
    const path = join(folder, 'crawl');
    writeFileSync(path, readFileSync(path, 'utf8').replace(from, to));
    await expect(open(COMMAND)).rejects.toThrow(reason);
  });
});

it('a resumed crawl of very long URLs fetches no faster than its reader reads', async () => {
  const state = await open(COMMAND);
  const { urls, settings } = parseCommand(`${COMMAND} --concurrency 4`.split(' '));
  const links = Array.from({ length: 100 }, (_, n) => `http://a.test/${'x'.repeat(3000)}${n}`);
  let requests = 0;
  const fetcher = async () => (requests++, { status: 200, links });
  let read = 0;
  await drain(crawl(urls, { ...settings, fetcher, state }), async (page) => {
    if (++read === 2) await sleep(50);
    expect(requests).toBeLessThanOrEqual(read + 6);
    state.written(page);
  });
  expect([read, state.frontier.pending]).toEqual([101, 0]);
  await state.close();
});

it('a state cannot be kept in a file', async () => {
  await expect(open(COMMAND, join(folder, 'crawl'))).rejects.toThrow('--state needs a folder');
});
