import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import compression from 'compression';
import express from 'express';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fromPull } from 'rx-sluice';
import { toWritable } from 'rx-sluice/node';

const boom = new Error('boom');

function* rows(count, error?) {
  for (let n = 0; n < count; n++) yield `row ${n}\n`;
  if (error) throw error;
}

const bodyOf = (count) => [...rows(count)].join('');

/** Serves one route behind `compression()`. `outcome` is what its handler returns or throws. */
async function serve(handle) {
  let report;
  const outcome = new Promise((resolve) => (report = resolve));
  const server = express()
    .use(compression())
    .get('/', (_, response) => void handle(response.type('text')).then(report, report))
    .listen(0, '127.0.0.1');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  await once(server, 'listening');
  return { url: `http://127.0.0.1:${server.address().port}/`, outcome };
}

// Node's own pipeline runs the same cases, to show that they ask for nothing more than it does.
describe.each([
  ['toWritable', (values, response, options?) => toWritable(fromPull(values), response, options)],
  ['stream.pipeline', (values, response, options = {}) => pipeline(values, response, options)],
])('%s behind compression()', (_, send) => {
  describe.each(['gzip', 'identity'])('with %s', (encoding) => {
    const headers = { 'accept-encoding': encoding };

    test('sends the whole body', async () => {
      const { url, outcome } = await serve((response) => send(rows(5000), response));
      const response = await fetch(url, { headers });
      expect(response.headers.get('content-encoding') ?? 'identity').toBe(encoding);
      expect([await response.text(), await outcome]).toEqual([bodyOf(5000), undefined]);
    });

    test.each([3, 5000])('leaves the response open with end: false, after %d rows', async (count) => {
      const { url } = await serve(async (response) => {
        await send(rows(count), response, { end: false });
        await send(rows(count), response, { end: false });
        response.end('done');
      });
      expect(await (await fetch(url, { headers })).text()).toBe(`${bodyOf(count).repeat(2)}done`);
    });

    test.each([3, 5000])('cuts the response short when the source fails after %d rows', async (count) => {
      const { url, outcome } = await serve((response) => send(rows(count, boom), response));
      await expect(fetch(url, { headers }).then((response) => response.text())).rejects.toThrow(TypeError);
      expect(await outcome).toBe(boom);
    });

    test('lets the handler answer a failure itself with end: false', async () => {
      const { url } = await serve((response) =>
        send(rows(3, boom), response, { end: false }).catch((error) => response.end(error.message)),
      );
      expect(await (await fetch(url, { headers })).text()).toBe(`${bodyOf(3)}boom`);
    });

    test('stops an endless source when the client leaves', async () => {
      const endless = rows(Infinity);
      const { url, outcome } = await serve((response) => send(endless, response));
      const [response] = await once(get(url, { headers, agent: false }), 'response');
      text(response).catch(() => {});
      response.destroy();
      expect(await outcome).toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
      expect(endless.next().done).toBe(true);
    });
  });
});
