import { collect } from 'rx-sluice';
import { crawl } from '../../examples/crawler/crawl.js';
import { parseCommand } from '../../examples/crawler/flags.js';
import { numbers, settle, sleep, time } from '../helpers.js';

/**
 * A crawl of simulated hosts in virtual time. `reply(path, request)` describes them, and may give
 * `takes`, the milliseconds until the answer.
 */
export function simulate(line, reply, options = {}) {
  const { urls, settings } = parseCommand(line.split(' '));
  const requests = [];
  const triesByUrl = {};
  const running = new Set();
  async function fetcher({ url }, { signal }) {
    const { host, pathname: path } = new URL(url);
    const tries = (triesByUrl[url] = (triesByUrl[url] ?? 0) + 1);
    const request = { url, host, path, tries, at: time() };
    running.add(request);
    const atHost = [...running].filter((other) => other.host === host).length;
    requests.push(Object.assign(request, { atOnce: running.size, atHost }));
    const { takes = 10, links = [], location, ...rest } = reply(path, request) ?? {};
    await sleep(takes, undefined, signal).finally(() => running.delete(request));
    const resolve = (link) => link && new URL(link, url).href;
    return {
      status: rest.error ? undefined : 200,
      links: links?.map(resolve),
      location: resolve(location),
      ...rest,
    };
  }
  const left = [];
  const onEnd = (urls) => left.push(...urls.map((url) => new URL(url).pathname));
  const notices = [];
  const onNotice = (message) => notices.push(message);
  const pages = crawl(urls, { ...settings, fetcher, onEnd, onNotice, ...options });
  return {
    pages,
    requests,
    left,
    notices,
    run: async () => (await settle(collect(pages))).value,
    times: (filter) => requests.filter(filter).map(({ at }) => at),
    most: (field) => Math.max(...requests.map((request) => request[field])),
  };
}

export const star = (count) => (path) =>
  path === '/' ? { links: numbers(count).map((n) => `/${n}`) } : undefined;
export const busy = (retryAfter?) => ({ status: 503, transient: true, retryAfter });
