// The recipes that call a service, against loopback servers that refuse what is over their quota.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Subject } from 'rxjs';
import { collect, drain, RateLimit, Semaphore } from 'rx-sluice';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { askAll } from '../examples/recipes/llm-batch.js';
import { getAll } from '../examples/recipes/retry-after.js';
import { uploadAll } from '../examples/recipes/upload-queue.js';
import { numbers } from './helpers.js';

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

async function serve(handle) {
  const server = createServer(async (request, response) => handle(request, response, await text(request)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

describe('an API with Retry-After', () => {
  const httpDate = (time) => new Date(time).toUTCString();
  const HOUR = 3_600_000;

  // Where the header is usable, the ban is longer than the recipe's fallback of a second.
  it.each([
    ['seconds', 429, 2000, () => ({ 'retry-after': '2' })],
    [
      'a date on a clock that is an hour behind',
      503,
      2000,
      (now) => ({ date: httpDate(now - HOUR), 'retry-after': httpDate(now - HOUR + 2000) }),
    ],
    ['nonsense', 429, 1000, () => ({ 'retry-after': 'soon' })],
  ])('starts nothing during a ban that is given as %s', async (_, status, ban, headers) => {
    let [allowance, bannedUntil, refused] = [20, 0, 0];
    const url = await serve((request, response) => {
      if (!allowance) [allowance, bannedUntil] = [20, performance.now() + ban];
      if (performance.now() < bannedUntil) {
        refused++;
        return response.writeHead(status, headers(Date.now())).end();
      }
      allowance--;
      response.end(request.url);
    });
    const paths = numbers(40).map((n) => `/${n}`);
    const urls = paths.map((path) => url + path);
    const bodies = await collect(getAll(urls, new RateLimit(200, 1000)));
    expect(bodies.sort()).toEqual(paths.sort());
    // Only the eight that can be on their way when the ban begins.
    expect(refused).toBeGreaterThan(0);
    expect(refused).toBeLessThanOrEqual(8);
  });

  it.each([
    [404, 1],
    [429, 5],
  ])('gives up on a %i after %i attempts', async (status, attempts) => {
    const handle = vi.fn((_, response) => response.writeHead(status, { 'retry-after': '0' }).end());
    const url = await serve(handle);
    await expect(collect(getAll([url], new RateLimit(200, 1000)))).rejects.toThrow(`answered ${status}`);
    expect(handle).toHaveBeenCalledTimes(attempts);
  });
});

describe('an LLM batch', () => {
  const PERIOD = 300;
  const quota = { requests: 6, tokens: 1000 };
  const total = (calls) => calls.reduce((sum, { tokens }) => sum + tokens, 0);
  const promptsOf = (costs) => costs.map((tokens, n) => ({ text: `p${n}`, tokens }));

  /** `accepted` is what others have already spent of the quota. */
  async function model(accepted = []) {
    const calls = [];
    const url = await serve((_, response, body) => {
      const call = { ...JSON.parse(body), at: performance.now() };
      const window = [...accepted.filter(({ at }) => at > call.at - PERIOD), call];
      calls.push(call);
      if (window.length > quota.requests || total(window) > quota.tokens)
        return response.writeHead(429).end();
      accepted.push(call);
      response.end(call.text.toUpperCase());
    });
    return { url, calls };
  }

  it.each([
    ['requests', numbers(18).map(() => 10)],
    ['tokens', [600, 300, 600, 100, 250, 900, 50]],
  ])('keeps to the quota when %s are scarce', async (_, costs) => {
    const { url, calls } = await model();
    const prompts = promptsOf(costs);
    const began = performance.now();
    const results = await collect(askAll(url, prompts, quota, PERIOD));
    expect(results.map(({ value }) => value).sort()).toEqual(costs.map((_, n) => `P${n}`).sort());
    // A busy machine can bunch arrivals up and earn a refusal, but it cannot make one early.
    calls.forEach(({ at }, n) => {
      const periods = Math.ceil((at - began) / PERIOD);
      expect(n + 1).toBeLessThanOrEqual(periods * quota.requests);
      expect(total(calls.slice(0, n + 1))).toBeLessThanOrEqual(periods * quota.tokens);
    });
  });

  it('waits a period when another client has spent the quota', async () => {
    const spent = { tokens: 1000, at: Infinity };
    const { url, calls } = await model([spent]);
    const run = collect(askAll(url, promptsOf([10]), quota, PERIOD));
    await eventually(() => expect(calls).not.toEqual([]));
    spent.at = calls[0].at;
    expect(await run).toMatchObject([{ ok: true, value: 'P0' }]);
    expect(calls[1].at - calls[0].at).toBeGreaterThanOrEqual(PERIOD);
  });

  it('fails a prompt that can never fit, without sending it, and goes on', async () => {
    const { url, calls } = await model();
    const results = await collect(askAll(url, promptsOf([1001, 5]), quota, PERIOD));
    expect(results).toMatchObject([{ error: expect.any(RangeError) }, { value: 'P1' }]);
    expect(calls).toHaveLength(1);
  });
});

describe('an upload queue', () => {
  /** The server takes `atOnce` parts at a time, and answers each when the test says so. */
  async function setUp(atOnce) {
    const open = new Map();
    const parts = [];
    const refused = [];
    const url = await serve((request, response, body) => {
      const name = request.url.slice(1);
      if (open.size >= atOnce) return (refused.push(name), response.writeHead(429).end());
      open.set(name, response);
      parts.push(`${name} ${request.headers.offset} ${body}`);
      response.on('close', () => open.get(name) === response && open.delete(name));
    });
    const [uploads, slots, progress] = [new Subject(), new Semaphore(atOnce), []];
    const done = drain(uploadAll(uploads, slots, 2), ({ input, value, error }) => {
      progress.push(`${input.name} ${value ?? error.message}`);
    });
    return {
      open,
      parts,
      refused,
      slots,
      progress,
      add(name, content, priority = 0) {
        const controller = new AbortController();
        const file = new Blob([content]);
        uploads.next({ name, url: `${url}/${name}`, file, priority, cancel: controller.signal });
        return () => controller.abort();
      },
      async answer(name, status = 200) {
        await eventually(() => expect([...open.keys()]).toContain(name));
        open.get(name).writeHead(status).end();
        open.delete(name);
      },
      finish: () => (uploads.complete(), done),
    };
  }

  it('ends the running files during a pause, and then starts the most urgent', async () => {
    const queue = await setUp(2);
    for (const name of 'abcd') queue.add(name, name === 'a' ? 'xyz' : 'x');
    queue.slots.pause();
    for (const name of 'efg') queue.add(name, 'x', name === 'e' ? 0 : 1);
    for (const name of 'aba') await queue.answer(name);
    await eventually(() => expect(queue.slots.available).toBe(2));
    await sleep(100);
    expect(queue.parts.toSorted()).toEqual(['a 0 xy', 'a 2 z', 'b 0 x']);
    queue.slots.resume();
    await eventually(() => expect([...queue.open.keys()].sort()).toEqual(['f', 'g']));
    for (const name of 'fgcde') await queue.answer(name);
    await queue.finish();
    expect(queue.progress.sort()).toEqual(['a 2', 'a 3', 'b 1', 'c 1', 'd 1', 'e 1', 'f 1', 'g 1']);
    expect(queue.refused).toEqual([]);
  });

  it('cancels a running file and a waiting one, and sends the others', async () => {
    const queue = await setUp(1);
    const [cancelRunning, cancelWaiting] = [...'abc'].map((name) => queue.add(name, 'wxyz'));
    await queue.answer('a');
    await eventually(() => expect(queue.parts).toHaveLength(2));
    cancelWaiting();
    cancelRunning();
    for (const name of 'cc') await queue.answer(name);
    await queue.finish();
    expect(queue.parts).toEqual(['a 0 wx', 'a 2 yz', 'c 0 wx', 'c 2 yz']);
    expect([queue.progress, queue.open.size]).toEqual([['a 2', 'c 2', 'c 4'], 0]);
  });

  it('goes on from the part that failed, after it has reported progress', async () => {
    const queue = await setUp(1);
    queue.add('a', 'wxyz');
    for (const status of [200, 500, 200]) await queue.answer('a', status);
    await queue.finish();
    expect(queue.parts).toEqual(['a 0 wx', 'a 2 yz', 'a 2 yz']);
    expect(queue.progress).toEqual(['a 2', 'a 4']);
  });
});
